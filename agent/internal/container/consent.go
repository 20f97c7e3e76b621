package container

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/topology"
)

const tunDevice = "/dev/net/tun"

var (
	// networkCapabilities are what every node gets, so that it can route with no privileges.
	networkCapabilities = []string{"NET_ADMIN", "NET_RAW"}
	// harmlessCapabilities are the others that stay inside a container. All but the last are Docker's defaults.
	harmlessCapabilities = []string{
		"AUDIT_WRITE", "CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "KILL", "MKNOD", "NET_BIND_SERVICE", "SETFCAP",
		"SETGID", "SETPCAP", "SETUID", "SYS_CHROOT", "NET_BROADCAST",
	}
)

// privilege describes the first setting by which a container could reach into its host, if there is one.
func privilege(c *topology.Container) string {
	if c.Privileged != nil && *c.Privileged {
		return "is privileged"
	}
	for _, capability := range c.Capabilities {
		name := strings.TrimPrefix(strings.ToUpper(capability), "CAP_")
		if !slices.Contains(networkCapabilities, name) && !slices.Contains(harmlessCapabilities, name) {
			return "asks for the capability " + capability
		}
	}
	for _, device := range c.Devices {
		if device != tunDevice {
			return "asks for the device " + device
		}
	}
	return ""
}

// allow returns a copy of a node's container as this host will run it. It fails if that needs something that the host's
// operator has not agreed to. In the copy, the source of each bind is a real path: under files, or with the host's
// symbolic links resolved.
func allow(node topology.Node, consent settings.Consent, files string) (c topology.Container, err error) {
	if node.Container != nil {
		c = *node.Container
	}
	if what := privilege(&c); what != "" && !consent.Privileged {
		return c, fmt.Errorf("node %s %s, which this host's operator must allow: "+
			"start its agent with --allow-privileged, or set TIERLAB_ALLOW_PRIVILEGED=true", node.Name, what)
	}
	if c.Privileged == nil {
		c.Privileged = new(consent.Privileged && c.Image != "")
	}
	c.Capabilities = union(c.Capabilities, networkCapabilities)
	c.Binds = slices.Clone(c.Binds)
	for i, bind := range c.Binds {
		if !filepath.IsAbs(bind.Source) {
			c.Binds[i].Source = filepath.Join(files, bind.Source)
		} else if c.Binds[i].Source, err = hostPath(bind.Source, consent.HostPaths); err != nil {
			return c, fmt.Errorf("node %s binds the host's %s, %w", node.Name, bind.Source, err)
		}
	}
	return c, nil
}

// hostPath returns the real path of a bind's source, if it lies in an allowed folder. It resolves symbolic links first,
// so that one inside an allowed folder opens no way out of it.
func hostPath(path string, allowed []string) (string, error) {
	within := func(path, dir string) bool {
		rest, err := filepath.Rel(dir, path)
		return err == nil && filepath.IsLocal(rest)
	}
	target, lost := filepath.EvalSymlinks(path)
	for _, dir := range allowed {
		resolved, err := filepath.EvalSymlinks(dir)
		switch {
		case err == nil && lost == nil && within(target, resolved):
			return target, nil
		case lost != nil && within(path, dir):
			return "", fmt.Errorf("which is not there: %w", lost)
		}
	}
	return "", fmt.Errorf("which this host's operator must allow: start its agent with --allow-host-paths %[1]s, "+
		"or set TIERLAB_ALLOW_HOST_PATHS=%[1]s", path)
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// checkNesting refuses a source that lies inside one that a container may write to. That container could
// put a symbolic link in its place, which Docker would follow on the host.
func checkNesting(nodes []clab.Node) error {
	// A node's own mounts are made before it runs, so only other nodes can interfere with them.
	writers := map[string][]string{}
	for _, node := range nodes {
		for _, bind := range node.Binds {
			if !bind.ReadOnly {
				writers[bind.Source] = append(writers[bind.Source], node.Name)
			}
		}
	}
	for _, node := range nodes {
		for _, bind := range node.Binds {
			for path := bind.Source; path != filepath.Dir(path); path = filepath.Dir(path) {
				above := writers[filepath.Dir(path)]
				if other := slices.IndexFunc(above, func(name string) bool { return name != node.Name }); other >= 0 {
					return fmt.Errorf("what node %s binds at %s lies in a folder that node %s may write to; "+
						"add :ro to that folder's bind", node.Name, bind.Target, above[other])
				}
			}
		}
	}
	return nil
}

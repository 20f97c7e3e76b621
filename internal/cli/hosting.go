package cli

import (
	"net/netip"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
)

func addHostingFlags(flags *pflag.FlagSet) {
	flags.String("underlay", "", "this host's `address` for links to other hosts (default: the one that reaches the coordinators)")
	flags.Uint16("vxlan-port", settings.DefaultVXLANPort, "the UDP `port` of links between hosts, the same on all of them")
	flags.String("labels", "", "the `labels` by which studies may choose this host, as in rack1,fast")
	flags.Bool("allow-privileged", false, "let containers be privileged, and have any capability or device")
	flags.String("allow-host-paths", "", "the `folders` of this host that containers may bind, as in /srv/labs,/lib/modules")
	flags.Bool("clean", false, "remove this agent's routers from the host, and exit")
	flags.Bool("unlock-sysctls", false, "first make /proc/sys/net writable, in a container that mounts it read-only")
	flags.Bool("unlock-cgroup", false, "first make this container's own cgroup writable, so that routers get one below it")
	flags.String("part-of", "", "the agent that made this local host")
	_ = flags.MarkHidden("part-of") // the flag exists
	commandLineOnly(flags, "clean", "part-of")
}

func (a *app) hosting() (h settings.Hosting, err error) {
	v := a.settings
	h = settings.Hosting{VXLANPort: v.GetUint16("vxlan-port"), Clean: v.GetBool("clean"), PartOf: bus.HostName(v.GetString("part-of"))}
	if h.Transient = h.PartOf != ""; h.VXLANPort == 0 {
		return h, usageErrorf("--vxlan-port must be from 1 to 65535")
	}
	h.Labels = strings.FieldsFunc(strings.Join(v.GetStringSlice("labels"), ","), func(r rune) bool { return r == ',' || r == ' ' })
	if text := v.GetString("underlay"); text != "" {
		if h.Underlay, err = netip.ParseAddr(text); err != nil || h.Underlay.IsUnspecified() || h.Underlay.IsMulticast() {
			return h, usageErrorf("--underlay %q is not an address of one host", text)
		}
	}
	return h, nil
}

// consent is also read for a local cluster's agent, from variables and the settings file.
func (a *app) consent() settings.Consent {
	paths := a.settings.GetStringSlice("allow-host-paths")
	if text := a.settings.GetString("allow-host-paths"); text != "" {
		paths = strings.Split(text, ",")
	}
	for i, path := range paths {
		paths[i] = strings.TrimSpace(path)
	}
	return settings.Consent{Privileged: a.settings.GetBool("allow-privileged"), HostPaths: paths}
}

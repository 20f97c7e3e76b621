package format

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// addressLabel says where a node is probed, or that it is not.
const (
	addressLabel = topology.LabelPrefix + "address"
	noAddress    = "none"
)

const orBareGraph = "or use the graph alone with --runtime process"

// container returns what the file says of a node beyond the graph, or nil for a plain router.
func (f *clabFile) container(name string, d clab.Definition) (*topology.Container, error) {
	if err := checkRunnable(d); err != nil {
		return nil, err
	}
	if isBridge(d.Kind) { // it inherits the defaults, and has no container for them to apply to
		return &topology.Container{Bridge: true, Unprobed: true}, nil
	}
	for _, key := range d.Keys {
		if slices.Contains(harmlessSettings, key) {
			f.unused[key]++
		} else if !slices.Contains(carriedSettings, key) {
			return nil, fmt.Errorf("the setting %s cannot be carried to the cluster%s; take it out, %s",
				wording.Excerpt(key), wording.Suggest(key, carriedSettings), orBareGraph)
		}
	}
	if d.Image != "" && d.NetworkMode == "" {
		f.files.noticeOnce(
			"a lab is sealed, so its nodes have no management network: no eth0, no default route and no way out")
	}
	magic := f.magic(name)
	for i, line := range d.Exec {
		d.Exec[i] = magic.Replace(line)
	}
	for _, err := range []error{f.resolveLabels(&d), f.resolveEnvironment(&d), f.resolveMounts(&d, magic)} {
		if err != nil {
			return nil, err
		}
	}
	c := &d.Container
	f.files.settingBytes += c.Size()
	if f.files.settingBytes > topology.MaxSettingBytes {
		return nil, topology.ErrTooManySettings
	}
	if c.Size() == new(topology.Container).Size() && c.Privileged == nil && c.CPU == 0 && !c.Unprobed &&
		!c.Address.IsValid() {
		return nil, nil
	}
	return c, c.Check()
}

func checkRunnable(d clab.Definition) error {
	switch mode := d.NetworkMode; {
	case d.Kind == "frr" || d.Kind == "frrouting":
		return fmt.Errorf("containerlab writes the configuration of the kind %s itself; make it kind linux with its "+
			"files bound under /etc/frr, %s", d.Kind, orBareGraph)
	case d.Kind != "linux" && !isBridge(d.Kind):
		return fmt.Errorf("the kind %s cannot be measured, since tierlab follows the kernel's routes in a container "+
			"of kind linux; change it, %s", wording.Excerpt(d.Kind), orBareGraph)
	case mode != "" && mode != "none" && (!isBridge(d.Kind) || mode != "host"):
		return fmt.Errorf("network-mode %s cannot be run, since each node has a sealed network of its own; "+
			"take it out, %s", wording.Excerpt(mode), orBareGraph)
	case d.Runtime != "" && d.Runtime != "docker":
		return fmt.Errorf("the runtime %s cannot be used, since agents use Docker; take it out, %s",
			wording.Excerpt(d.Runtime), orBareGraph)
	case isBridge(d.Kind) && d.OwnExec:
		return errors.New("a bridge has no container to run its exec in; take it out, " + orBareGraph)
	}
	return nil
}

// magic replaces containerlab's magic variables.
func (f *clabFile) magic(node string) *strings.Replacer {
	lab := filepath.Join(f.files.folder, "clab-"+f.decoded.Name)
	return strings.NewReplacer("__clabDir__", lab, "__clabLabName__", filepath.Base(lab), "__clabNodeDir__",
		filepath.Join(lab, node), "__clabNodeName__", node)
}

func (f *clabFile) resolveLabels(d *clab.Definition) (err error) {
	switch address := strings.TrimSpace(d.Labels[addressLabel]); address {
	case "":
	case noAddress:
		d.Unprobed = true
	default:
		if d.Address, err = netip.ParseAddr(address); err != nil {
			return fmt.Errorf("the label %s is %s; expected an IPv4 address with no prefix length, or %s",
				addressLabel, wording.Excerpt(address), noAddress)
		}
	}
	maps.DeleteFunc(d.Labels, func(key, _ string) bool {
		reserved := topology.IsReservedLabel(key)
		f.ignore("containerlab's own labels", reserved && !strings.HasPrefix(key, topology.LabelPrefix))
		return reserved
	})
	return nil
}

func (f *clabFile) resolveEnvironment(d *clab.Definition) error {
	env := map[string]string{}
	for _, file := range d.EnvFiles {
		variables, err := f.files.variables(file)
		if err != nil {
			return fmt.Errorf("env-files: %w", err)
		}
		maps.Copy(env, variables)
	}
	if d.Env[topology.ImportEnvironment] == "true" {
		f.files.noticeOnce(topology.ImportEnvironment + " sends this command's whole environment to the cluster")
	}
	maps.Copy(env, d.Env)
	delete(env, topology.ImportEnvironment)
	d.Env = env
	return nil
}

func (f *clabFile) resolveMounts(d *clab.Definition, magic *strings.Replacer) (err error) {
	tmpfs := map[string]string{}
	for target, options := range d.Tmpfs {
		tmpfs[path.Clean(target)] = options
	}
	d.Tmpfs = tmpfs
	for _, text := range d.Mounts {
		from, rest, _ := strings.Cut(text, ":")
		target, options, _ := strings.Cut(rest, ":")
		bind := topology.Bind{Target: path.Clean(target)}
		for option := range strings.SplitSeq(options, ",") {
			switch option {
			case "ro":
				bind.ReadOnly = true
			case "", "rw", "z", "Z", "cached", "delegated", "consistent", "private", "rprivate":
			default:
				return fmt.Errorf("binds: the option %s cannot be carried to the cluster", wording.Excerpt(option))
			}
		}
		switch {
		case target == "":
			return fmt.Errorf("binds: %s needs a source and a target", wording.Excerpt(text))
		case path.IsAbs(from) || strings.HasPrefix(from, "~"):
			bind.Source = f.files.locate(magic.Replace(from))
		default:
			if bind.Source, err = f.files.carry(magic.Replace(from)); err != nil {
				return fmt.Errorf("binds: %w", err)
			}
		}
		d.Binds = append(d.Binds, bind)
	}
	return nil
}

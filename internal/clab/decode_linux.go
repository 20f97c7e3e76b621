package clab

// This file alone uses containerlab's own packages, which build only for Linux.

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"text/template"

	"github.com/srl-labs/containerlab/links"
	"github.com/srl-labs/containerlab/types"
	"github.com/srl-labs/containerlab/utils"
	"gopkg.in/yaml.v2"
)

// KnowsContainers reports whether Decode gives all of a node's settings.
const KnowsContainers = true

// templateFunctions returns what containerlab offers to a template.
func templateFunctions() template.FuncMap { return utils.CreateFuncs() }

// Decode decodes a rendered file that has nodes. It may panic on a link that is not a mapping with two endpoints.
func Decode(text string) (*Lab, error) {
	var document struct {
		Name     string          `yaml:"name"`
		Topology *types.Topology `yaml:"topology"`
		// The rest is about the management network and the host.
		Rest map[string]skipped `yaml:",inline"`
	}
	document.Topology = types.NewTopology()
	if err := yaml.UnmarshalStrict([]byte(text), &document); err != nil {
		return nil, err
	}
	t := document.Topology
	t.Defaults = t.GetDefaults()
	t.ImportEnvs()
	lab := &Lab{Name: document.Name, Names: slices.Collect(maps.Keys(t.Nodes)), Links: make([]Connection, len(t.Links))}
	lab.Node = func(name string) (Definition, error) { return define(t, name) }
	for i, definition := range t.Links {
		lab.Links[i] = connection(definition.Link)
	}
	return lab, nil
}

// skipped accepts any YAML value, and keeps nothing.
type skipped struct{}

func (*skipped) UnmarshalYAML(func(any) error) error { return nil }

func define(t *types.Topology, name string) (d Definition, err error) {
	d.Keys = keysOf(t, name)
	d.Kind = strings.ToLower(t.GetNodeKind(name))
	d.OwnExec = t.Nodes[name] != nil && len(t.Nodes[name].Exec) > 0
	d.NetworkMode = t.GetNodeNetworkMode(name)
	d.Runtime = t.GetNodeRuntime(name)
	d.RestartPolicy = t.GetRestartPolicy(name)
	d.PullPolicy = strings.ToLower(string(t.GetNodeImagePullPolicy(name)))
	d.Image = t.GetNodeImage(name)
	d.Hostname = t.GetNodeHostname(name)
	d.User = t.GetNodeUser(name)
	d.Entrypoint = t.GetNodeEntrypoint(name)
	d.Cmd = t.GetNodeCmd(name)
	d.Exec = t.GetNodeExec(name)
	d.Env = t.GetNodeEnv(name)
	d.EnvFiles = t.GetNodeEnvFiles(name)
	d.Labels = t.GetNodeLabels(name)
	d.Sysctls = t.GetSysCtl(name)
	d.Capabilities = t.GetNodeCapAdd(name)
	d.Devices = t.GetNodeDevices(name)
	d.Tmpfs = t.GetNodeTmpfs(name)
	d.CPU = t.GetNodeCPU(name)
	d.CPUSet = t.GetNodeCPUSet(name)
	d.Memory = t.GetNodeMemory(name)
	d.SharedMemory = t.GetNodeShmSize(name)
	// containerlab does not say whether the file sets this. It does if both fallbacks give the same answer.
	if privileged := t.GetNodePrivileged(name, true); privileged == t.GetNodePrivileged(name, false) {
		d.Privileged = &privileged
	}
	d.Mounts, err = t.GetNodeBinds(name)
	return d, err
}

// keysOf lists the settings that a node has or inherits, as the file spells them.
func keysOf(t *types.Topology, name string) (keys []string) {
	for _, layer := range []*types.NodeDefinition{
		t.Nodes[name], t.GetGroup(t.GetNodeGroup(name)), t.GetKind(t.GetNodeKind(name)), t.Defaults,
	} {
		if layer == nil {
			continue
		}
		fields := reflect.ValueOf(layer).Elem()
		for i := range fields.NumField() {
			if fields.Field(i).IsZero() {
				continue
			}
			if key, _, _ := strings.Cut(fields.Type().Field(i).Tag.Get("yaml"), ","); key != "-" {
				keys = append(keys, key)
			}
		}
		keys = slices.AppendSeq(keys, maps.Keys(layer.KindSpecificConfig))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func connection(raw links.RawLink) Connection {
	var veth links.LinkVEthRaw
	switch raw := raw.(type) {
	case *links.LinkVEthRaw:
		veth = *raw
	case *links.LinkVEthStitchedRaw:
		veth.LinkCommonParams, veth.Endpoints = raw.LinkCommonParams, raw.Endpoints
	case *links.LinkVxlanRaw:
		return Connection{Type: string(raw.LinkType)}
	default:
		return Connection{Type: string(raw.GetType())}
	}
	c := Connection{Type: Veth, MTU: veth.MTU, Vars: varsAsText(veth.Vars)}
	for _, end := range veth.Endpoints {
		if end != nil {
			c.Ends = append(c.Ends, Endpoint{End{end.Node, end.Iface, end.MAC}, end.IPv4, end.IPv6})
		}
	}
	return c
}

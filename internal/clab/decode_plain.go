package clab

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v2"
)

// A plainTopology is what a bare graph needs of a file. It is decoded with none of containerlab's packages.
type plainTopology struct {
	Defaults             plainLayer
	Kinds, Groups, Nodes map[string]*plainLayer
	Links                []plainLink
}

// A plainLayer is a node's entry, or one that it inherits from.
type plainLayer struct {
	keys     []string
	settings struct {
		Kind, Group, Image, Cmd string
		NetworkMode             string `yaml:"network-mode"`
		PullPolicy              string `yaml:"image-pull-policy"`
		RestartPolicy           string `yaml:"restart-policy"`
		Labels, Env             map[string]string
		Capabilities            []string `yaml:"cap-add"`
		Devices                 []string
		Privileged              *bool
	}
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (l *plainLayer) UnmarshalYAML(decode func(any) error) error {
	var all map[string]any
	if err := decode(&all); err != nil {
		return err
	}
	for key, value := range all {
		if value != nil && value != "" {
			l.keys = append(l.keys, key)
		}
	}
	return decode(&l.settings)
}

// decodePlain is Decode for a bare graph. Its definitions list every key, and have only the settings that a graph or
// its notices depend on.
func decodePlain(text string) (*Lab, error) {
	// Only a strict reading refuses a name that is given twice, or a mistyped part.
	var outline struct {
		Topology struct {
			Defaults, Links      any
			Kinds, Groups, Nodes map[string]any
		}
		Rest map[string]any `yaml:",inline"`
	}
	var document struct {
		Name     string
		Topology plainTopology
	}
	err := cmp.Or(yaml.UnmarshalStrict([]byte(text), &outline), yaml.Unmarshal([]byte(text), &document))
	if err != nil {
		return nil, err
	}
	t := &document.Topology
	lab := &Lab{Name: document.Name, Names: slices.Collect(maps.Keys(t.Nodes)), Links: make([]Connection, len(t.Links))}
	lab.Node = func(name string) (Definition, error) { return t.define(t.Nodes[name]), nil }
	for i, link := range t.Links {
		var err error
		if lab.Links[i], err = link.connection(); err != nil {
			return nil, err
		}
	}
	return lab, nil
}

func orEmpty(layer *plainLayer) *plainLayer { return cmp.Or(layer, &plainLayer{}) }

// kind finds a kind's entry, however its name is capitalised.
func (t *plainTopology) kind(name string) *plainLayer {
	for _, candidate := range append([]string{name}, slices.Sorted(maps.Keys(t.Kinds))...) {
		if layer, ok := t.Kinds[candidate]; ok && strings.EqualFold(candidate, name) {
			return orEmpty(layer)
		}
	}
	return &plainLayer{}
}

func (t *plainTopology) define(node *plainLayer) (d Definition) {
	own, defaults := orEmpty(node).settings, t.Defaults.settings
	kind := cmp.Or(own.Kind, orEmpty(t.Groups[own.Group]).settings.Kind,
		orEmpty(t.Groups[defaults.Group]).settings.Kind, defaults.Kind)
	group := defaults.Group
	if node != nil { // an entry that is only a name does not get its kind's group
		group = cmp.Or(own.Group, t.kind(kind).settings.Group, group)
	}
	d.Kind = strings.ToLower(kind)

	// Apply the layers from the most general to the node's own.
	d.Labels = map[string]string{}
	d.Env = map[string]string{}
	for _, layer := range []*plainLayer{&t.Defaults, t.kind(kind), orEmpty(t.Groups[group]), orEmpty(node)} {
		s := layer.settings
		maps.Copy(d.Labels, s.Labels)
		maps.Copy(d.Env, s.Env)
		d.Keys = append(d.Keys, layer.keys...)
		d.Capabilities = append(d.Capabilities, s.Capabilities...)
		d.Devices = append(d.Devices, s.Devices...)
		d.Image = cmp.Or(s.Image, d.Image)
		d.Cmd = cmp.Or(s.Cmd, d.Cmd)
		d.Privileged = cmp.Or(s.Privileged, d.Privileged)
		d.NetworkMode = cmp.Or(s.NetworkMode, d.NetworkMode)
		d.RestartPolicy = cmp.Or(s.RestartPolicy, d.RestartPolicy)
		d.PullPolicy = cmp.Or(strings.ToLower(s.PullPolicy), d.PullPolicy)
	}
	slices.Sort(d.Keys)
	d.Keys = slices.Compact(d.Keys)
	return d
}

type plainLink struct {
	Type       string
	Endpoints  []plainEnd
	MTU        int
	Vars       map[string]any
	IPv4, IPv6 []string
	Rest       map[string]any `yaml:",inline"`
}

type plainEnd struct{ Node, Interface, MAC, IPv4, IPv6 string }

// UnmarshalYAML implements yaml.Unmarshaler, for node:interface or a mapping.
func (e *plainEnd) UnmarshalYAML(decode func(any) error) error {
	var brief string
	if decode(&brief) == nil {
		e.Node, e.Interface, _ = strings.Cut(brief, ":")
		return nil
	}
	type mapping plainEnd
	return decode((*mapping)(e))
}

// hostLinkTypes are the types of link that the brief form gives in place of a node's name, as in "host:eth1".
var hostLinkTypes = []string{"host", "mgmt-net", "macvlan"}

func (l plainLink) connection() (Connection, error) {
	c := Connection{Type: Veth, MTU: l.MTU}
	switch kind := strings.ToLower(strings.TrimSpace(l.Type)); kind {
	case Veth, "veth-stitch":
	case "", "brief":
		c.MTU = cmp.Or(c.MTU, DefaultMTU)
		for _, end := range l.Endpoints {
			if name := strings.ToLower(end.Node); slices.Contains(hostLinkTypes, name) {
				return Connection{Type: name}, nil
			}
		}
	case "host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy":
		return Connection{Type: kind}, nil
	default:
		return c, fmt.Errorf("there is no type of link %q", l.Type)
	}
	// A mistyped vars would silently lose a link's delay or relationship.
	for key := range l.Rest {
		if key != "labels" {
			return c, fmt.Errorf("a link has no setting %q", key)
		}
	}
	at := func(addresses []string, i int) string {
		if i < len(addresses) {
			return addresses[i]
		}
		return ""
	}
	for i, end := range l.Endpoints {
		c.Ends = append(c.Ends, Endpoint{
			End{end.Node, end.Interface, end.MAC},
			cmp.Or(end.IPv4, at(l.IPv4, i)),
			cmp.Or(end.IPv6, at(l.IPv6, i)),
		})
	}
	c.Vars = varsAsText(l.Vars)
	return c, nil
}

// varsAsText returns a link's variables as strings, or nil if it has none.
func varsAsText(vars map[string]any) (spelt map[string]string) {
	for key, value := range vars {
		if spelt == nil {
			spelt = map[string]string{}
		}
		spelt[key] = fmt.Sprint(value)
	}
	return spelt
}

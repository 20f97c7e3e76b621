package format

import (
	"maps"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// typeOf also knows the veth links that end on the host, or on its management network.
func (f *clabFile) typeOf(link clab.Connection) string {
	for _, end := range link.Ends {
		if _, declared := f.ids[end.Node]; !declared && (end.Node == "host" || end.Node == "mgmt-net") {
			return end.Node
		}
	}
	return link.Type
}

func (f *clabFile) readLink(tree *yaml.Node, veth clab.Connection) error {
	line, kind := tree.Line, f.typeOf(veth)
	switch {
	case kind != clab.Veth && f.files != nil:
		return f.file.Errorf(line, "a %s link cannot be run: a lab is sealed, and each of its links joins two of its "+
			"nodes; take it out, or use the graph alone with --runtime process", kind)
	case kind != clab.Veth:
		f.skipped[kind] = append(f.skipped[kind], line)
		return nil
	}
	if err := f.claimEndpoints(line, veth.Ends); err != nil {
		return err
	}
	a, b := veth.Ends[0], veth.Ends[1]
	link := topology.Link{A: f.ids[a.Node], B: f.ids[b.Node]}
	// The decoder fills in containerlab's default for a brief link.
	if veth.MTU == clab.DefaultMTU && inherited(tree, "mtu") == nil {
		veth.MTU = 0
	}
	// containerlab itself sets these only on kinds that cannot be run here.
	f.ignore("links' addresses", a.IPv4+b.IPv4+a.IPv6+b.IPv6 != "")
	wire := topology.Wire{MTU: veth.MTU, MAC: [2]string{a.MAC, b.MAC}}
	if f.files == nil {
		f.ignore("links' mtu", veth.MTU != 0)
		f.ignore("links' mac", a.MAC+b.MAC != "")
	} else if err := wire.Check(); err != nil {
		return f.file.Errorf(line, "%w", err)
	} else if wire != (topology.Wire{}) {
		link.Wire = &wire
	}
	if link.A == link.B && f.graph.Nodes[link.A].Container != nil {
		return f.file.Errorf(line, "the link joins node %q to itself, and a lab has no such links", a.Node)
	}
	fields := ours(veth.Vars)
	fields.set(interfaceAKey, a.Interface)
	fields.set(interfaceBKey, b.Interface)
	return f.addDescribed(line, link, fields)
}

func (f *clabFile) claimEndpoints(line int, ends []clab.Endpoint) error {
	if len(ends) != 2 {
		return f.file.Errorf(line, "a link needs exactly two endpoints")
	}
	for _, end := range ends {
		if _, ok := f.ids[end.Node]; !ok {
			return f.file.Errorf(line, "the link names node %q, which topology.nodes lacks%s",
				end.Node, wording.Suggest(end.Node, slices.Sorted(maps.Keys(f.ids))))
		}
		key := [2]string{end.Node, end.Interface}
		if end.Interface == "" {
			return f.file.Errorf(line, "the endpoint on node %q has no interface", end.Node)
		}
		if f.endpoints[key] != 0 {
			return f.file.Errorf(line, "the endpoint %s:%s is already used on line %d",
				end.Node, end.Interface, f.endpoints[key])
		}
		f.endpoints[key] = line
	}
	return nil
}

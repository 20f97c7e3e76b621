// Package fabric makes the point-to-point links between a lab's routers, and knows where their ends are.
//
// A link is a veth pair if both routers are on this host, and a VXLAN device if one is on another.
// Either may pass through the delay line of package shaping. On the virtual clock, a Carrier joins the ends instead.
package fabric

import (
	"context"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/internal/topology"
)

// An End is one end of a link. One on another host has no namespace.
type End struct {
	kernel.End
	Node *labnode.Node
}

// A Carrier takes frames from one end of a link to the other, in place of the kernel. It also drops those that are
// lost.
type Carrier interface {
	// AddEnd makes an end, which starts down.
	AddEnd(link topology.LinkID, node *labnode.Node, end kernel.End) error
	// EndIsUp is called each time that an end has been set up.
	EndIsUp(link topology.LinkID, node *labnode.Node)
}

// A Fabric is the links of one lab. It does not change once the lab is deployed or adopted, so it needs no lock.
type Fabric struct {
	// Carrier is nil unless the lab is on the virtual clock. It is set before the links are built.
	Carrier Carrier

	nodes     *labnode.Table
	sandboxes sandbox.Set
	shaper    *shaping.Shaper
	// readsRawFrames reports whether a node's driver is a driver.RawReader that does.
	readsRawFrames func(*labnode.Node) bool

	// ends is indexed by link and side.
	ends [][2]End
	// ports is indexed by node, and has each local router's ports in all of the lab's snapshots.
	ports [][]topology.Port
}

// New returns a fabric whose ends have yet to be found.
func New(
	nodes *labnode.Table, sandboxes sandbox.Set, shaper *shaping.Shaper, readsRawFrames func(*labnode.Node) bool,
) *Fabric {
	return &Fabric{nodes: nodes, sandboxes: sandboxes, shaper: shaper, readsRawFrames: readsRawFrames}
}

// Has reports whether an id is that of one of the lab's links.
func (f *Fabric) Has(link topology.LinkID) bool { return link >= 0 && int(link) < len(f.ends) }

// Ends returns a link's ends A and B.
func (f *Fabric) Ends(link topology.LinkID) [2]End { return f.ends[link] }

// EndAt returns a router's end of one of its links.
func (f *Fabric) EndAt(node *labnode.Node, link topology.LinkID) End {
	return f.ends[link][node.Side(link)]
}

// LocalEnds returns the ends of a link that are on this host.
func (f *Fabric) LocalEnds(link topology.LinkID) []End {
	return slices.DeleteFunc(slices.Clone(f.ends[link][:]), func(end End) bool { return end.Namespace == nil })
}

// Indexes returns the interface index of each of a router's ports.
func (f *Fabric) Indexes(node *labnode.Node, ports []topology.Port) []int32 {
	indexes := make([]int32, len(ports))
	for i, port := range ports {
		indexes[i] = f.EndAt(node, port.Link).Index
	}
	return indexes
}

// PlannedIndex returns the interface index that the agent asks for when it makes an end. No two ends of a lab share
// one. A VXLAN end may get another, as may one that the sandboxes make.
func (f *Fabric) PlannedIndex(link topology.LinkID, side int32) int32 {
	return f.sandboxes.FirstIndex() + 2*int32(link) + side
}

// FindEnds works out the namespace, name and index of every end. It is called once the nodes have their namespaces.
func (f *Fabric) FindEnds(ctx context.Context) error {
	f.ends = make([][2]End, len(f.nodes.Deployment.Graph.Links))
	f.ports = make([][]topology.Port, len(f.nodes.All))
	for id, ports := range f.nodes.Deployment.Graph.AllPorts() {
		node := f.nodes.All[id]
		if f.nodes.Deployment.Here(node.ID) {
			f.ports[id] = ports
		}
		for _, port := range ports {
			side := node.Side(port.Link)
			end := kernel.End{Namespace: node.Namespace, Name: port.Interface, Index: f.PlannedIndex(port.Link, side)}
			f.ends[port.Link][side] = End{end, node}
		}
	}
	return f.nodes.Each(ctx, labnode.Workers(), f.findSandboxIndexes)
}

// findSandboxIndexes asks the kernel for the indexes of those of a node's ends that came with its sandbox.
func (f *Fabric) findSandboxIndexes(node *labnode.Node) error {
	var ends []*End
	for _, port := range f.ports[node.ID] {
		if f.sandboxes.MakesLink(port.Link) {
			ends = append(ends, &f.ends[port.Link][node.Side(port.Link)])
		}
	}
	if len(ends) == 0 {
		return nil
	}
	return node.Namespace.Do(func() (err error) {
		for _, end := range ends {
			if end.Index, err = kernel.IndexOf(end.Name); err != nil {
				return err
			}
		}
		return nil
	})
}

// FindVXLANEnds asks the kernel for the indexes of the VXLAN ends that an earlier agent made.
func (f *Fabric) FindVXLANEnds() (err error) {
	for link := range f.nodes.Deployment.Layout.Crossing(&f.nodes.Deployment.Graph) {
		for side, end := range f.ends[link] {
			if end.Namespace == nil {
				continue
			}
			if f.ends[link][side].End, err = end.Find(); err != nil {
				return err
			}
		}
	}
	return nil
}

package driver

import (
	"slices"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// UpdateNodes returns the nodes as they are in another state of their lab, and the routers that need a new
// configuration for it.
func UpdateNodes(nodes []Node, from, to fault.LabState) (updated []Node, changed []topology.NodeID) {
	renumbered := fault.ChangedKeys(from.Numbers, to.Numbers)
	if from.Snapshot == to.Snapshot && len(renumbered) == 0 {
		return nodes, nil
	}
	updated = slices.Clone(nodes)
	if from.Snapshot != to.Snapshot {
		for n, ports := range to.Graph.Ports() {
			updated[n].Graph, updated[n].Ports = to.Graph, ports
		}
	}
	number := func(n topology.NodeID) uint32 { return to.Tier1(to.Graph, n) }
	if layout := nodes[0].Clouds; layout != nil {
		numbers := layout.Numbers(to.Numbers)
		number = func(n topology.NodeID) uint32 { return numbers[layout.Of[n]] }
	}
	for n := range updated {
		updated[n].Tier1 = number(updated[n].ID)
		if !updated[n].Same(nodes[n]) {
			changed = append(changed, updated[n].ID)
		}
	}
	return updated, changed
}

// Same reports whether two versions of a node call for the same configuration. Whether each neighbour is in the core
// counts too, since a policy may depend on it.
func (n Node) Same(other Node) bool {
	inCore := func(g *topology.Graph, id topology.NodeID) bool { return g.Nodes[id].Tier1 != 0 }
	return n.Tier1 == other.Tier1 && slices.EqualFunc(n.Ports, other.Ports, func(a, b topology.Port) bool {
		return a == b && inCore(n.Graph, a.To) == inCore(other.Graph, b.To)
	})
}

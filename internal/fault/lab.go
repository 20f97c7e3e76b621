package fault

import (
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/internal/topology"
)

// A LabState is a lab's graph together with its standing faults. In a replay, a link that the present snapshot lacks
// counts as cut, and a router that it lacks as killed.
type LabState struct {
	Standing
	// Graph is the healthy lab of the snapshot.
	Graph *topology.Graph
}

// In returns the state of a lab under the faults.
func (s Standing) In(g *topology.Graph) LabState { return LabState{s, s.Lab(g)} }

// Under returns the state of the same lab under other faults.
func (l LabState) Under(faults Standing) LabState {
	if faults.Snapshot == l.Snapshot {
		return LabState{faults, l.Graph}
	}
	return faults.In(l.Graph)
}

// Down reports whether a link has no carrier.
func (l LabState) Down(link topology.LinkID) bool {
	return l.Graph.Links[link].Absent || l.Links[link] == Cut
}

// Router returns the state of a router. A station is always up.
func (l LabState) Router(n topology.NodeID) RouterState {
	if l.notInSnapshot(n) {
		return Killed
	}
	return l.Nodes[n]
}

func (l LabState) notInSnapshot(n topology.NodeID) bool {
	return isRouter(l.Graph, n) && l.Graph.Nodes[n].Absent
}

// CheckUp returns an error that says why a router cannot be asked anything, or nil if it can.
func (l LabState) CheckUp(n topology.NodeID) error {
	if l.notInSnapshot(n) {
		return errors.New("the router is not in the snapshot of " + l.Graph.Snapshots[l.Snapshot].Name)
	}
	if state := l.Nodes[n]; state != RouterUp {
		return fmt.Errorf("the router is down by a standing %s", state)
	}
	return nil
}

// Changes returns the links and the routers that differ in another state, in order.
func (l LabState) Changes(to LabState) (links []topology.LinkID, routers []topology.NodeID) {
	var d topology.Difference
	if l.Snapshot != to.Snapshot {
		d = topology.Compare(l.Graph, to.Graph)
	}
	links = union(l.ChangedLinks(to.Standing), d.Added, d.Removed, d.Related)
	routers = union(ChangedKeys(l.Nodes, to.Nodes), ChangedKeys(l.Numbers, to.Numbers), d.Joined, d.Left, d.Core)
	return links, routers
}

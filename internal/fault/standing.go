package fault

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
)

// Standing is how a lab differs from the one that was deployed. Raft stores it, and agents make their hosts match it.
// Its maps are shared between copies, so only the result of Clone may be edited.
type Standing struct {
	Links map[topology.LinkID]LinkState `json:"links,omitempty"`
	// Loss holds the share of frames that end A and end B of a OneWay or Lossy link do not receive.
	Loss  map[topology.LinkID][2]float64  `json:"loss,omitempty"`
	Nodes map[topology.NodeID]RouterState `json:"nodes,omitempty"`
	// Numbers holds the new number of each tier-1 router that has been renumbered.
	Numbers map[topology.NodeID]uint32 `json:"numbers,omitempty"`
	// Visits holds the router of each station that is not at home.
	Visits map[topology.NodeID]topology.NodeID `json:"visits,omitempty"`
	// Snapshot is the index of the graph's snapshot that the lab is at.
	Snapshot int `json:"snapshot,omitempty"`
}

// A Stage is what stands from a time after a step's time zero on. A flap has a stage for each cut and each return.
type Stage struct {
	After  time.Duration `json:"after_ns"`
	Faults Standing      `json:"faults"`
}

// Clone returns a copy that may be edited. None of its maps is nil.
func (s Standing) Clone() Standing {
	return Standing{
		Links:    copyOf(s.Links),
		Loss:     copyOf(s.Loss),
		Nodes:    copyOf(s.Nodes),
		Numbers:  copyOf(s.Numbers),
		Visits:   copyOf(s.Visits),
		Snapshot: s.Snapshot,
	}
}

func copyOf[K comparable, V any](m map[K]V) map[K]V {
	copied := make(map[K]V, len(m))
	maps.Copy(copied, m)
	return copied
}

// Count returns the number of faults.
func (s Standing) Count() int { return len(s.Links) + len(s.Nodes) + len(s.Numbers) + len(s.Visits) }

// CountByKind counts the faults under the name of the plainest kind that causes each. Every kind that can stand has an
// entry, even if it is zero.
func (s Standing) CountByKind() map[Kind]int {
	counts := map[Kind]int{Renumber: len(s.Numbers), Move: len(s.Visits)}
	for _, state := range linkStates {
		counts[Kind(state)] = 0
	}
	for _, state := range routerStates {
		counts[Kind(state)] = 0
	}
	for _, state := range s.Links {
		counts[Kind(state)]++
	}
	for _, state := range s.Nodes {
		counts[Kind(state)]++
	}
	return counts
}

// Lab returns the healthy lab of the present snapshot.
func (s Standing) Lab(g *topology.Graph) *topology.Graph { return g.At(s.Snapshot) }

// Dropped returns the share of frames that each end of a link does not receive, with its carrier on.
func (s Standing) Dropped(link topology.LinkID) [2]float64 {
	if s.Links[link] == Silent {
		return [2]float64{1, 1}
	}
	return s.Loss[link]
}

// Works reports whether a link still joins its ends. A lossy link does, and a one-way link does not.
func (s Standing) Works(g *topology.Graph, id topology.LinkID) bool {
	link := &g.Links[id]
	carries := s.Links[id] == LinkUp || s.Links[id] == Lossy
	return carries && s.Nodes[link.A] == RouterUp && s.Nodes[link.B] == RouterUp
}

// Working returns the adjacency of the links that work.
func (s Standing) Working(g *topology.Graph) topology.Adjacency {
	return s.Lab(g).Adjacency(func(id topology.LinkID) bool { return s.Works(g, id) })
}

// Tier1 returns a router's number in tier 1 under the faults, or zero.
func (s Standing) Tier1(g *topology.Graph, n topology.NodeID) uint32 {
	if number, ok := s.Numbers[n]; ok {
		return number
	}
	if len(g.Snapshots) > 0 {
		return g.Snapshots[s.Snapshot].Core[n]
	}
	return g.Nodes[n].Tier1
}

// Check reports whether the faults are ones that g can have.
func (s Standing) Check(g *topology.Graph) error {
	if s.Snapshot < 0 || s.Snapshot >= max(len(g.Snapshots), 1) {
		return fmt.Errorf("the lab has no snapshot %d", s.Snapshot)
	}
	for link, state := range s.Links {
		if link < 0 || int(link) >= len(g.Links) || !slices.Contains(linkStates, state) {
			return fmt.Errorf("link %d cannot have the fault %q", link, state)
		}
	}
	for link, loss := range s.Loss {
		if !s.Links[link].hasLoss() || min(loss[0], loss[1]) < 0 || max(loss[0], loss[1]) > 1 {
			return fmt.Errorf("link %d cannot have the loss %v", link, loss)
		}
	}
	for n, state := range s.Nodes {
		if !isRouter(g, n) || !slices.Contains(routerStates, state) || state.check(g.Nodes[n]) != nil {
			return fmt.Errorf("router %d cannot have the fault %q", n, state)
		}
	}
	for n, number := range s.Numbers {
		if !isRouter(g, n) || number == 0 || checkRenumber(g.Nodes[n]) != nil {
			return fmt.Errorf("router %d cannot have the number %d", n, number)
		}
	}
	return s.checkVisits(g)
}

func isRouter(g *topology.Graph, n topology.NodeID) bool { return n >= 0 && int(n) < len(g.Nodes) }

// ChangedLinks returns the links whose faults differ, in order.
func (s Standing) ChangedLinks(to Standing) []topology.LinkID {
	return union(ChangedKeys(s.Links, to.Links), ChangedKeys(s.Loss, to.Loss))
}

// ChangedKeys returns the keys whose values differ between two maps, in order. A missing entry counts as zero.
func ChangedKeys[K ~int32, V comparable](a, b map[K]V) (keys []K) {
	for _, m := range []map[K]V{a, b} {
		for key := range m {
			if a[key] != b[key] {
				keys = append(keys, key)
			}
		}
	}
	return union(keys)
}

// union returns the ids of some lists in order, each once.
func union[T ~int32](lists ...[]T) []T {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

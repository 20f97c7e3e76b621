package study

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// Faults are the faults that stand in a lab. Its maps are never edited once it is made.
type Faults struct {
	Links map[topology.LinkID]Fault `json:"links,omitempty"`
	Nodes map[topology.NodeID]Fault `json:"nodes,omitempty"`
	// Numbers holds the tier-1 routers that have been renumbered.
	Numbers map[topology.NodeID]uint32 `json:"numbers,omitempty"`
}

// Count returns the number of faults.
func (f Faults) Count() int { return len(f.Links) + len(f.Nodes) + len(f.Numbers) }

// Working returns the edges of g that the faults leave.
func (f Faults) Working(g *topology.Graph) topology.Adjacency {
	return g.Adjacency(func(id topology.LinkID) bool {
		return f.Links[id] == "" && f.Nodes[g.Links[id].A] == "" && f.Nodes[g.Links[id].B] == ""
	})
}

// Tier1 returns a router's number in tier 1 under the faults, or zero.
func (f Faults) Tier1(g *topology.Graph, n topology.NodeID) uint32 {
	if number, ok := f.Numbers[n]; ok {
		return number
	}
	return g.Nodes[n].Tier1
}

// Check reports whether the faults are ones that g can have.
func (f Faults) Check(g *topology.Graph) error {
	for link, fault := range f.Links {
		if link < 0 || int(link) >= len(g.Links) || !fault.onLink() {
			return fmt.Errorf("link %d cannot have the fault %q", link, fault)
		}
	}
	for n, fault := range f.Nodes {
		if n < 0 || int(n) >= len(g.Nodes) || fault != NodeKill && fault != NodePause {
			return fmt.Errorf("router %d cannot have the fault %q", n, fault)
		}
	}
	for n, number := range f.Numbers {
		if n < 0 || int(n) >= len(g.Nodes) || number == 0 {
			return fmt.Errorf("router %d cannot have the number %d", n, number)
		}
	}
	return nil
}

// Absent returns an error that says why a router cannot be asked anything, or nil.
func (f Faults) Absent(n topology.NodeID) error {
	if fault := f.Nodes[n]; fault != "" {
		return fmt.Errorf("the router is down by a standing %s", fault)
	}
	return nil
}

// with returns a copy of a map with one more entry.
func with[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	copied := map[K]V{}
	maps.Copy(copied, m)
	copied[key] = value
	return copied
}

// Differences returns the keys whose values differ between two maps, in order.
func Differences[K ~int32, V comparable](a, b map[K]V) (keys []K) {
	for _, m := range []map[K]V{a, b} {
		for key := range m {
			if a[key] != b[key] {
				keys = append(keys, key)
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

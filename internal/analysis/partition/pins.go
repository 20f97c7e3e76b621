package partition

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A partSet has a bit for each part.
type partSet [MaxParts / 64]uint64

func (s *partSet) add(p int32)      { s[p>>6] |= 1 << (p & 63) }
func (s *partSet) has(p int32) bool { return s[p>>6]&(1<<(p&63)) != 0 }

// A class is the routers that may go to the same parts.
type class struct {
	set   partSet
	parts []int32
	size  int
}

// pins sorts the routers into classes.
type pins struct {
	classes []class
	classOf []int32
}

func groupPins(g *topology.Graph, parts int, allowed map[topology.NodeID][]int) (*pins, error) {
	for _, n := range slices.Sorted(maps.Keys(allowed)) {
		if n < 0 || int(n) >= len(g.Nodes) {
			return nil, fmt.Errorf("a pin names router %d, and the lab has %d", n, len(g.Nodes))
		}
		if len(allowed[n]) == 0 {
			return nil, fmt.Errorf("router %s is allowed in no part", g.Nodes[n].Name)
		}
		for _, p := range allowed[n] {
			if p < 0 || p >= parts {
				return nil, fmt.Errorf("router %s is pinned to part %d, and the parts are 0 to %d",
					g.Nodes[n].Name, p, parts-1)
			}
		}
	}
	var anywhere partSet
	for p := range int32(parts) {
		anywhere.add(p)
	}
	grouped := &pins{classOf: make([]int32, len(g.Nodes))}
	known := map[partSet]int32{}
	for n := range g.Nodes {
		set := anywhere
		if only, pinned := allowed[topology.NodeID(n)]; pinned {
			set = partSet{}
			for _, p := range only {
				set.add(int32(p))
			}
		}
		c, ok := known[set]
		if !ok {
			c = int32(len(grouped.classes))
			known[set] = c
			grouped.classes = append(grouped.classes, class{set: set, parts: set.list(parts)})
		}
		grouped.classOf[n] = c
		grouped.classes[c].size++
	}
	return grouped, nil
}

func (s *partSet) list(parts int) (members []int32) {
	for p := range int32(parts) {
		if s.has(p) {
			members = append(members, p)
		}
	}
	return members
}

package place

import (
	"maps"
	"slices"
	"sync"
	"weak"

	"github.com/tierlab/tierlab/internal/analysis/partition"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Placer remembers its last partition. A study asks for the same one on admission and for each trial, and a large one
// takes seconds.
type Placer struct {
	mu sync.Mutex
	// links identifies the graph without keeping it alive. A plan's graph never changes.
	links      weak.Pointer[topology.Link]
	parts      []partition.Part
	allowed    map[topology.NodeID][]int
	assignment []int
}

func (p *Placer) split(g *topology.Graph, parts []partition.Part, allowed map[topology.NodeID][]int) ([]int, error) {
	if len(g.Links) == 0 {
		return partition.Split(g, parts, allowed)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	links := weak.Make(&g.Links[0])
	parts = stableLimits(parts, len(g.Nodes), len(allowed) > 0)
	if links != p.links || !slices.Equal(parts, p.parts) || !maps.EqualFunc(allowed, p.allowed, slices.Equal) {
		assignment, err := partition.Split(g, parts, allowed)
		if err != nil {
			return nil, err
		}
		p.links, p.parts, p.allowed, p.assignment = links, parts, allowed, assignment
	}
	return p.assignment, nil
}

// stableLimits removes the parts' limits if all are well above their shares. The limits follow the hosts' free memory,
// so they differ each time and would defeat the cache.
func stableLimits(parts []partition.Part, routers int, pinned bool) []partition.Part {
	parts, shares := slices.Clone(parts), 0.0
	for _, part := range parts {
		shares += part.Share
	}
	near := func(part partition.Part) bool { return float64(part.Limit) < 1.2*float64(routers)*part.Share/shares+1 }
	if !pinned && !slices.ContainsFunc(parts, near) {
		for i := range parts {
			parts[i].Limit = routers
		}
	}
	return parts
}

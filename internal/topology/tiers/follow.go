package tiers

import (
	"errors"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// follow marks the named routers, to carry a sample over to a later snapshot. If none of a router's providers is named,
// routers are added to give it a path to the core. Otherwise a change of provider would look as if it had left the
// network.
func follow(g *topology.Graph, options Options) ([]bool, error) {
	named := map[string]bool{}
	for _, name := range options.Follow {
		named[name] = true
	}
	adjacency := g.Adjacency(nil)
	core := g.Core()
	order, tiers := adjacency.Spread(core, topology.Edge.Descends)
	s := &sampler{
		adjacency: adjacency,
		tiers:     tiers,
		chosen:    make([]bool, len(g.Nodes)),
		quota:     make([]int, slices.Max(tiers)+1),
	}
	// Routers that reach the core through named routers alone need no others.
	starts := slices.DeleteFunc(core, func(n topology.NodeID) bool { return !named[g.Nodes[n].Name] })
	climbing, _ := adjacency.Spread(starts, func(e topology.Edge) bool {
		return e.Descends() && named[g.Nodes[e.To].Name]
	})
	for _, n := range climbing {
		s.take(n)
	}
	for _, n := range order {
		switch {
		case s.chosen[n] || !named[g.Nodes[n].Name]:
		case slices.ContainsFunc(adjacency[n], func(e topology.Edge) bool { return e.Climbs() && s.chosen[e.To] }):
			s.take(n)
		default:
			s.takeWayUp(n)
		}
	}
	if -s.left < 2 {
		return nil, errors.New("it has fewer than two of the nodes that the sample follows")
	}
	return s.chosen, nil
}

package tiers

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// A Rule chooses tier 1: one of the constants, or routers' names with commas between them.
// The empty rule picks what suits the graph.
type Rule string

// Labels takes the tier-1 numbers that the file gives.
const (
	Backbone   Rule = "backbone"
	Clique     Rule = "clique"
	Clouds     Rule = "clouds"
	Dense      Rule = "dense"
	Labels     Rule = "labels"
	NoProvider Rule = "no-provider"
)

// suitableCore returns the rule for a lab that has been given none.
func (l *Lab) suitableCore() Rule {
	switch g := l.Graph; {
	case l.wholeBackbone != nil && len(l.cityCore()) > 0:
		return Backbone
	case len(g.Core()) > 0:
		return Labels
	case l.Clouds != clouds.Cities && l.namedClouds() != nil:
		return Clouds
	case g.HasRelations():
		return Clique
	case g.HasCities() && len(BackboneRouters(g)) > 0:
		return Backbone
	default:
		return Dense
	}
}

func (l *Lab) chooseCore() (err error) {
	g := l.Graph
	if l.Core == "" {
		l.Core = l.suitableCore()
	}
	var core []topology.NodeID
	switch l.Core {
	case Labels:
		if len(g.Core()) == 0 {
			return errors.New("the core rule is labels, but no node has the label tierlab.tier1")
		}
		return nil
	case Clique:
		var declared bool
		core, declared = CliqueOf(g)
		if !declared && len(g.Clique) > 0 {
			l.notice("the file's declared clique is not fully meshed; chose a clique of provider-free ASes")
		}
	case Backbone:
		core, err = l.backboneCore()
	case NoProvider:
		if !g.HasRelations() {
			return errors.New("the core rule is no-provider, but the file gives no relationships")
		}
		core = providerFree(g.Adjacency(nil))
		if len(core) == 0 {
			return errors.New("the core rule is no-provider, but every node has a provider")
		}
	case Clouds:
		core, err = l.cloudCore()
	case Dense:
		core = denseCore(g.Adjacency(nil))
	default:
		core, err = named(g, l.Core)
	}
	if err != nil {
		return err
	}
	for i := range g.Nodes {
		g.Nodes[i].Tier1 = 0
	}
	for i, n := range core {
		g.Nodes[n].Tier1 = uint32(i + 1)
	}
	return nil
}

func (l *Lab) backboneCore() ([]topology.NodeID, error) {
	core := BackboneRouters(l.Graph)
	if l.wholeBackbone != nil {
		core = l.cityCore()
		l.noticeOutsiders(core)
	}
	if len(core) == 0 {
		return nil, errors.New("the core rule is backbone, but no link joins two known cities")
	}
	return core, nil
}

func named(g *topology.Graph, rule Rule) (core []topology.NodeID, err error) {
	for name := range strings.SplitSeq(strings.TrimRight(string(rule), ", "), ",") {
		n, err := g.Find(strings.TrimSpace(name))
		if err != nil {
			return nil, fmt.Errorf("choosing the core: %w; a core is clique, no-provider, backbone, dense, clouds, "+
				"labels, or a list of nodes", err)
		}
		if slices.Contains(core, n) {
			return nil, fmt.Errorf("the core names %q twice", g.Nodes[n].Name)
		}
		core = append(core, n)
	}
	return core, nil
}

// byDegree returns the routers with the best connected first.
func byDegree(adjacency topology.Adjacency) []topology.NodeID {
	order := make([]topology.NodeID, len(adjacency))
	for i := range order {
		order[i] = topology.NodeID(i)
	}
	slices.SortStableFunc(order, func(a, b topology.NodeID) int { return len(adjacency[b]) - len(adjacency[a]) })
	return order
}

// greedyClique takes each candidate in turn that has a link to all those taken before it.
func greedyClique(adjacency topology.Adjacency, candidates []topology.NodeID) (clique []topology.NodeID) {
	linked := make([]int, len(adjacency))
	for _, n := range candidates {
		if linked[n] != len(clique) {
			continue
		}
		for _, e := range adjacency[n] {
			if linked[e.To] == len(clique) {
				linked[e.To]++
			}
		}
		clique = append(clique, n)
	}
	return clique
}

// CliqueOf returns the clique that the file declares, if those routers really are one. Otherwise it finds a clique of
// routers that have no provider.
func CliqueOf(g *topology.Graph) (clique []topology.NodeID, declared bool) {
	adjacency := g.Adjacency(nil)
	if len(g.Clique) > 0 && len(greedyClique(adjacency, g.Clique)) == len(g.Clique) {
		return g.Clique, true
	}
	free := providerFree(adjacency)
	if len(free) == 0 { // every router is in or under a cycle of providers
		free = byDegree(adjacency)
	}
	// A router with many peers and few customers is likely an Internet exchange, so the clique does not start from it.
	slices.SortStableFunc(free, func(a, b topology.NodeID) int {
		return count(adjacency[b], topology.Down) - count(adjacency[a], topology.Down)
	})
	return greedyClique(adjacency, free), false
}

// providerFree returns the routers with no provider, the best connected first.
func providerFree(adjacency topology.Adjacency) []topology.NodeID {
	return slices.DeleteFunc(byDegree(adjacency), func(n topology.NodeID) bool {
		return count(adjacency[n], topology.Up) > 0
	})
}

func count(edges []topology.Edge, role topology.Role) (n int) {
	for _, e := range edges {
		if e.Role == role {
			n++
		}
	}
	return n
}

// denseCore returns the best-connected router and its best-connected neighbour. If another path joins them, the
// shortest such path is added, so that losing their link does not split the core.
func denseCore(adjacency topology.Adjacency) []topology.NodeID {
	hub := byDegree(adjacency)[0]
	busier := func(a, b topology.Edge) int { return len(adjacency[a.To]) - len(adjacency[b.To]) }
	first := slices.MaxFunc(adjacency[hub], busier)
	_, distance := adjacency.Spread([]topology.NodeID{hub}, func(e topology.Edge) bool { return e.Link != first.Link })
	core := []topology.NodeID{hub, first.To}
	for n := first.To; distance[n] > 2; {
		nearer := slices.DeleteFunc(slices.Clone(adjacency[n]), func(e topology.Edge) bool {
			return distance[e.To] != distance[n]-1
		})
		n = slices.MaxFunc(nearer, busier).To
		core = append(core, n)
	}
	return core
}

// Package tiers turns a graph into a lab. A lab is connected and has a core, which is tier 1. Every other router has a
// way up: a chain of parents that leads to the core.
package tiers

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// MaxTier is the deepest tier that a TRP address can name.
const MaxTier = 63

// KeptLargest begins the notice for a graph that is not connected.
const KeptLargest = "kept the largest connected part"

// Options say which lab to make of a graph.
type Options struct {
	Core Rule
	// Clouds is empty for a lab that has no use for them.
	Clouds clouds.Rule
	// Sample is the number of routers to keep, or zero for all.
	Sample int
	// Hold names routers that a sample must keep, such as the cores of other snapshots of the graph.
	Hold []string
	// Follow, in place of a sample, keeps the named routers that the graph has, and what they need to climb to the
	// core.
	Follow []string
	// Pop is the one city to keep, or empty for all.
	Pop  string
	Seed seed.Seed
}

// A Lab is a graph ready to run.
type Lab struct {
	Graph *topology.Graph
	// Core is the rule that chose tier 1.
	Core Rule
	// Clouds is the rule that made the clouds, if any did.
	Clouds  clouds.Rule
	Notices []string
	// wholeBackbone names the backbone routers of the whole map, in the lab of one city.
	wholeBackbone map[string]bool
}

func (l *Lab) notice(format string, args ...any) {
	l.Notices = append(l.Notices, fmt.Sprintf(format, args...))
}

// Build makes a lab of g, which it does not change.
func Build(g *topology.Graph, options Options) (*Lab, error) {
	lab := &Lab{Core: options.Core}
	asWritten := g.CountUnmanaged() > 0
	if asWritten && (options.Pop != "" || options.Sample != 0 || options.Follow != nil) {
		return nil, errors.New("nodes that run as written are configured for the whole lab, " +
			"so it cannot be cut to a sample or a city; use the graph alone with --runtime process")
	}
	if err := lab.chooseCloudRule(g, options.Clouds); err != nil {
		return nil, err
	}
	if asWritten && lab.Clouds != "" {
		return nil, errors.New(
			"nodes that run as written cannot belong to clouds; use the graph alone with --runtime process")
	}
	whole := len(g.Nodes)
	if options.Pop != "" {
		var err error
		if g, err = lab.keepCity(g, options.Pop); err != nil {
			return nil, err
		}
	}
	lab.Graph = largestPart(g)
	if left := len(g.Nodes) - len(lab.Graph.Nodes); left > 0 {
		lab.notice("%s: left out %d node(s) and %d link(s)", KeptLargest, left, len(g.Links)-len(lab.Graph.Links))
		if asWritten {
			lab.noticeLeftOut(g)
		}
	}
	if size := len(lab.Graph.Nodes); options.Sample > size {
		return nil, fmt.Errorf("a sample of %d is larger than the graph, which has %d connected nodes",
			options.Sample, size)
	}
	if options.Sample < 0 || options.Sample == 1 {
		return nil, fmt.Errorf("a sample needs at least 2 nodes, not %d", options.Sample)
	}
	choose := lab.chooseCore
	if lab.Graph.CountUnmanaged() > 0 {
		choose = lab.chooseCoreOfManaged
	}
	if err := choose(); err != nil {
		return nil, err
	}
	var adopters []topology.NodeID
	if lab.Core != NoProvider {
		adopters = adoptProviders(lab.Graph)
	}
	if options.Sample > 0 || options.Follow != nil {
		choose := sample
		if options.Follow != nil {
			choose = follow
		}
		chosen, err := choose(lab.Graph, options)
		if err != nil {
			return nil, err
		}
		adopters = slices.DeleteFunc(adopters, func(n topology.NodeID) bool { return !chosen[n] })
		lab.Graph = lab.Graph.Keep(chosen)
	}
	lab.noticeShape(len(adopters))
	if err := CheckDepth(lab.Graph); err != nil || lab.Clouds == "" {
		return lab, err
	}
	return lab, lab.makeClouds(len(lab.Graph.Nodes) < whole)
}

func (l *Lab) noticeShape(adopters int) {
	if adopters > 0 {
		l.notice("%d router(s) had no way up to the core, and adopted the neighbour nearest to it as a provider",
			adopters)
	}
	if stranded := countByTier(l.Graph)[0]; stranded > 0 {
		l.notice("%d router(s) have no way up to the core, and get no TRP address", stranded)
	}
	if parts := len(coreParts(l.Graph)); parts > 1 {
		l.notice("the core's own links leave it in %d parts, and TRP carries no traffic between them", parts)
	}
}

// CheckDepth refuses a lab whose addresses would not fit.
func CheckDepth(g *topology.Graph) error {
	if depth := len(Counts(g)); depth > MaxTier {
		return fmt.Errorf("the lab is %d tiers deep, and addresses end at tier %d; name a larger or more central "+
			"core, as in --core a,b,c", depth, MaxTier)
	}
	return nil
}

// Counts returns the number of routers in each tier, from tier 1.
func Counts(g *topology.Graph) []int { return countByTier(g)[1:] }

// countByTier counts the routers by tier. Those with no way up are in tier 0.
func countByTier(g *topology.Graph) []int {
	tiers := g.Adjacency(nil).Tiers(g.Core())
	counts := make([]int, slices.Max(tiers)+1)
	for _, tier := range tiers {
		counts[tier]++
	}
	return counts
}

func mark(size int, nodes []topology.NodeID) []bool {
	marked := make([]bool, size)
	for _, n := range nodes {
		marked[n] = true
	}
	return marked
}

func largestPart(g *topology.Graph) *topology.Graph {
	largest := slices.MaxFunc(g.Adjacency(nil).Components(), func(a, b []topology.NodeID) int {
		return len(a) - len(b)
	})
	return g.Keep(mark(len(g.Nodes), largest))
}

func coreParts(g *topology.Graph) [][]topology.NodeID {
	return g.Keep(mark(len(g.Nodes), g.Core())).Adjacency(nil).Components()
}

// adoptProviders makes a neighbour the provider of each router that has no way up, and returns those routers. It works
// outward from the core, so that the customers of such a router get a way up through it.
func adoptProviders(g *topology.Graph) (adopters []topology.NodeID) {
	adjacency := g.Adjacency(nil)
	core := g.Core()
	climbing, _ := adjacency.Spread(core, topology.Edge.Descends)
	climbs := mark(len(g.Nodes), climbing)
	order, distance := adjacency.Spread(core, nil)
	for _, n := range order {
		if climbs[n] {
			continue
		}
		nearest := slices.MinFunc(adjacency[n], func(a, b topology.Edge) int { return distance[a.To] - distance[b.To] })
		link := &g.Links[nearest.Link]
		link.Relation = topology.Provider
		if link.A == n {
			*link = link.Flip()
		}
		adopters = append(adopters, n)
		climbs[n] = true
		for cone := []topology.NodeID{n}; len(cone) > 0; cone = cone[1:] {
			for _, e := range adjacency[cone[0]] {
				if e.Descends() && !climbs[e.To] {
					climbs[e.To] = true
					cone = append(cone, e.To)
				}
			}
		}
	}
	return adopters
}

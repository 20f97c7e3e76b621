package tiers

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A sampler picks routers at random, each with its parents, until every tier has its share.
type sampler struct {
	adjacency topology.Adjacency
	tiers     []int
	random    *rand.Rand

	chosen []bool
	// quota is the number of routers that each tier still takes, and left is their sum.
	quota []int
	left  int
}

// sample marks exactly the asked number of a connected graph's routers, all of which can climb to the core.
func sample(g *topology.Graph, options Options) ([]bool, error) {
	size := options.Sample
	random := options.Seed.Stream("sample")
	s := &sampler{adjacency: g.Adjacency(nil), random: random, chosen: make([]bool, len(g.Nodes)), left: size}
	core := g.Core()
	s.tiers = s.adjacency.Tiers(core)
	s.quota = make([]int, slices.Max(s.tiers)+1)
	var others []topology.NodeID
	for n, tier := range s.tiers {
		if tier > 1 {
			others = append(others, topology.NodeID(n))
		}
	}
	if climbers := len(core) + len(others); size > climbers {
		return nil, fmt.Errorf("a sample of %d is larger than the %d nodes that have a way up to the core",
			size, climbers)
	}
	// A small sample keeps part of the core, to leave room for the tiers below.
	for _, n := range s.bestOfCore(core, min(len(core), max(2, size/3, size-len(others)))) {
		s.take(n)
	}
	if err := s.takeNamed(g, options.Hold); err != nil {
		return nil, err
	}
	s.setTierQuotas(others)
	seed.Shuffle(random, others)
	for _, n := range others {
		s.tryWithParents(n)
	}
	if !s.fill(append(others, core...)) {
		return nil, fmt.Errorf(
			"the core is split, and its best part has too few nodes under it for a connected sample of %d", size)
	}
	return s.chosen, nil
}

// takeNamed takes the named routers that the graph has, each with one way up.
func (s *sampler) takeNamed(g *topology.Graph, names []string) error {
	for i, node := range g.Nodes {
		if s.tiers[i] > 0 && slices.Contains(names, node.Name) {
			s.takeWayUp(topology.NodeID(i))
		}
	}
	if s.left < 0 {
		return fmt.Errorf("the sample needs %d more nodes to hold the core and the nodes that it must keep", -s.left)
	}
	return nil
}

func (s *sampler) take(n topology.NodeID) {
	s.chosen[n] = true
	s.quota[s.tiers[n]]--
	s.left--
}

// bestOfCore grows a connected part of the core from its best-connected router.
func (s *sampler) bestOfCore(core []topology.NodeID, size int) (part []topology.NodeID) {
	rest := slices.Clone(core)
	joined := make([]int, len(s.adjacency))
	for len(part) < size {
		best := slices.MaxFunc(rest, func(a, b topology.NodeID) int {
			if joined[a] != joined[b] {
				return joined[a] - joined[b]
			}
			return len(s.adjacency[a]) - len(s.adjacency[b])
		})
		if len(part) > 0 && joined[best] == 0 {
			break // a split core: fill joins the rest if it can
		}
		for _, e := range s.adjacency[best] {
			joined[e.To]++
		}
		part, rest = append(part, best), slices.DeleteFunc(rest, func(n topology.NodeID) bool { return n == best })
	}
	return part
}

// setTierQuotas gives each tier below the core its share of the routers still to be chosen.
func (s *sampler) setTierQuotas(others []topology.NodeID) {
	clear(s.quota)
	for _, n := range others {
		s.quota[s.tiers[n]]++
	}
	above, given := 0, 0
	for tier := 2; tier < len(s.quota); tier++ {
		above += s.quota[tier]
		s.quota[tier] = (above*s.left+len(others)/2)/len(others) - given
		given += s.quota[tier]
	}
}

func (s *sampler) isParent(of topology.NodeID, e topology.Edge) bool {
	return e.Role == topology.Up && s.tiers[e.To] > 0 || e.Role == topology.Any && s.tiers[e.To] < s.tiers[of]
}

// tryWithParents takes n if there is room for all that it needs.
func (s *sampler) tryWithParents(n topology.NodeID) {
	var taken []topology.NodeID
	if !s.takeWithParents(n, &taken) {
		for _, t := range taken {
			s.chosen[t] = false
			s.quota[s.tiers[t]]++
			s.left++
		}
	}
}

// takeWithParents takes n with a parent in the tier above, so that it stays in its tier. If n is multihomed it takes a
// second parent too. It prefers parents that are already chosen.
func (s *sampler) takeWithParents(n topology.NodeID, taken *[]topology.NodeID) bool {
	if s.chosen[n] {
		return true
	}
	if s.quota[s.tiers[n]] <= 0 || s.left == 0 {
		return false
	}
	s.take(n)
	*taken = append(*taken, n)
	var present, absent []topology.NodeID
	for _, e := range s.adjacency[n] {
		switch {
		case !s.isParent(n, e):
		case s.chosen[e.To]:
			present = append(present, e.To)
		default:
			absent = append(absent, e.To)
		}
	}
	seed.Shuffle(s.random, absent)
	parents := slices.Concat(present, absent)
	first := parents[slices.IndexFunc(parents, func(p topology.NodeID) bool { return s.tiers[p] < s.tiers[n] })]
	others := slices.DeleteFunc(parents, func(p topology.NodeID) bool { return p == first })
	return s.takeWithParents(first, taken) && (len(others) == 0 || s.takeWithParents(others[0], taken))
}

// fill completes the sample with children of chosen routers. It fails if the only links that lead on are peer links to
// another part of a split core, and that part does not fit.
func (s *sampler) fill(order []topology.NodeID) bool {
	for s.left > 0 {
		before := s.left
		for _, n := range order {
			hangs := func(e topology.Edge) bool { return s.chosen[e.To] && (e.Climbs() || s.tiers[n] == 1) }
			if s.left > 0 && !s.chosen[n] && slices.ContainsFunc(s.adjacency[n], hangs) {
				s.take(n)
			}
		}
		if s.left < before {
			continue
		}
		touches := func(n topology.NodeID) bool {
			return !s.chosen[n] && slices.ContainsFunc(s.adjacency[n], func(e topology.Edge) bool {
				return s.chosen[e.To]
			})
		}
		next := slices.IndexFunc(order, touches)
		if next < 0 {
			return false
		}
		s.takeWayUp(order[next])
	}
	return s.left == 0
}

// takeWayUp takes n and one chain of parents above it, even if that exceeds the quotas.
func (s *sampler) takeWayUp(n topology.NodeID) {
	for !s.chosen[n] {
		s.take(n)
		above := slices.DeleteFunc(slices.Clone(s.adjacency[n]), func(e topology.Edge) bool {
			return !e.Climbs() || s.tiers[e.To] != s.tiers[n]-1
		})
		if s.tiers[n] > 1 {
			n = above[max(0, slices.IndexFunc(above, func(e topology.Edge) bool { return s.chosen[e.To] }))].To
		}
	}
}

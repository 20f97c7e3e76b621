package policy

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A cliqueSearch backtracks through the domains, the best connected first. The problem is
// NP-complete, so the search has a budget, counted in steps so that its result repeats.
type cliqueSearch struct {
	adjacency topology.Adjacency
	// shared counts for each domain the members of the clique in hand that it has a link to.
	shared []int
	best   []topology.NodeID
	want   int
	budget int
}

// findClique returns size candidates that all have links to each other, or for size zero as many as it can.
func findClique(adjacency topology.Adjacency, candidates []topology.NodeID, size int) ([]topology.NodeID, error) {
	const steps = 500_000_000
	if size < 0 {
		return nil, fmt.Errorf("a core needs at least 1 domain, not %d", size)
	}
	s := &cliqueSearch{adjacency: adjacency, shared: make([]int, len(adjacency)), want: size, budget: steps}
	if size == 0 {
		s.want = len(candidates)
	}
	candidates = slices.Clone(candidates)
	slices.SortStableFunc(candidates, func(a, b topology.NodeID) int { return len(adjacency[b]) - len(adjacency[a]) })
	switch s.grow(nil, candidates); {
	case len(s.best) == size || size == 0:
		return s.best, nil
	case s.budget < 0:
		return nil, fmt.Errorf("gave up the search for %d fully meshed transit domains; the most found were %d",
			size, len(s.best))
	default:
		return nil, fmt.Errorf("no %d transit domains are fully meshed; the largest core has %d", size, len(s.best))
	}
}

// grow tries to add each of the candidates, which have links to all of the clique.
func (s *cliqueSearch) grow(clique, candidates []topology.NodeID) {
	if len(clique) > len(s.best) {
		s.best = slices.Clone(clique)
	}
	for i, n := range candidates {
		if len(s.best) == s.want || s.budget < 0 || len(clique)+len(candidates)-i <= len(s.best) ||
			len(s.adjacency[n]) < len(s.best) {
			return
		}
		s.budget -= len(candidates) - i + 2*len(s.adjacency[n])
		s.count(n, 1)
		var rest []topology.NodeID
		for _, other := range candidates[i+1:] {
			if s.shared[other] > len(clique) {
				rest = append(rest, other)
			}
		}
		s.grow(append(clique, n), rest)
		s.count(n, -1)
	}
}

func (s *cliqueSearch) count(n topology.NodeID, change int) {
	for _, e := range s.adjacency[n] {
		s.shared[e.To] += change
	}
}

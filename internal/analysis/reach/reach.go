// Package reach says which pairs of routers ought to reach each other, whatever the protocol.
package reach

import (
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// Pairs numbers the ordered pairs that a graph's links join, without listing them.
type Pairs struct {
	parts [][]topology.NodeID
	// ends holds the number of pairs up to and including each part.
	ends []int64
}

// Connected returns the pairs that the edges join. Some nodes may carry traffic, and be in no pair.
func Connected(adjacency topology.Adjacency, except ...topology.NodeID) Pairs {
	parts := adjacency.Components()
	for i, part := range parts {
		parts[i] = slices.DeleteFunc(part, func(n topology.NodeID) bool { return slices.Contains(except, n) })
	}
	return Among(parts)
}

// Among returns the pairs that lie within one of some groups, of which there is at least one.
func Among(groups [][]topology.NodeID) Pairs {
	p, total := Pairs{parts: groups}, int64(0)
	for _, group := range groups {
		total += int64(len(group)) * int64(len(group)-1)
		p.ends = append(p.ends, total)
	}
	return p
}

// Count returns the number of pairs.
func (p Pairs) Count() int64 { return p.ends[len(p.ends)-1] }

func (p Pairs) at(index int64) topology.Pair {
	i := sort.Search(len(p.ends), func(i int) bool { return p.ends[i] > index })
	part := p.parts[i]
	offset := p.ends[i] - 1 - index
	from, to := offset/int64(len(part)-1), offset%int64(len(part)-1)
	if to >= from {
		to++
	}
	return topology.Pair{part[from], part[to]}
}

// Sample returns size different pairs in a random order, or all of them if there are no more.
func (p Pairs) Sample(size int, random *rand.Rand) []topology.Pair {
	total := p.Count()
	pairs := make([]topology.Pair, 0, min(int64(size), total))
	taken := map[int64]bool{}
	// Floyd's method draws once for each pair.
	for limit := max(total-int64(size), 0); limit < total; limit++ {
		index := random.Int64N(limit + 1)
		if taken[index] {
			index = limit
		}
		taken[index], pairs = true, append(pairs, p.at(index))
	}
	seed.Shuffle(random, pairs)
	return pairs
}

// Allowed reports for each connected pair whether a valley-free path joins it: up, then across one peer link or any
// number of links in the core, then down. With strict set, the core's links count as plain peer links.
func Allowed(g *topology.Graph, adjacency topology.Adjacency, strict bool, pairs []topology.Pair) []bool {
	allowed := make([]bool, len(pairs))
	related := g.HasRelations()
	c := valleyFreeSearch{
		adjacency: adjacency,
		corePart:  make([]int, len(g.Nodes)),
		tops:      map[topology.NodeID][]topology.NodeID{},
	}
	c.parents = make([][]topology.NodeID, len(adjacency))
	for n, edges := range adjacency {
		for _, e := range edges {
			if e.Climbs() {
				c.parents[n] = append(c.parents[n], e.To)
			}
		}
	}
	if !strict {
		c.joinCore(g)
	}
	for i, pair := range pairs {
		allowed[i] = !related || c.meet(pair)
	}
	return allowed
}

// A valleyFreeSearch climbs from both ends of a pair, and looks for a place where the climbs meet. That is quick, since
// few routers lie above any one.
type valleyFreeSearch struct {
	adjacency topology.Adjacency
	// corePart numbers the parts that the core's own links join, from 1.
	corePart []int
	tops     map[topology.NodeID][]topology.NodeID
	// parents lists each router's parents, so that a climb need not look at the thousands of other links of a hub.
	parents [][]topology.NodeID
}

func (s *valleyFreeSearch) joinCore(g *topology.Graph) {
	for i, n := range g.Core() {
		if s.corePart[n] == 0 {
			part, _ := s.adjacency.Spread([]topology.NodeID{n}, func(e topology.Edge) bool {
				return g.Nodes[e.To].Tier1 != 0
			})
			for _, member := range part {
				s.corePart[member] = i + 1
			}
		}
	}
}

// above returns n and every router that it can climb to.
func (s *valleyFreeSearch) above(n topology.NodeID) []topology.NodeID {
	if s.tops[n] == nil {
		tops, seen := []topology.NodeID{n}, map[topology.NodeID]bool{n: true}
		for i := 0; i < len(tops); i++ {
			for _, parent := range s.parents[tops[i]] {
				if !seen[parent] {
					seen[parent] = true
					tops = append(tops, parent)
				}
			}
		}
		s.tops[n] = tops
	}
	return s.tops[n]
}

func (s *valleyFreeSearch) meet(pair topology.Pair) bool {
	goals, parts := map[topology.NodeID]bool{}, map[int]bool{}
	for _, n := range s.above(pair[1]) {
		goals[n] = true
		parts[s.corePart[n]] = s.corePart[n] != 0
	}
	for _, n := range s.above(pair[0]) {
		if goals[n] || parts[s.corePart[n]] {
			return true
		}
	}
	for _, n := range s.above(pair[0]) {
		for _, e := range s.adjacency[n] {
			if e.Role == topology.Across && goals[e.To] {
				return true
			}
		}
	}
	return false
}

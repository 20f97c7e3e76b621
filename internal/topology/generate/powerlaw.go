// Package generate makes synthetic topologies. The same seed always gives the same graph.
package generate

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// firstAS starts the range of AS numbers for private use. That holds 1,023, and a larger graph runs on past it.
const firstAS = 64512

// PowerLaw returns an AS graph with relationships. It grows from a clique: each new AS buys transit
// from one to three earlier ones, chosen in proportion to their customers, and those that sell
// transit then peer with each other.
func PowerLaw(size, clique int, random *rand.Rand) (*topology.Graph, error) {
	const transitShare, peersPerTransit = 0.15, 4
	err := cmp.Or(atLeast("nodes", size, max(2, clique)), atLeast("clique", clique, 1),
		fits(float64(size), 3*float64(size)+pairs(clique)))
	if err != nil {
		return nil, err
	}
	g := &topology.Graph{}
	linked := map[topology.Pair]bool{}
	link := func(a, b topology.NodeID, relation topology.Relation) bool {
		pair := topology.Pair{min(a, b), max(a, b)}
		if a == b || linked[pair] {
			return false
		}
		linked[pair] = true
		g.Links = append(g.Links, topology.Link{A: a, B: b, Relation: relation})
		return true
	}
	// An AS appears in sellers several times, so that a uniform pick favours those with many customers.
	var sellers, transit []topology.NodeID
	for n := range topology.NodeID(size) {
		g.Nodes = append(g.Nodes, topology.Node{Name: "as" + strconv.Itoa(firstAS+int(n))})
		if int(n) < clique {
			for _, other := range g.Clique {
				link(other, n, topology.Peer)
			}
			g.Clique = append(g.Clique, n)
			sellers = append(sellers, n, n)
			continue
		}
		for range seed.Pick(random, []int{1, 1, 1, 2, 2, 2, 2, 3}) {
			if provider := seed.Pick(random, sellers); link(provider, n, topology.Provider) {
				sellers = append(sellers, provider)
			}
		}
		if random.Float64() < transitShare {
			sellers = append(sellers, slices.Repeat([]topology.NodeID{n}, 4)...)
			transit = append(transit, n)
		}
	}
	for range peersPerTransit * len(transit) / 2 {
		link(seed.Pick(random, transit), seed.Pick(random, transit), topology.Peer)
	}
	return g, nil
}

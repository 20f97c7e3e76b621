package generate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// TransitStub is GT-ITM's model: a random graph of transit domains, each a random graph of routers,
// with stub domains hanging from each of those.
type TransitStub struct {
	Domains, Transit, Stub Flat
	// StubsPerRouter is the mean number of stub domains on a transit router.
	StubsPerRouter int
	// These extra links give stubs a second way out: to another transit domain where there is one, and to each other.
	TransitStubLinks, StubStubLinks int
}

func (t TransitStub) check() error {
	domains := float64(t.Domains.Size)
	routers := domains * float64(t.Transit.Size)
	stubs := routers * float64(t.StubsPerRouter)
	links := t.Domains.mostLinks() + domains*t.Transit.mostLinks() + stubs*(1+t.Stub.mostLinks()) +
		float64(t.TransitStubLinks) + float64(t.StubStubLinks)
	return cmp.Or(
		t.Domains.check("transit domains"), t.Transit.check("transit routers"), t.Stub.check("stub routers"),
		atLeast("the number of stubs", t.StubsPerRouter, 0),
		atLeast("the number of extra links", min(t.TransitStubLinks, t.StubStubLinks), 0),
		fits(routers+stubs*float64(t.Stub.Size), links), atLeast("the number of nodes", int(routers+stubs), 2),
		checkPairCount(pairs(t.Domains.Size)+domains*pairs(t.Transit.Size)+stubs*pairs(t.Stub.Size)),
	)
}

// A stub is a stub domain's routers, and the index of the transit domain that it hangs from.
type stub struct {
	routers []topology.NodeID
	home    int
}

// Graph draws a graph. Its number of routers is exactly what the means multiply to.
func (t TransitStub) Graph(random *rand.Rand) (*topology.Graph, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	s := &builder{}
	top := t.Domains.draw(t.Domains.Size, random)
	domain := func(f Flat, size int, corner topology.Position, name string) []topology.NodeID {
		return s.insert(f.draw(size, random), corner, func(i int) topology.Node {
			n, _ := topology.TransitStubNode(fmt.Sprintf("%s.%d", name, i)) // the name has that form
			return n
		})
	}
	var transits [][]topology.NodeID
	var stubs []stub
	stubCounts := vary(t.Domains.Size*t.Transit.Size, t.StubsPerRouter, random)
	stubSizes := vary(len(stubCounts)*t.StubsPerRouter, t.Stub.Size, random)
	for d, size := range vary(t.Domains.Size, t.Transit.Size, random) {
		corner := top.Nodes[d].Position
		corner.X *= float64(t.Transit.Scale)
		corner.Y *= float64(t.Transit.Scale)
		transits = append(transits, domain(t.Transit, size, corner, fmt.Sprintf("T:%d", d)))
		for r, router := range transits[d] {
			for i := range stubCounts[0] {
				routers := domain(t.Stub, stubSizes[len(stubs)], s.Nodes[router].Position,
					fmt.Sprintf("S:%d.%d/%d", d, r, i))
				s.link(router, seed.Pick(random, routers))
				stubs = append(stubs, stub{routers, d})
			}
			stubCounts = stubCounts[1:]
		}
	}
	for _, l := range top.Links {
		s.link(seed.Pick(random, transits[l.A]), seed.Pick(random, transits[l.B]))
	}
	if err := t.addExtraLinks(s, transits, stubs, random); err != nil {
		return nil, err
	}
	for i, l := range s.Links {
		s.Links[i].Length = math.Round(distance(s.Nodes[l.A].Position, s.Nodes[l.B].Position))
	}
	return &s.Graph, nil
}

func (t TransitStub) addExtraLinks(s *builder, transits [][]topology.NodeID, stubs []stub, random *rand.Rand) error {
	const patience = 1000
	linked := map[topology.Pair]bool{}
	for _, l := range s.Links {
		if s.Nodes[l.A].Domain != s.Nodes[l.B].Domain {
			linked[l.Pair()] = true
		}
	}
	add := func(count int, otherEnd func(stub) []topology.NodeID) error {
		for made, misses := 0, 0; made < count; misses++ {
			if misses == patience || len(stubs) == 0 {
				return fmt.Errorf("the graph has room for only about %d of the %d extra links", made, count)
			}
			from := seed.Pick(random, stubs)
			l := topology.Link{A: seed.Pick(random, otherEnd(from)), B: seed.Pick(random, from.routers)}
			if !linked[l.Pair()] && s.Nodes[l.A].Domain != s.Nodes[l.B].Domain {
				linked[l.Pair()] = true
				s.Links = append(s.Links, l)
				made++
				misses = 0
			}
		}
		return nil
	}
	return cmp.Or(
		add(t.TransitStubLinks, func(from stub) []topology.NodeID {
			return transits[(from.home+1+random.IntN(max(1, len(transits)-1)))%len(transits)]
		}),
		add(t.StubStubLinks, func(stub) []topology.NodeID { return seed.Pick(random, stubs).routers }),
	)
}

// FromASGraph makes each node of a graph a domain. A stub is one with no customer or, where the
// graph has no relationships, with one neighbour. If routers has a size above 1, each domain becomes
// a random graph of that mean size, and the links between domains end at random routers.
func FromASGraph(g *topology.Graph, routers Flat, random *rand.Rand) (*topology.Graph, error) {
	ases := float64(len(g.Nodes))
	err := cmp.Or(routers.check("routers"),
		fits(ases*float64(routers.Size), float64(len(g.Links))+ases*routers.mostLinks()),
		checkPairCount(ases*pairs(routers.Size)))
	if err != nil {
		return nil, err
	}
	s := &builder{}
	related := g.HasRelations()
	sizes := vary(len(g.Nodes), routers.Size, random)
	members := make([][]topology.NodeID, len(g.Nodes))
	for i, edges := range g.Adjacency(nil) {
		transit := slices.ContainsFunc(edges, func(e topology.Edge) bool {
			return e.Role == topology.Down || !related && e.To != edges[0].To
		})
		as := g.Nodes[i]
		as.Domain = topology.Domain{Name: as.Name, Stub: !transit}
		if routers.Size == 1 {
			members[i] = []topology.NodeID{s.add(as)}
			continue
		}
		members[i] = s.insert(routers.draw(sizes[i], random), topology.Position{}, func(r int) topology.Node {
			return topology.Node{Name: fmt.Sprintf("%s-r%d", as.Name, r+1), Domain: as.Domain}
		})
	}
	for _, l := range g.Links {
		l.A, l.B = seed.Pick(random, members[l.A]), seed.Pick(random, members[l.B])
		s.Links = append(s.Links, l)
	}
	if routers.Size == 1 {
		s.Clique = g.Clique
	}
	return &s.Graph, nil
}

package cost

import (
	"cmp"
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A Router is one router of a map, and what replaces it.
type Router struct {
	Name string `json:"name"`
	City string `json:"city"`
	// Before and After are the classes of the old router and of the new.
	Before     Class `json:"before"`
	After      Class `json:"after"`
	Neighbours int   `json:"neighbours"`
	// WorkRatio and TableRatio are TRP's share of OSPF's routing work and of its table's bits. Neither exceeds 1.
	WorkRatio  float64 `json:"work_ratio"`
	TableRatio float64 `json:"table_ratio"`
	// Kilowatts is what the new router draws, and Week is when it is installed.
	Kilowatts float64 `json:"kilowatts"`
	Week      int     `json:"week"`

	// hops is the distance from the city's backbone routers, over its own links.
	hops int
}

// A domain is what one OSPF router computes over.
type domain struct{ routers, links int }

// A mapFacts is what the model needs to know of a map. It counts parallel links once.
type mapFacts struct {
	graph      *topology.Graph
	adjacency  topology.Adjacency
	neighbours []int
	// whole is all that lies in known cities.
	whole  domain
	cities map[string]*domain
}

func newMapFacts(g *topology.Graph) *mapFacts {
	s := &mapFacts{
		graph:      g,
		adjacency:  g.Adjacency(nil),
		neighbours: make([]int, len(g.Nodes)),
		cities:     map[string]*domain{},
	}
	seenFrom := slices.Repeat([]int{-1}, len(g.Nodes))
	for n, edges := range s.adjacency {
		city := g.Nodes[n].City
		if city == "" {
			continue
		}
		if s.cities[city] == nil {
			s.cities[city] = &domain{}
		}
		s.whole.routers++
		s.cities[city].routers++
		for _, e := range edges {
			if seenFrom[e.To] == n {
				continue
			}
			seenFrom[e.To] = n
			s.neighbours[n]++
			if far := g.Nodes[e.To].City; far != "" && int(e.To) > n {
				s.whole.links++
				if far == city {
					s.cities[city].links++
				}
			}
		}
	}
	return s
}

func (m *mapFacts) backbone(rule BackboneRule) (routers []topology.NodeID) {
	if rule == KnownCity {
		return tiers.BackboneRouters(m.graph)
	}
	for n, edges := range m.adjacency {
		city := m.graph.Nodes[n].City
		if city != "" && slices.ContainsFunc(edges, func(e topology.Edge) bool {
			return m.graph.Nodes[e.To].City != city
		}) {
			routers = append(routers, topology.NodeID(n))
		}
	}
	return routers
}

// routers returns the chosen routers of each city in the order of their replacement, with the largest city first.
func (m *mapFacts) routers(p *Parameters, chosen func(topology.Node) bool) (cities [][]Router) {
	g, index := m.graph, map[string]int{}
	inCity := func(id topology.LinkID) bool { return g.Nodes[g.Links[id].A].City == g.Nodes[g.Links[id].B].City }
	_, depth := m.adjacency.Spread(m.backbone(p.BackboneRule), func(e topology.Edge) bool { return inCity(e.Link) })
	for n, node := range g.Nodes {
		if node.City == "" || !chosen(node) {
			continue
		}
		r := Router{
			Name:       node.Name,
			City:       node.City,
			Neighbours: m.neighbours[n],
			hops:       cmp.Or(depth[n], math.MaxInt) - 1,
		}
		area := *m.cities[node.City]
		switch {
		case r.hops == 0:
			r.Before, area = Backbone, m.whole
		case r.Neighbours > 1 || p.AccessRule == DeepLeaf && r.hops == 1:
			r.Before = Distribution
		default:
			r.Before = Access
		}
		r.replace(p, area)
		if _, ok := index[r.City]; !ok {
			index[r.City] = len(cities)
			cities = append(cities, nil)
		}
		cities[index[r.City]] = append(cities[index[r.City]], r)
	}
	for _, queue := range cities {
		slices.SortStableFunc(queue, func(a, b Router) int {
			return cmp.Or(cmp.Compare(a.Before, b.Before), cmp.Compare(a.hops, b.hops))
		})
		for i := range queue {
			queue[i].Week = i/p.RoutersPerWeek + 1
		}
	}
	slices.SortFunc(cities, func(a, b []Router) int { return cmp.Or(len(b)-len(a), cmp.Compare(a[0].City, b[0].City)) })
	return cities
}

// replace works out the new router, by equations 6.34 to 6.36 of the thesis.
func (r *Router) replace(p *Parameters, area domain) {
	// A router with no link still does some work.
	trp := float64(max(r.Neighbours, 1))
	ospf := float64(area.routers) * math.Log2(float64(area.routers)) / math.Log2(p.LogBase)
	r.After = r.Before
	if ospf/trp > float64(p.threshold(r.Before))*(1+noise) {
		r.After++
	}
	// In an area of one router these divide by zero, and TRP saves nothing.
	r.WorkRatio = min(1, trp/ospf)
	r.TableRatio = min(1, trp*p.TRPEntryBits/(float64(area.links)*p.OSPFEntryBits))
	r.Kilowatts = p.Kilowatts.Of(r.After) * max(0, 1-p.RoutingShare*(1-r.WorkRatio)-p.MemoryShare*(1-r.TableRatio))
}

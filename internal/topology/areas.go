package topology

import "slices"

// CityAreas gives each city an OSPF area, and returns the area of each link and of each router's loopback.
//
// The backbone area gets the links that leave a city or touch a router with no city, and the links between two routers
// that have such links. It then gets as many more as it needs to be connected.
func (g *Graph) CityAreas() (links, routers []Area) {
	adjacency := g.Adjacency(nil)
	border := make([]bool, len(g.Nodes))
	for n, edges := range adjacency {
		city := g.Nodes[n].City
		border[n] = city == "" || slices.ContainsFunc(edges, func(e Edge) bool { return g.Nodes[e.To].City != city })
	}
	backbone := make([]bool, len(g.Links))
	for id, l := range g.Links {
		backbone[id] = border[l.A] && border[l.B]
	}
	adjacency.join(border, backbone)

	numbers := map[string]Area{}
	links, routers = make([]Area, len(g.Links)), make([]Area, len(g.Nodes))
	for n, edges := range adjacency {
		city := g.Nodes[n].City
		if numbers[city] == 0 && city != "" {
			numbers[city] = Area(len(numbers) + 1)
		}
		routers[n] = numbers[city]
		for _, e := range edges {
			if backbone[e.Link] {
				routers[n] = 0
			} else {
				links[e.Link] = numbers[city]
			}
		}
	}
	return links, routers
}

// join adds links to the chosen ones, along shortest paths, until they connect the wanted routers as far as the graph
// does.
func (a Adjacency) join(wanted, chosen []bool) {
	first := slices.Index(wanted, true)
	for first >= 0 {
		joined, inside := a.Spread([]NodeID{NodeID(first)}, func(e Edge) bool { return chosen[e.Link] })
		order, depth := a.Spread(joined, nil)
		nearest := slices.IndexFunc(order, func(n NodeID) bool { return wanted[n] && inside[n] == 0 })
		if nearest < 0 {
			return
		}
		for n := order[nearest]; depth[n] > 1; {
			back := a[n][slices.IndexFunc(a[n], func(e Edge) bool { return depth[e.To] == depth[n]-1 })]
			chosen[back.Link], n = true, back.To
		}
	}
}

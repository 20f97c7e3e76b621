package topostats

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/topology"
)

// Tables compares the sizes of routers' tables. Those of OSPF and BGP are estimates.
type Tables struct {
	TRP Range `json:"trp"`
	// Neighbours leaves out the core routes, as the published protocol does.
	Neighbours Range `json:"trp_neighbours"`
	// OSPF holds a route to each link. In a map of several cities each is an area, and only the
	// backbone routers, and those in no known city, hold the routes of other areas.
	OSPF Range `json:"ospf"`
	// BGP holds a route to each other router.
	BGP Range `json:"bgp"`
}

func tables(lab *topology.Graph, net *trpmodel.Network) (t Tables) {
	backbone := backboneMarks(lab)
	areas := linksByCity(lab)
	oneArea := !slices.Contains(backbone, true)
	for n, node := range lab.Nodes {
		neighbours, entries := net.Table(topology.NodeID(n))
		t.TRP.add(entries)
		t.Neighbours.add(neighbours)
		t.BGP.add(len(lab.Nodes) - 1)
		if oneArea || backbone[n] || node.City == "" {
			t.OSPF.add(len(lab.Links))
		} else {
			t.OSPF.add(areas[node.City])
		}
	}
	return t
}

// Paths compares TRP's paths with the shortest ones, which heed no relationship.
type Paths struct {
	// Pairs is the number of ordered pairs followed: all of them, or a random sample.
	Pairs     int  `json:"pairs"`
	Sampled   bool `json:"sampled"`
	Delivered int  `json:"delivered"`
	// Shortest is over all those pairs, and the rest over those delivered.
	Shortest    Range    `json:"shortest_hops"`
	Hops        *Range   `json:"trp_hops"`
	StretchMean *float64 `json:"stretch_mean"`
	StretchMax  *float64 `json:"stretch_max"`
}

func paths(lab *topology.Graph, net *trpmodel.Network, random *rand.Rand) (p Paths) {
	// Each destination costs a search of the whole lab, so there are fewer of them than of sources.
	const exactUpTo, sampledDestinations = 1000, 250
	size := len(lab.Nodes)
	search := newSearch(lab)
	destinations := random.Perm(size)
	p.Sampled = size > exactUpTo
	if p.Sampled {
		destinations = destinations[:sampledDestinations]
	}
	var hops Range
	var total, worst float64
	var path []topology.NodeID
	for _, to := range destinations {
		distance := search.from(topology.NodeID(to))
		for i := range min(size, exactUpTo) - 1 {
			if p.Sampled {
				i = random.IntN(size - 1)
			}
			from := (to + 1 + i) % size
			p.Pairs++
			p.Shortest.add(int(distance[from]))
			var arrived bool
			path, arrived = net.Path(path[:0], topology.NodeID(from), topology.NodeID(to))
			if arrived {
				stretch := float64(len(path)-1) / float64(distance[from])
				hops.add(len(path) - 1)
				p.Delivered++
				total += stretch
				worst = max(worst, stretch)
			}
		}
	}
	if p.Delivered > 0 {
		// Rounding hides the order of the sum, so that with every pair the seed changes nothing.
		p.Hops = &hops
		p.StretchMean = new(math.Round(total/float64(p.Delivered)*1e6) / 1e6)
		p.StretchMax = &worst
	}
	return p
}

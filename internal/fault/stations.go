package fault

import (
	"fmt"

	"github.com/tierlab/tierlab/internal/topology"
)

// Behind returns the router that a station is behind. Given a router, it returns that router.
func (s Standing) Behind(g *topology.Graph, id topology.NodeID) topology.NodeID {
	if router, away := s.Visits[id]; away {
		return router
	}
	if station, ok := g.Station(id); ok {
		return station.Home
	}
	return id
}

// PutBehind edits the faults so that a station is behind a router.
func (s Standing) PutBehind(g *topology.Graph, id, router topology.NodeID) {
	if station, _ := g.Station(id); station.Home == router {
		delete(s.Visits, id)
	} else {
		s.Visits[id] = router
	}
}

// Moved returns the stations that are elsewhere under other faults, in order.
func (s Standing) Moved(to Standing) (stations []topology.NodeID) {
	// ChangedKeys would take a visit to router 0 for no visit.
	for _, pair := range [][2]Standing{{s, to}, {to, s}} {
		for id, router := range pair[0].Visits {
			if other, away := pair[1].Visits[id]; !away || other != router {
				stations = append(stations, id)
			}
		}
	}
	return union(stations)
}

func (s Standing) checkVisits(g *topology.Graph) error {
	for id, router := range s.Visits {
		station, _ := g.Station(id)
		if station.Kind != topology.Mobile || !isRouter(g, router) || router == station.Home {
			return fmt.Errorf("station %d cannot visit router %d", id, router)
		}
	}
	return nil
}

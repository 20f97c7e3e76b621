package schedule

import (
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A stationMove is the target of a move, or of a restore that brings one station home.
type stationMove struct {
	station, to topology.NodeID
	// from is where the station was when the move was last applied. A move with a length returns there.
	from topology.NodeID
}

func (m *stationMove) apply(g *topology.Graph, standing fault.Standing) error {
	m.from = standing.Behind(g, m.station)
	if m.from == m.to {
		return fmt.Errorf("%s is behind %s already", g.Name(m.station), g.Name(m.to))
	}
	standing.PutBehind(g, m.station, m.to)
	return nil
}

// moves resolves a move. A step with "each" gives one for every destination.
func (r *resolver) moves() (faults []*resolvedFault, _ error) {
	station, err := r.movingStation()
	if err != nil {
		return nil, err
	}
	routers, err := r.destinations(station)
	if err != nil {
		return nil, err
	}
	for _, router := range routers {
		faults = append(faults, r.withMove(station, router, r.lab.Name(station), r.lab.Name(router)))
	}
	return faults, nil
}

// returnHome resolves a restore that names a station. For any other step it returns nil.
func (r *resolver) returnHome() *resolvedFault {
	if !r.step.Fault.Undoes() || len(r.step.Node) != 1 {
		return nil
	}
	id, ok := r.lab.FindStation(r.step.Node[0])
	if !ok {
		return nil
	}
	station, _ := r.lab.Station(id)
	return r.withMove(id, station.Home, station.Name)
}

func (r *resolver) withMove(station, router topology.NodeID, names ...string) *resolvedFault {
	resolved := r.newFault()
	resolved.move = &stationMove{station: station, to: router}
	resolved.names = names
	return resolved
}

// movingStation returns the station that a move names or picks.
func (r *resolver) movingStation() (topology.NodeID, error) {
	if study.Choice(r.step.Station) != study.Random {
		id, err := study.FindStation(r.lab.Graph, r.step.Station)
		if err != nil {
			return 0, err
		}
		if station, _ := r.lab.Station(id); station.Kind != topology.Mobile {
			return 0, fmt.Errorf("%s is a %s station, and only one of kind mobile moves", station.Name, station.Kind)
		}
		return id, nil
	}
	var mobile []topology.NodeID
	for i, station := range r.lab.Stations {
		if station.Kind == topology.Mobile {
			mobile = append(mobile, r.lab.StationID(i))
		}
	}
	if len(mobile) == 0 {
		return 0, errors.New("the lab has no mobile station; add one, as in stations: [{name: laptop, kind: mobile}]")
	}
	return seed.Pick(r.random, mobile), nil
}

// destinations returns the router that a move takes a station to, or under "each" all that it may.
func (r *resolver) destinations(station topology.NodeID) ([]topology.NodeID, error) {
	if r.step.Choice() == "" {
		router, err := r.lab.Node(r.step.Node[0])
		return []topology.NodeID{router}, err
	}
	filter := r.step.Filter
	if filter.Place() == study.Random {
		filter.City, filter.AS = "", ""
	}
	filter, err := r.lab.Normalise(filter)
	if err != nil {
		return nil, err
	}

	_, reserved := r.reserved()
	from := r.taken.Behind(r.lab.Graph, station)
	var routers []topology.NodeID
	for n := range topology.NodeID(len(r.lab.Nodes)) {
		free := r.taken.Nodes[n] == fault.RouterUp && !reserved[n]
		if free && r.isElsewhere(from, n) && r.lab.AdmitsNode(filter, n) {
			routers = append(routers, n)
		}
	}
	switch {
	case len(routers) == 0:
		return nil, fmt.Errorf("no other router is left for %s to move to", r.lab.Name(station))
	case r.step.Choice() == study.Each:
		return routers, nil
	}
	return []topology.NodeID{seed.Pick(r.random, routers)}, nil
}

// isElsewhere reports whether a router is another one. A move to a random city or AS must also leave the present one.
func (r *resolver) isElsewhere(from, to topology.NodeID) bool {
	a, b := r.lab.Nodes[from], r.lab.Nodes[to]
	switch {
	case study.Choice(r.step.City) == study.Random:
		return a.City != b.City
	case study.Choice(r.step.AS) == study.Random:
		return study.ASOf(a) != study.ASOf(b)
	}
	return from != to
}

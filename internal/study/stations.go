package study

import (
	"cmp"
	"fmt"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// A StationRule puts end hosts behind routers: one by name, or so many behind each.
type StationRule struct {
	Name string `json:"name,omitempty"`
	// At is a router, Random or Each. The default is Each, and Random for a station with a name.
	At    string               `json:"at,omitempty"`
	Count int                  `json:"count,omitempty"`
	Kind  topology.StationKind `json:"kind,omitempty"`
	// These narrow Random and Each.
	City string `json:"city,omitempty"`
	AS   string `json:"as,omitempty"`
	Tier int    `json:"tier,omitempty"`
}

// StationProbes say what is measured between stations after each step.
type StationProbes struct {
	// Between names the pairs whose round trips are timed. With none, they are picked.
	Between [][2]string `json:"between,omitempty"`
	// Pings is the number of first packets that are timed, each with empty caches.
	Pings int `json:"pings,omitempty"`
	// Transfer is what the first pair's first station fetches from its second by TCP.
	Transfer Size `json:"transfer,omitempty"`
}

const (
	defaultPings = 9
	maxPings     = 1000
	maxTransfer  = 10_000_000_000
)

// PingCount returns Pings, or its default.
func (p StationProbes) PingCount() int { return cmp.Or(p.Pings, defaultPings) }

// Filter returns the filter that narrows the rule's routers.
func (r StationRule) Filter() Filter { return Filter{City: r.City, AS: r.AS, Tier: r.Tier} }

func (r StationRule) check(path string) error {
	switch chosen := r.At == "" || Choice(r.At).Valid(); {
	case r.Name != "" && (r.Count > 1 || Choice(r.At) == Each || Choice(r.At) == All):
		return check.Errorf(path, "a name is that of one station, so it cannot go with a count or with each")
	case Choice(r.Name).Valid():
		return check.Errorf(path+".name", "%s chooses targets in a step, so it cannot be a name", r.Name)
	case !chosen && r.Filter() != Filter{}:
		return check.Errorf(path, "city, as and tier narrow random or each; they cannot go with a router's name")
	}
	return check.First(
		check.OneOf(path+".kind", cmp.Or(r.Kind, topology.Static), topology.StationKinds...),
		check.Range(path+".count", r.Count, 0, topology.LastHostNumber-topology.FirstHostNumber+1),
		r.Filter().check(path),
	)
}

// checkStations covers what does not depend on the topology.
func (s *Study) checkStations() error {
	if len(s.Stations) > topology.MaxStations {
		return check.Errorf("stations", "there are more than the limit of %d", topology.MaxStations)
	}
	errs := []error{
		check.Range("probes.pings", s.Probes.Pings, 0, maxPings),
		check.Range("probes.between", len(s.Probes.Between), 0, maxPings),
	}
	if s.Probes.Transfer < 0 || s.Probes.Transfer > maxTransfer {
		errs = append(errs, check.Errorf("probes.transfer", "the limit is %v", Size(maxTransfer)))
	}
	for i, rule := range s.Stations {
		errs = append(errs, rule.check(check.ItemPath("stations", i)))
	}
	return check.First(errs...)
}

// Between returns the pairs of stations that the study names.
func (p *Plan) Between() (pairs []topology.Pair, err error) {
	for i, names := range p.Study.Probes.Between {
		var pair topology.Pair
		path := fmt.Sprintf("probes.between[%d]", i+1)
		for side, name := range names {
			if pair[side], err = FindStation(&p.Lab, name); err != nil {
				return nil, check.At(path, err)
			}
		}
		if pair[0] == pair[1] {
			return nil, check.Errorf(path, "%s is named twice", names[0])
		}
		pairs = append(pairs, pair)
	}
	return pairs, nil
}

// FindStation returns the station of a name, or an error that suggests one.
func FindStation(g *topology.Graph, name string) (topology.NodeID, error) {
	if id, ok := g.FindStation(name); ok {
		return id, nil
	}
	names := make([]string, len(g.Stations))
	for i, s := range g.Stations {
		names[i] = s.Name
	}
	return 0, fmt.Errorf("the lab has no station %s%s", wording.Excerpt(name), wording.Suggest(name, names))
}

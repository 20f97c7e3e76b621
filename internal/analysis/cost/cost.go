// Package cost estimates what a provider spends and saves by moving from OSPF to TRP, as chapter 6 of Nozaki's thesis
// does.
package cost

import (
	"errors"
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A Result is an estimate, with all that it rests on.
type Result struct {
	Format int `json:"format"`
	// Before and After are bills of a year, and Ratio is the second over the first.
	Before       Bill       `json:"before"`
	After        Bill       `json:"after"`
	Ratio        Costs      `json:"ratio"`
	YearlySaving Value      `json:"yearly_saving"`
	Investment   Investment `json:"investment"`
	// Transition and SameClasses are nil, and Cities and Routers empty, with no map.
	Transition  *Transition  `json:"transition"`
	SameClasses *SameClasses `json:"same_classes"`
	Cities      []City       `json:"cities,omitempty"`
	Routers     []Router     `json:"routers,omitempty"`
	// Unplaced counts the routers that are left out because their city is not known.
	Unplaced    int        `json:"unplaced"`
	Assumptions []string   `json:"assumptions"`
	Parameters  Parameters `json:"parameters"`
}

// SameClasses is the outcome if no router moves down a class, which shows how much rests on that.
type SameClasses struct {
	YearlySaving Value      `json:"yearly_saving"`
	Investment   Investment `json:"investment"`
	Transition
}

// A City is one city's part of the result. Its staff is rounded only if the parameters round it by city.
type City struct {
	Name       string     `json:"name"`
	Before     Bill       `json:"before"`
	After      Bill       `json:"after"`
	Ratio      Costs      `json:"ratio"`
	Investment Investment `json:"investment"`
	// Weeks is the first week in which none of its old routers runs.
	Weeks int `json:"weeks"`
}

// OfCounts estimates what follows from the parameters' counts of routers alone.
func OfCounts(p Parameters) (*Result, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	if !p.HasCounts() {
		return nil, errors.New("give a map with cities, or counts of routers in routers-before and routers-after")
	}
	// A new router's power follows from its neighbours and its area.
	unknown := ByClass[float64]{math.NaN(), math.NaN(), math.NaN()}
	r := p.compare([]fleet{{old: p.RoutersBefore}}, []fleet{{fresh: p.RoutersAfter, kilowatts: unknown}})
	r.Assumptions = r.assumptions()
	return r, nil
}

// OfMap estimates the costs of a map's chosen routers. Their classes and areas are those of the whole map.
func OfMap(g *topology.Graph, p Parameters, chosen func(topology.Node) bool) (*Result, error) {
	switch err := p.Check(); {
	case err != nil:
		return nil, err
	case p.HasCounts():
		return nil, errors.New("routers-before and routers-after stand in for a map; give either them or the map")
	case !g.HasCities():
		return nil, errors.New("the file gives no cities; Rocketfuel maps do, and so does the attribute city, " +
			"or in a containerlab file the label tierlab.city")
	}
	s := newMapFacts(g)
	cities := s.routers(&p, chosen)
	if len(cities) == 0 {
		return nil, errors.New("none of the chosen routers is in a known city")
	}
	r, err := p.estimate(cities)
	if err != nil {
		return nil, err
	}
	for _, queue := range cities {
		r.Cities = append(r.Cities, newCity(p, queue))
	}
	r.Routers = slices.Concat(cities...)
	for _, n := range g.Nodes {
		if n.City == "" && chosen(n) {
			r.Unplaced++
		}
	}
	r.Assumptions = r.assumptions()

	p.BackboneThreshold, p.DistributionThreshold = Never, Never
	same, err := p.estimate(s.routers(&p, chosen))
	if err != nil {
		return nil, err
	}
	r.SameClasses = &SameClasses{same.YearlySaving, same.Investment, *same.Transition}
	r.SameClasses.ByWeek = nil
	return r, nil
}

func (p *Parameters) estimate(cities [][]Router) (r *Result, err error) {
	before, after := make([]fleet, len(cities)), make([]fleet, len(cities))
	for i, queue := range cities {
		before[i], after[i] = ends(queue)
	}
	r = p.compare(before, after)
	r.Transition, err = p.transition(cities)
	return r, err
}

func (p *Parameters) compare(before, after []fleet) *Result {
	r := &Result{Format: Format, Parameters: *p, Before: p.bill(before, year), After: p.bill(after, year)}
	r.Ratio = r.After.over(r.Before.Costs)
	r.YearlySaving = cents(r.Before.Total - r.After.Total)
	r.Investment = p.investment(r.After.Routers)
	return r
}

func newCity(p Parameters, queue []Router) City {
	if p.StaffRounding == InNetwork {
		p.StaffRounding = Unrounded
	}
	before, after := ends(queue)
	r := p.compare([]fleet{before}, []fleet{after})
	return City{queue[0].City, r.Before, r.After, r.Ratio, r.Investment, p.lastWeek(queue)}
}

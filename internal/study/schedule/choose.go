package schedule

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// chosen resolves a step whose targets are random, each or all.
func (r *resolver) chosen() (faults []*resolvedFault, _ error) {
	if len(r.step.Node) == 1 {
		word := r.step.Node[0]
		if slices.ContainsFunc(r.lab.Nodes, func(n topology.Node) bool { return n.Name == word }) {
			return nil, fmt.Errorf("the lab has a node called %q; write %q to mean that node",
				word, strings.ToUpper(word))
		}
	}
	filters, err := r.filters()
	if err != nil {
		return nil, err
	}
	for _, filter := range filters {
		found, err := r.chooseAmong(filter)
		if err != nil {
			return nil, err
		}
		faults = append(faults, found...)
		// Random places come shuffled, so the first that has a target is the pick.
		if len(faults) > 0 && r.step.Place() == study.Random {
			break
		}
	}
	if len(faults) == 0 {
		return nil, r.nothingLeft()
	}
	return faults, nil
}

// nothingLeft returns the error for a step that has no target to choose.
func (r *resolver) nothingLeft() error {
	what := "node"
	if r.step.Fault.On(fault.OnLinks) {
		what = "link"
	}
	if r.step.Filter != (study.Filter{}) {
		what += " of " + r.step.InWords()
	}
	for _, n := range r.lab.Nodes {
		if err := r.step.Fault.CheckRouter(n); err != nil {
			return fmt.Errorf("no %s is left for it: %w", what, err)
		}
	}
	return fmt.Errorf("no %s is left for it", what)
}

// filters returns the step's filter. If its city or AS is random or each, there is a filter for every such place.
func (r *resolver) filters() (filters []study.Filter, _ error) {
	choice := r.step.Place()
	if choice != study.Random && choice != study.Each {
		filter, err := r.lab.Normalise(r.step.Filter)
		return []study.Filter{filter}, err
	}

	filter := r.step.Filter
	if filter.City != "" {
		for _, city := range r.lab.Cities() {
			filter.City = city
			filters = append(filters, filter)
		}
	} else {
		for _, as := range r.lab.ASes() {
			filter.AS = as
			filters = append(filters, filter)
		}
	}
	if len(filters) == 0 {
		return nil, errors.New("the topology gives no cities to choose from; Rocketfuel maps do")
	}
	if choice == study.Random {
		seed.Shuffle(r.random, filters)
	}
	return filters, nil
}

// chooseAmong makes the step's choice among what a filter admits. It returns no fault if the filter admits nothing.
func (r *resolver) chooseAmong(filter study.Filter) (faults []*resolvedFault, err error) {
	add := func(links []topology.LinkID, nodes []topology.NodeID, group string) {
		resolved, failure := r.withTargets(links, nodes, group)
		faults = append(faults, resolved)
		err = cmp.Or(err, failure)
	}
	links, nodes := r.candidates(filter)
	available := len(links) + len(nodes)
	wanted := max(r.step.Pick, 1)
	switch choice := r.step.Choice(); {
	case available == 0:
	case choice == study.All:
		add(links, nodes, cmp.Or(filter.InWords(), "all"))
	case choice == study.Each:
		for i := range links {
			add(links[i:i+1], nil, "")
		}
		for i := range nodes {
			add(nil, nodes[i:i+1], "")
		}
	case r.step.Fault.Isolates():
		add(nil, r.regionAround(seed.Pick(r.random, nodes)), "")
	case wanted > available:
		return nil, fmt.Errorf("it picks %d, and only %d are left to pick from", wanted, available)
	case len(links) > 0:
		add(r.pickLinks(links, wanted), nil, "")
	default:
		add(nil, r.pickRouters(nodes, wanted), "")
	}
	return faults, err
}

// candidates returns the links, or else the routers, that the step may choose from.
func (r *resolver) candidates(filter study.Filter) (links []topology.LinkID, nodes []topology.NodeID) {
	kind := r.step.Fault
	reservedLinks, reservedNodes := r.reserved()
	if kind.On(fault.OnLinks) {
		for id := range topology.LinkID(len(r.lab.Links)) {
			healthy := r.hasNoFault(id) && r.taken.Works(r.lab.Graph, id)
			if healthy && !reservedLinks[id] && r.lab.AdmitsLink(filter, id) {
				links = append(links, id)
			}
		}
		return links, nil
	}
	for n := range topology.NodeID(len(r.lab.Nodes)) {
		if r.canHit(n) && !reservedNodes[n] && r.lab.AdmitsNode(filter, n) {
			nodes = append(nodes, n)
		}
	}
	return nil, nodes
}

// canHit reports whether the step's kind of fault can be applied to a router now.
func (r *resolver) canHit(n topology.NodeID) bool {
	kind := r.step.Fault
	switch {
	case !kind.On(fault.OnRouters) || kind.CheckRouter(r.lab.Nodes[n]) != nil:
		return false
	case kind.Spec().Renumbers && r.lab.Nodes[n].Tier1 == 0:
		return false
	}
	// A partition cuts off a place, whether its routers are alive or not.
	return kind.Isolates() || r.taken.Nodes[n] == fault.RouterUp
}

// reserved returns the links and routers that a random fault must avoid. The fault stands until the next full restore
// or snapshot, so it would clash with any step before then that names its target.
func (r *resolver) reserved() (map[topology.LinkID]bool, map[topology.NodeID]bool) {
	links := map[topology.LinkID]bool{}
	nodes := map[topology.NodeID]bool{}
	if r.step.Choice() != study.Random {
		return links, nodes
	}
	for _, step := range r.later {
		restoresAll := step.Fault.Undoes() && !step.HasTarget()
		if restoresAll || step.Fault.On(fault.OnSnapshots) {
			break
		}
		// A name that the lab lacks is reported at its own step.
		for _, part := range append([]study.Step{step}, step.Of...) {
			if part.Choice() != "" {
				continue
			}
			if part.Link != (study.Target{}) {
				if id, err := r.lab.Link(part.Link.Ends); err == nil {
					links[id] = true
				}
			}
			for _, name := range part.Node {
				if n, err := r.lab.Node(name); err == nil {
					nodes[n] = true
				}
			}
		}
	}
	return links, nodes
}

// pickLinks picks links at random. It avoids those whose loss would split the graph, for as long as there are others.
func (r *resolver) pickLinks(links []topology.LinkID, count int) (picked []topology.LinkID) {
	gone := map[topology.LinkID]bool{}
	works := func(id topology.LinkID) bool { return !gone[id] && r.taken.Works(r.lab.Graph, id) }
	for len(picked) < count {
		bridges := r.lab.Adjacency(works).Bridges()
		links = slices.DeleteFunc(links, func(id topology.LinkID) bool { return gone[id] })
		redundant := slices.DeleteFunc(slices.Clone(links), func(id topology.LinkID) bool { return bridges[id] })
		if len(redundant) == 0 {
			redundant = links
		}
		id := seed.Pick(r.random, redundant)
		gone[id] = true
		picked = append(picked, id)
	}
	return picked
}

func (r *resolver) pickRouters(nodes []topology.NodeID, count int) (picked []topology.NodeID) {
	for range count {
		at := r.random.IntN(len(nodes))
		picked = append(picked, nodes[at])
		nodes = slices.Delete(nodes, at, at+1)
	}
	return picked
}

// regionAround returns the routers nearest to one: as many as the step picks, or half of those that it can reach.
func (r *resolver) regionAround(centre topology.NodeID) []topology.NodeID {
	nearest, _ := r.lab.Adjacency(nil).Spread([]topology.NodeID{centre}, nil)
	size := cmp.Or(r.step.Pick, len(nearest)/2)
	return nearest[:min(size, len(nearest))]
}

package trial

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology"
)

// A scope is what an action does to a lab, over all of its stages.
type scope struct {
	before, after fault.LabState
	// touched holds the links that the action changes, and those of the routers that it disturbs. The loss of a
	// neighbour on any other link is a false loss.
	touched map[topology.LinkID]bool
	// origins holds the routers at which it acts, and down those that are dead or paused at any time.
	origins, down map[topology.NodeID]bool
	// moved holds the stations that it moves.
	moved map[topology.NodeID]bool
	// changesNetwork says that it changes a link or a router.
	changesNetwork bool
	// breaks says that there is something to detect.
	breaks bool
	// repairs says that its last stage undoes a fault, so that there is a recovery.
	repairs bool
	// resumes holds the times after zero at which paused routers resume.
	resumes map[topology.NodeID][]time.Duration
	// lossyBefore and lossyAfter say that working links lose frames by chance.
	lossyBefore, lossyAfter bool
	// leavesLoss says that the action leaves a link lossy.
	leavesLoss bool
	// deliveryChance is the lowest probability that a packet crosses the lab, before or after the action.
	deliveryChance float64
}

func newScope(plan *study.Plan, action schedule.Action) (*scope, error) {
	shapes, err := plan.Study.Conditions(&plan.Lab)
	if err != nil {
		return nil, err
	}
	s := &scope{
		before:  action.Before.In(&plan.Lab),
		touched: map[topology.LinkID]bool{},
		origins: map[topology.NodeID]bool{},
		moved:   map[topology.NodeID]bool{},
		down:    map[topology.NodeID]bool{},
		resumes: map[topology.NodeID][]time.Duration{},
	}
	s.after = s.before
	disturbed := map[topology.NodeID]bool{}
	for _, stage := range action.Stages {
		next := s.after.Under(stage.Faults)
		s.add(s.after, next, stage.After, disturbed)
		s.after = next
	}
	for id, link := range plan.Lab.Links {
		if disturbed[link.A] || disturbed[link.B] {
			s.touched[topology.LinkID(id)] = true
		}
	}
	for n := range topology.NodeID(len(plan.Lab.Nodes)) {
		if s.before.Router(n) != fault.RouterUp {
			s.down[n] = true
		}
	}
	before := deliveryChance(s.before, shapes)
	after := deliveryChance(s.after, shapes)
	s.deliveryChance = min(before, after)
	s.lossyBefore = before < 1
	s.lossyAfter = after < 1
	s.leavesLoss = slices.ContainsFunc(s.before.ChangedLinks(s.after.Standing), func(id topology.LinkID) bool {
		return s.after.Links[id] == fault.Lossy
	})
	return s, nil
}

// add adds one stage to the scope. It marks a router as disturbed if its neighbours have good reason to lose it.
func (s *scope) add(from, to fault.LabState, at time.Duration, disturbed map[topology.NodeID]bool) {
	links, routers := from.Changes(to)
	s.changesNetwork = s.changesNetwork || len(links)+len(routers) > 0
	s.repairs = slices.ContainsFunc(links, func(id topology.LinkID) bool { return to.Links[id] == "" }) ||
		slices.ContainsFunc(routers, func(n topology.NodeID) bool {
			return from.Router(n) != fault.RouterUp && to.Router(n) == fault.RouterUp
		})
	for _, id := range from.Moved(to.Standing) {
		s.moved[id] = true
		s.origins[from.Behind(from.Graph, id)] = true
		s.origins[to.Behind(to.Graph, id)] = true
		s.repairs = true
	}
	for _, id := range links {
		link := to.Graph.Links[id]
		s.touched[id] = true
		s.origins[link.A], s.origins[link.B] = true, true
		s.breaks = s.breaks || to.Links[id] != "" || link.Absent
	}
	for _, n := range routers {
		was, is := from.Router(n), to.Router(n)
		s.origins[n] = true
		if was != is || from.Snapshot != to.Snapshot {
			disturbed[n] = true
		}
		if is != "" && was != is {
			s.down[n] = true
			s.breaks = true
		}
		if was == fault.Paused && is == "" {
			s.resumes[n] = append(s.resumes[n], at)
		}
	}
}

// deliveryChance returns the probability that a packet survives the lab's worst links.
func deliveryChance(state fault.LabState, shapes []study.Shape) float64 {
	losses := make([]float64, len(state.Graph.Links))
	for id, shape := range shapes {
		losses[id] = shape.Loss
	}
	for id, linkState := range state.Links {
		if linkState == fault.Lossy {
			dropped := state.Dropped(id)
			losses[id] = 1 - (1-losses[id])*(1-max(dropped[0], dropped[1]))
		}
	}
	chance := 1.0
	if slices.Max(losses) > 0 {
		for _, loss := range study.Worst(state.Graph, losses) {
			chance *= 1 - loss
		}
	}
	return chance
}

// extraTries returns how many more packets each of some pairs needs on lossy links, so that the risk of any pair
// seeming unreachable by chance is one in a thousand.
func (s *scope) extraTries(pairs int) int {
	const risk, most = 1e-3, 28
	if s.deliveryChance == 1 {
		return 0
	}
	riskPerPair := risk / float64(max(pairs, 1))
	tries := math.Ceil(math.Log(riskPerPair) / math.Log1p(-s.deliveryChance))
	return int(min(math.Abs(tries), most))
}

// lag returns how long an event's cause waited for a processor, without any time for which its router was paused.
func (s *scope) lag(e bus.Event, zero bus.Instant) time.Duration {
	for _, resumed := range s.resumes[e.Node] {
		// The hosts' clocks, and the stage itself, may put the event a little before its time.
		const margin = 5 * time.Millisecond
		if since := e.At.Sub(zero) - resumed; since >= -margin {
			e.Lag = min(e.Lag, max(since, 0))
		}
	}
	return e.Lag
}

// sources returns the routers from which the distance of a change is counted.
func (s *scope) sources(kind fault.Kind) []topology.NodeID {
	if kind.Starts() {
		return s.after.Graph.Core()
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.origins)), func(n topology.NodeID) bool {
		return s.after.Graph.Nodes[n].Absent
	})
}

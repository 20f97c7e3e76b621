package trial

import (
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// candidatesPerFlow is how many pairs are tried in the search for flows that cross a fault.
const candidatesPerFlow = 16

// crossingPairs remembers the pairs whose packets crossed a fault. before is what stood without that fault, and with is
// what stood once it was applied.
type crossingPairs struct {
	before, with fault.Standing
	pairs        []topology.Pair
}

// undoneIn reports whether some of the fault no longer stands.
func (c crossingPairs) undoneIn(now fault.Standing) bool {
	return undone(c.before.Links, c.with.Links, now.Links) || undone(c.before.Nodes, c.with.Nodes, now.Nodes) ||
		undone(c.before.Numbers, c.with.Numbers, now.Numbers)
}

// undone reports whether any entry that was set between before and with has changed since.
func undone[K ~int32, V comparable](before, with, now map[K]V) bool {
	return slices.ContainsFunc(fault.ChangedKeys(before, with), func(key K) bool {
		_, stood := with[key]
		return stood && now[key] != with[key]
	})
}

// minFlowTime returns how long the flows must run undisturbed to show whether they are up.
func (s *step) minFlowTime() time.Duration {
	if len(s.flows) == 0 {
		return 0
	}
	packets := outage.EdgePackets + s.extraTries(len(s.flows)) + 1
	return time.Duration(packets)*s.Plan.Study.Probes.Interval() + 4*s.timers.Transit
}

// lossyWatch is how long after the last change the flows count in a lossy lab. Losses grow with the time watched, so
// this is the same for every protocol, unlike the wait for quiet.
func (s *step) lossyWatch() time.Duration { return max(time.Second, s.minFlowTime()) }

// pause lets a time go by on the lab's clock.
func (s *step) pause(ctx context.Context, d time.Duration) error {
	status, err := s.sync(ctx, bus.SyncRequest{})
	if err == nil {
		_, err = s.sync(ctx, bus.SyncRequest{Until: status.Now.Add(d)})
	}
	return err
}

// startFlows starts the step's flows: first those that cross the fault, then random ones.
func (s *step) startFlows(ctx context.Context) error {
	probes := s.Plan.Study.Probes
	if probes.Flows == 0 {
		return nil
	}
	working := s.before.Working(&s.Plan.Lab)

	// A step that undoes a fault keeps the flows that crossed it.
	var crossing []topology.Pair
	s.crossings = slices.DeleteFunc(s.crossings, func(c crossingPairs) bool {
		undone := c.undoneIn(s.action.Standing)
		if undone {
			crossing = append(crossing, c.pairs...)
		}
		return undone
	})

	// Find the pairs that cross this fault, and remember them for the step that undoes it.
	found, err := s.findCrossing(ctx, working)
	if err != nil {
		return err
	}
	crossing = append(found, crossing...)
	if len(found) > 0 && s.action.Standing.Count() > 0 {
		s.crossings = append(s.crossings, crossingPairs{s.action.Before, s.action.Standing, found})
	}

	// Fill up with random pairs, and add the flows between stations.
	crossing = s.distinct(crossing, probes.Flows)
	others := s.connected(working).Sample(2*probes.Flows, s.random("flows"))
	s.flows = s.distinct(slices.Concat(crossing, others), probes.Flows)
	s.flowsCrossing = len(crossing)
	s.routerFlows = len(s.flows)
	between, moving := s.stationFlows()
	s.flows = append(s.flows, between...)
	s.flowsMoving = moving

	if err := s.warmCaches(ctx, between[:moving]); err != nil {
		return err
	}
	return s.hosts.startFlows(ctx, s.flows, probes.Interval())
}

// findCrossing returns pairs whose packets cross the fault. Real packets show which do, so the choice needs no
// knowledge of the protocol.
func (s *step) findCrossing(ctx context.Context, working topology.Adjacency) (crossing []topology.Pair, _ error) {
	links := slices.DeleteFunc(slices.Clone(s.action.Links), s.before.Down)
	most := s.Plan.Study.Probes.Flows
	if len(links) == 0 || s.action.Fault.Undoes() {
		return nil, nil
	}
	candidates := s.candidates(working, links, candidatesPerFlow*most)
	// A first packet may follow a route that its sender cached in an earlier step, so only the second is watched.
	if _, err := s.hosts.testReachability(ctx, bus.ReachabilityRequest{Pairs: candidates}); err != nil {
		return nil, err
	}
	if err := s.pause(ctx, warmUp+4*s.timers.Transit); err != nil {
		return nil, err
	}
	tested, err := s.hosts.testReachability(ctx, bus.ReachabilityRequest{Pairs: candidates, Watch: links})
	for i := 0; err == nil && i < len(candidates) && len(crossing) < most; i++ {
		if tested.Crossed[i] && tested.Delivered[i] {
			crossing = append(crossing, candidates[i])
		}
	}
	return crossing, err
}

// candidates returns pairs that are likely to cross the fault: its two ends, and then routers at
// or next to an end, paired with each other and with routers anywhere.
func (s *step) candidates(working topology.Adjacency, links []topology.LinkID, most int) []topology.Pair {
	random := s.random("candidates")
	var pairs []topology.Pair
	var ends []topology.NodeID
	for _, id := range links {
		link := s.Plan.Lab.Links[id]
		ends = append(ends, link.A, link.B)
		if len(pairs) < 4 {
			pairs = append(pairs, topology.Pair{link.A, link.B}, topology.Pair{link.B, link.A})
		}
	}
	pick := func() topology.NodeID {
		end := seed.Pick(random, ends)
		switch kind := random.IntN(4); {
		case kind == 0:
			return end
		case kind == 1 && len(working[end]) > 0:
			return seed.Pick(random, working[end]).To
		default:
			return topology.NodeID(random.IntN(len(working)))
		}
	}
	for range 2 * most {
		if pair := (topology.Pair{pick(), pick()}); pair[0] != pair[1] {
			pairs = append(pairs, pair)
		}
	}
	return s.distinct(pairs, most)
}

// distinct returns the first pairs, without repeats and up to a limit, whose routers take probes and stay up throughout
// the step.
func (s *step) distinct(pairs []topology.Pair, most int) (kept []topology.Pair) {
	seen := map[topology.Pair]bool{}
	down := func(n topology.NodeID) bool { return s.down[n] || s.unprobed[n] }
	for _, pair := range pairs {
		if !seen[pair] && len(kept) < most && !slices.ContainsFunc(pair[:], down) {
			seen[pair] = true
			kept = append(kept, pair)
		}
	}
	return kept
}

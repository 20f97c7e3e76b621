package trial

import (
	"time"

	"github.com/tierlab/tierlab/internal/analysis/reach"

	"github.com/tierlab/tierlab/coordinator/internal/converge"
	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// fillFigures works out a step's figures, in one stage for each source of data. After a timeout, those that need a
// converged lab stay null.
//
// To add a figure, set it in the stage that has its data, and give it a row in internal/results/figure_table.go.
func (s *step) fillFigures(out *results.Step, verdict converge.Verdict, status bus.Status, m observations) {
	s.fillFaultTimes(out, m.clockError)
	load := s.loadEvidence(m)

	out.Converged = verdict == converge.Converged
	if out.Converged {
		s.fillConvergence(out, status.Now)
		s.fillChanges(out)
		fillTableSizes(out, status.Stats)
		s.fillTraffic(out, m.Traffic)
		longestOutage := s.fillOutages(out, m.flows)
		s.clearIfUngated(out)
		s.addConvergedEvidence(&load, m, status.Stats, longestOutage)
	} else {
		out.Timeout = s.detector.TimeoutReason()
	}

	s.fillSaturation(out, load)
}

// fillFaultTimes sets the times that a step has even if it timed out.
func (s *step) fillFaultTimes(out *results.Step, clockError time.Duration) {
	zero := s.applied.At
	out.TimeZero = s.applied.Wall
	out.Apply = results.Measured(s.applied.Took)
	if s.hosts.multiHost() {
		// Rounded up, since it is a bound.
		out.ClockError = results.Measured(clockError + time.Microsecond/2)
	}
	// A step that breaks nothing has no detection time, even though a router that resumes does lose its neighbours.
	if s.detector.Detected != 0 && s.breaks {
		out.Detection = results.Measured(s.detector.Detected.Sub(zero))
	}
	if s.applied.Ended != 0 {
		out.Lasted = results.Measured(s.applied.Ended.Sub(zero))
	}
}

// fillConvergence sets the times to the last change. confirmed is when the detector became sure of it.
func (s *step) fillConvergence(out *results.Step, confirmed bus.Instant) {
	settled := s.detector.Settled
	out.Convergence = results.Measured(settled.Sub(s.applied.At))
	out.Confirm = results.Measured(confirmed.Sub(max(settled, s.applied.Ended)))
	if recovery, ok := s.recoveryTime(); ok {
		out.Recovery = results.Measured(recovery)
	}
}

// recoveryTime returns the time from a fault's end to the last change, if the step's last stage undoes its fault.
func (s *step) recoveryTime() (_ time.Duration, ok bool) {
	if s.applied.Ended == 0 || !s.repairs {
		return 0, false
	}
	return max(s.detector.Settled.Sub(s.applied.Ended), 0), true
}

// fillChanges sets the figures of which routers changed, and when.
func (s *step) fillChanges(out *results.Step) {
	changed := s.detector.Changed
	out.RoutersChanged = new(len(changed))
	out.Changes = summariseChanges(changed, s.after.Graph.Adjacency(nil), s.sources(s.action.Fault))
}

// fillTableSizes sets the figures that the routers report about themselves.
func fillTableSizes(out *results.Step, stats bus.RouterStats) {
	out.TableMax = &stats.TableMax
	out.DirectoryMax = &stats.DirectoryMax
	out.Unaddressed = &stats.Unaddressed
	out.BeyondHopLimit = stats.BeyondHopLimit
}

// fillTraffic sets the figures of control traffic. traffic is nil if a host could not count it all.
func (s *step) fillTraffic(out *results.Step, traffic *bus.Traffic) {
	if traffic == nil {
		return
	}
	out.ControlBytes = &traffic.Control
	out.LookupBytes = &traffic.Lookup
	if !s.timers.CannotTellHellos {
		out.HelloBytes = &traffic.Hello
	}
}

// fillOutages sets the figures of the flows, between routers and between stations. It returns the longest outage.
func (s *step) fillOutages(out *results.Step, flows []outage.Flow) (longest time.Duration) {
	changed := s.detector.Settled > s.applied.At || len(s.detector.Changed) > 0
	routers := s.sumFlows(flows[:s.routerFlows], s.flowsCrossing, changed)
	out.Flows = routers.count
	out.Outage = routers.outage
	out.PacketsLost = routers.lost
	longestOfStations := s.fillStationFlows(out, flows[s.routerFlows:], changed)
	if s.leavesLoss {
		// The loss continues, so these would only show how long the flows were watched.
		out.Outage, out.PacketsLost = nil, nil
		return 0
	}
	return max(routers.longest, longestOfStations)
}

// clearIfUngated removes the figures that are unknown when the routers started before time zero.
func (s *step) clearIfUngated(out *results.Step) {
	out.Ungated = s.ungated()
	if out.Ungated {
		out.Convergence = nil
		out.RoutersChanged = nil
		out.Changes = nil
		out.ControlBytes = nil
		out.LookupBytes = nil
	}
}

// fillPairs sets the figures of the last reachability test.
func (s *step) fillPairs(out *results.Step, delivered []bool) {
	working := s.action.Standing.Working(&s.Plan.Lab)
	allowed := reach.Allowed(s.after.Graph, working, s.Plan.Study.Policy == study.Strict, s.sample.pairs)
	out.Pairs, out.Expect = countPairs(s.sample.connected, allowed, delivered, s.action.Expect)
}

// A flowSum is what some flows saw together. Its figures are nil where they measured nothing.
type flowSum struct {
	count   *results.Flows
	longest time.Duration
	outage  *results.Seconds
	lost    *int
}

// sumFlows sums up flows. crossing is how many of the first ones cross the fault, and changed is whether any route
// changed in the step.
func (s *step) sumFlows(flows []outage.Flow, crossing int, changed bool) flowSum {
	if len(flows) == 0 {
		return flowSum{}
	}
	count := &results.Flows{
		Count:    len(flows),
		Crossing: crossing,
		Interval: *results.Measured(s.Plan.Study.Probes.Interval()),
	}
	var longest time.Duration
	lost, measured := 0, 0
	for i, flow := range flows {
		if !changed && flow.Lost == 0 {
			flow.Outage = 0 // if no route changed, the delay can only be the host's
		}
		switch {
		case !flow.UpBefore:
			count.DownBefore++
		case !flow.UpAfter:
			count.Unrecovered++
		default:
			longest = max(longest, flow.Outage)
			lost += flow.Lost
			if i < crossing || crossing == 0 {
				measured++
			}
		}
	}
	// If no flow that crosses the fault was measured, an outage of 0 from the other flows would be misleading.
	if measured == 0 {
		return flowSum{count: count}
	}
	return flowSum{count, longest, results.Measured(longest), &lost}
}

// countPairs sums up a reachability test. The expectation is about the share of allowed pairs that was delivered.
func countPairs(
	connected int64, allowed, delivered []bool, expect *study.Expect,
) (*results.Pairs, *results.Expectation) {
	pairs := &results.Pairs{Connected: connected, Tested: len(delivered)}
	both := 0
	for i := range delivered {
		if allowed[i] {
			pairs.Allowed++
		}
		if delivered[i] {
			pairs.Delivered++
		}
		if allowed[i] && delivered[i] {
			both++
		}
	}
	if expect == nil {
		return pairs, nil
	}
	return pairs, &results.Expectation{
		Delivered: expect.Delivered,
		Met:       pairs.Allowed == 0 || float64(both)/float64(pairs.Allowed) >= expect.Delivered,
	}
}

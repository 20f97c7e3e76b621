package trial

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/converge"
	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// A step is saturated from this share of the host's processor time on, or by a delay that is both
// this long and this share of the figure that it may have set.
const (
	busyShare  = 0.9
	longDelay  = 10 * time.Millisecond
	delayShare = 0.1
)

// fill works out a step's figures. Those that only a converged lab has stay null after a timeout.
func (s *step) fill(out *results.Step, verdict converge.Verdict, status bus.Status, m measured) {
	found, zero := s.detector.Findings, s.applied.At
	out.TimeZero, out.Apply = s.applied.Wall, results.Measured(s.applied.Took)
	if s.crew.spans() {
		// Rounded up, since it is a bound.
		out.ClockError = results.Measured(m.clockError + time.Microsecond/2)
	}
	// A router that resumes finds that its neighbours have given it up, which detects no fault.
	if found.Detected != 0 && s.breaks {
		out.Detection = results.Measured(found.Detected.Sub(zero))
	}
	load := load{convergence: found.Settled.Sub(zero), applying: s.applied.Took, lag: found.Lag, busy: m.Busy, stall: m.Stall, falseLosses: found.FalseLosses, pathLosses: m.pathLosses}
	load.lineLate, load.lineDrops, load.early = m.LineLate, m.LineDrops, s.detector.Early
	ended := s.applied.Ended
	if ended != 0 {
		out.Lasted = results.Measured(ended.Sub(zero))
	}
	if out.Converged = verdict == converge.Converged; out.Converged {
		out.Convergence, out.Confirm = results.Measured(load.convergence), results.Measured(status.Now.Sub(max(found.Settled, ended)))
		if ended != 0 && s.mends {
			// Most of such a step's convergence is the fault's own length, which would hide a delay of the host's.
			out.Recovery = results.Measured(max(found.Settled.Sub(ended), 0))
			load.convergence = cmp.Or(max(found.Settled.Sub(ended), 0), ended.Sub(zero))
		}
		out.RoutersChanged, out.TableMax, out.DirectoryMax = new(len(found.Changed)), &status.Census.TableMax, &status.Census.DirectoryMax
		out.Unaddressed, out.Changes = &status.Census.Unaddressed, changes(found.Changed, s.after.Graph.Adjacency(nil), s.sources(s.action.Fault))
		out.BeyondHopLimit = status.Census.BeyondHopLimit
		if t := m.Traffic; t != nil {
			out.ControlBytes, out.HelloBytes, out.LookupBytes = &t.Control, &t.Hello, &t.Lookup
		}
		if s.timers.Unsorted {
			out.HelloBytes = nil
		}
		changed := found.Settled > zero || len(found.Changed) > 0
		flows := s.sumFlows(m.flows[:s.routerFlows], s.flowsCrossing, changed)
		out.Flows, out.Outage, out.PacketsLost = flows.count, flows.outage, flows.lost
		load.outage, load.uncounted = max(flows.longest, s.fillStationFlows(out, m.flows[s.routerFlows:], changed)), m.Traffic == nil
		if s.leavesLoss {
			// They would grow with the time that the instrument goes on watching.
			out.Outage, out.PacketsLost, load.outage = nil, nil, 0
		}
		for _, flow := range m.flows {
			load.jitter = max(load.jitter, flow.Jitter)
		}
		if out.Ungated = s.ungated(); out.Ungated {
			out.Convergence, out.RoutersChanged, out.Changes, out.ControlBytes, out.LookupBytes = nil, nil, nil, nil, nil
		}
		load.overruns = status.Census.Overruns - min(s.census.Overruns, status.Census.Overruns)
	} else {
		out.Timeout = s.detector.Why()
	}
	if s.simulated() {
		// No host delays a simulation. Its links can still drop enough hellos to lose a neighbour.
		load.lag, load.jitter = 0, 0
	}
	out.Saturation = load.reasons()
	out.Saturated = len(out.Saturation) > 0
}

// A flowSum is what some flows saw together. Its figures are nil where they measured nothing.
type flowSum struct {
	count   *results.Flows
	longest time.Duration
	outage  *results.Seconds
	lost    *int
}

// sumFlows sums up flows, of which the first few cross the fault.
func (s *step) sumFlows(flows []outage.Flow, crossing int, changed bool) flowSum {
	if len(flows) == 0 {
		return flowSum{}
	}
	count := &results.Flows{Count: len(flows), Crossing: crossing, Interval: *results.Measured(s.Plan.Study.Probes.Interval())}
	var longest time.Duration
	lost, measured := 0, 0
	for i, flow := range flows {
		if !changed && flow.Lost == 0 {
			flow.Outage = 0 // with no change, only the host can have delayed it
		}
		switch {
		case !flow.UpBefore:
			count.DownBefore++
		case !flow.UpAfter:
			count.Unrecovered++
		default:
			if longest, lost = max(longest, flow.Outage), lost+flow.Lost; i < crossing || crossing == 0 {
				measured++
			}
		}
	}
	// Without a flow that crosses the fault, the bystanders' outage of 0 would be no measurement of it.
	if measured == 0 {
		return flowSum{count: count}
	}
	return flowSum{count, longest, results.Measured(longest), &lost}
}

func countPairs(connected int64, allowed, delivered []bool, expect *study.Expect) (*results.Pairs, *results.Expectation) {
	pairs, both := &results.Pairs{Connected: connected, Tested: len(delivered)}, 0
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
	return pairs, &results.Expectation{Delivered: expect.Delivered, Met: pairs.Allowed == 0 || float64(both)/float64(pairs.Allowed) >= expect.Delivered}
}

// load is the evidence on whether the host, and not the protocol, set a step's figures.
type load struct {
	convergence, outage             time.Duration
	applying, lag, stall, jitter    time.Duration
	lineLate                        time.Duration
	busy                            float64
	overruns, pathLosses, lineDrops uint64
	falseLosses, early              int
	uncounted                       bool
}

func (l load) reasons() (reasons []string) {
	note := func(when bool, format string, args ...any) {
		if when {
			reasons = append(reasons, fmt.Sprintf(format, args...))
		}
	}
	sets := func(delay, figure time.Duration) bool {
		return delay >= longDelay && float64(delay) >= delayShare*float64(figure)
	}
	note(l.busy >= busyShare, "the host's processors were %.0f%% busy", 100*l.busy)
	note(sets(l.lag, l.convergence), "a router waited %v for a processor", l.lag.Round(time.Millisecond))
	note(sets(l.applying, l.convergence), "applying the step took %v", l.applying.Round(time.Millisecond))
	note(sets(l.stall, l.outage), "probes were sent up to %v late", l.stall.Round(time.Millisecond))
	note(l.outage > 0 && sets(l.jitter, l.outage), "probes were delayed by up to %v after the lab had settled", l.jitter.Round(time.Millisecond))
	note(l.overruns > 0, "%d frames were dropped for lack of room", l.overruns)
	note(sets(l.lineLate, l.convergence), "the delay line was up to %v late", l.lineLate.Round(time.Millisecond))
	note(l.lineDrops > 0, "the delay line had no room for %d frames", l.lineDrops)
	note(l.early > 0, "lost frames changed the lab just before the step")
	note(l.pathLosses > 0, "the network between the hosts lost %d test frames", l.pathLosses)
	note(l.falseLosses > 0, "%d times a neighbour was lost on a link that the step did not touch", l.falseLosses)
	note(l.uncounted, "control frames came faster than they could be counted")
	return reasons
}

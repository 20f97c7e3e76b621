package trial

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// longPathLoss is how many test frames in a row must be lost before the network between two hosts counts as failed.
const longPathLoss = 3

// observations are what the hosts measured during a step, apart from its events.
type observations struct {
	bus.Measurements
	// flows is in the order of step.flows.
	flows []outage.Flow
	// pathLosses counts the test frames that were lost between hosts.
	pathLosses uint64
	clockError time.Duration
}

// collect ends the hosts' measurements and fetches them. quiet is the end of the time in which probes count.
func (s *step) collect(ctx context.Context, status bus.Status, quiet bus.Instant) (m observations, err error) {
	settled := max(s.detector.Settled, s.applied.Ended)
	request := bus.ReportRequest{Settled: settled, Quiet: quiet, LastUpdate: status.LastUpdate}
	if s.timers.CannotTellHellos {
		// The driver cannot tell updates from hellos, so the step's traffic ends with its last change.
		request.LastUpdate = s.detector.Settled
	}
	var losses []pathLoss
	if m.Measurements, losses, err = s.hosts.report(ctx, request); err != nil {
		return m, err
	}
	for _, loss := range losses {
		m.pathLosses += loss.Frames
		if loss.Longest >= longPathLoss {
			return m, validity.Interrupted("the network from host %s to host %s failed during the step: "+
				"it lost %d test frames in a row", loss.From, loss.to, loss.Longest)
		}
	}
	if m.clockError, err = s.hosts.clockError(ctx, settled); err != nil {
		return m, err
	}
	m.flows, err = s.analyseFlows(ctx, settled, quiet, m.clockError)
	return m, err
}

// analyseFlows fetches each flow's times of sending and arrival, and works out its outage.
func (s *step) analyseFlows(
	ctx context.Context, settled, quiet bus.Instant, clockError time.Duration,
) (flows []outage.Flow, _ error) {
	whole := outage.Step{
		Zero:     s.applied.At,
		Settled:  settled,
		End:      quiet,
		Interval: s.Plan.Study.Probes.Interval(),
		Transit:  s.timers.Transit + clockError,
		Extra:    s.extraTries(len(s.flows)),
		Jitter:   s.timers.Jitter,
	}
	brief := whole
	if s.lossyAfter {
		brief.End = min(quiet, settled.Add(s.lossyWatch()))
	}
	for i, pair := range s.flows {
		log, err := s.hosts.readFlow(ctx, i, pair)
		if err != nil {
			return nil, err
		}
		flow := brief.Analyse(log)
		if !flow.UpAfter {
			flow = whole.Analyse(log) // it may have recovered later
		}
		flows = append(flows, flow)
	}
	return flows, nil
}

// logEvents adds the step's events to the trial's log, in order of time.
func (s *step) logEvents() {
	// On a virtual clock many routers act at one instant, and their events arrive in any order.
	slices.SortStableFunc(s.seen, func(a, b bus.Event) int {
		return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Node, b.Node))
	})
	for _, e := range s.seen {
		s.Hooks.Log(results.Event{
			Step: s.index,
			At:   *results.Measured(e.At.Sub(s.applied.At)),
			Node: s.Plan.Lab.Name(e.Node),
			Kind: string(e.Kind),
			Text: e.Text,
		})
	}
}

// recordTables fetches the tables of every router that is up, if the study asks for them.
func (s *step) recordTables(ctx context.Context) (routers []results.Router, err error) {
	for n := range topology.NodeID(len(s.Plan.Lab.Nodes)) {
		if !s.Plan.Study.RecordTables || s.after.Router(n) != fault.RouterUp {
			continue
		}
		router, err := bus.Show.Call(ctx, s.hosts.hostOf(n).Caller, bus.NodeRequest{Ref: s.Ref, Node: n})
		if err != nil {
			return nil, err
		}
		router.Counters = nil
		router.Config = ""
		router.Files = nil
		routers = append(routers, router)
	}
	return routers, nil
}

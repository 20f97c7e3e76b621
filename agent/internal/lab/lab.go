package lab

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// inFlight is how long a flow's last packets get to arrive.
const inFlight = 100 * time.Millisecond

// A Lab answers the coordinator's commands for one deployment.
type Lab struct {
	Network
	size int
	recorder

	flowsMu   sync.Mutex
	flows     *probe.Flows
	stopFlows func()
}

// A recorder is the Observer of a lab's network.
type recorder struct {
	journal journal

	mu    sync.Mutex
	zero  bus.Instant
	meter meter.Meter
}

func (r *recorder) Event(event bus.Event) { r.journal.add(event) }
func (r *recorder) MissedFrames()         { r.metered((*meter.Meter).Miss) }

func (r *recorder) Zero(at bus.Instant) {
	r.metered(func(m *meter.Meter) { r.zero = at; m.Begin(at) })
}

func (r *recorder) Frame(at bus.Instant, class meter.Class, size int) {
	r.metered(func(m *meter.Meter) { m.Add(at, class, size) })
}

func (r *recorder) metered(use func(*meter.Meter)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(&r.meter)
}

// Deploy starts a slice's routers, which wait at the gate.
func Deploy(ctx context.Context, runtime Runtime, slice *bus.Slice, publish func(bus.Batch) error) (l *Lab, err error) {
	l = &Lab{size: len(slice.Graph.Nodes)}
	l.journal.publish, l.journal.recent = publish, map[topology.NodeID][]logged{}
	if l.Network, err = runtime(ctx, slice, &l.recorder); err != nil {
		return nil, err
	}
	return l, nil
}

// Sync implements bus.Sync.
func (l *Lab) Sync(ctx context.Context, request bus.SyncRequest) (status bus.Status, err error) {
	if status.Now, err = l.Advance(ctx, 0); err != nil {
		return status, err
	}
	if request.Until > status.Now {
		l.metered(func(m *meter.Meter) { m.SweepsEnd(status.Now) })
		if status.Now, err = l.Advance(ctx, request.Until); err != nil {
			return status, err
		}
	}
	if request.Census {
		if status.Census, err = l.Census(ctx); err != nil {
			return status, err
		}
	}
	l.metered(func(m *meter.Meter) { status.LastUpdate = m.LastUpdate() })
	status.Batches = l.journal.flush()
	return status, nil
}

// SweepPairs implements bus.Sweep.
func (l *Lab) SweepPairs(ctx context.Context, request bus.SweepRequest) (bus.SweepResult, error) {
	if err := l.checkPairs(request.Pairs); err != nil {
		return bus.SweepResult{}, err
	}
	now, err := l.Advance(ctx, 0)
	if err != nil {
		return bus.SweepResult{}, err
	}
	l.metered(func(m *meter.Meter) { m.SweepBegins(now) })
	sweep := probe.NewSweep(request.Pairs, l.Timers().Transit)
	crossed, err := l.Sweep(ctx, sweep, request.Watch)
	result := bus.SweepResult{Delivered: sweep.Delivered(), Crossed: make([]bool, len(request.Pairs))}
	for _, mark := range crossed {
		if int(mark.Pair) < len(result.Crossed) {
			result.Crossed[mark.Pair] = true
		}
	}
	return result, err
}

// StartFlows implements bus.StartFlows.
func (l *Lab) StartFlows(_ context.Context, request bus.FlowsRequest) (bus.None, error) {
	if err := l.checkPairs(request.Pairs); err != nil {
		return bus.None{}, err
	}
	if request.Interval < time.Millisecond {
		return bus.None{}, fmt.Errorf("a flow's interval of %v is under a millisecond", request.Interval)
	}
	l.endFlows()
	l.flowsMu.Lock()
	defer l.flowsMu.Unlock()
	l.flows = probe.NewFlows(request.Pairs, request.Interval, l.Timers().Transit)
	l.stopFlows = l.Stream(l.flows)
	return bus.None{}, nil
}

func (l *Lab) endFlows() (flows *probe.Flows) {
	l.flowsMu.Lock()
	defer l.flowsMu.Unlock()
	if flows, l.flows = l.flows, nil; flows != nil {
		l.stopFlows()
	}
	return flows
}

// Report implements bus.Report.
func (l *Lab) Report(ctx context.Context, request bus.ReportRequest) (m bus.Measurements, err error) {
	if _, err := l.Advance(ctx, request.Quiet.Add(inFlight+l.Timers().Transit)); err != nil {
		return m, err
	}
	var zero bus.Instant
	l.metered(func(meter *meter.Meter) { zero, m.Traffic = l.zero, meter.End() })
	if flows := l.endFlows(); flows != nil {
		m.Flows, m.Stall = flows.Results(zero, request.Settled, request.Quiet)
	}
	m.Busy = l.Busy(zero, request.Settled)
	return m, nil
}

// Logs implements bus.Logs.
func (l *Lab) Logs(ctx context.Context, request bus.NodeRequest) ([]bus.LogLine, error) {
	if err := l.CheckNodes(request.Node); err != nil {
		return nil, err
	}
	// A live router's answer brings its latest events with it. A dead one's log matters all the more.
	_, _ = l.Show(ctx, request.Node)
	lines := []bus.LogLine{}
	for _, entry := range l.journal.log(request.Node) {
		lines = append(lines, bus.LogLine{Time: l.Wall(entry.at), Text: entry.text})
	}
	for line := range strings.Lines(l.Output(request.Node)) {
		lines = append(lines, bus.LogLine{Text: strings.TrimRight(line, "\n")})
	}
	return lines, nil
}

// CheckNodes refuses routers that the lab does not have.
func (l *Lab) CheckNodes(nodes ...topology.NodeID) error {
	for _, n := range nodes {
		if n < 0 || int(n) >= l.size {
			return fmt.Errorf("the lab has no router %d", n)
		}
	}
	return nil
}

func (l *Lab) checkPairs(pairs []topology.Pair) error {
	for _, pair := range pairs {
		if err := l.CheckNodes(pair[:]...); err != nil {
			return err
		}
	}
	return nil
}

// Close removes the lab.
func (l *Lab) Close() error {
	l.endFlows()
	return l.Network.Close()
}

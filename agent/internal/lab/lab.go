package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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
	recorder
	share bus.HostPart
	// size counts the routers and the stations.
	routers, size int
	paths         Paths
	notices       []string

	// changing is held by the change or transfer under way, and endChange cancels that.
	changing  sync.Mutex
	endChange atomic.Pointer[context.CancelCauseFunc]

	// probesMu guards the last step's probe tasks. stopFlows is nil unless the flows run.
	probesMu     sync.Mutex
	reachability *probe.Reachability
	flows        *probe.Flows
	stopFlows    func()
}

// A Host is what a lab needs of its agent.
type Host struct {
	Runtime Runtime
	Watch   func(context.Context, *bus.Deployment) (Paths, error)
	Publish func(bus.Batch) error
	// Adopting says that the runtime takes over routers that run already. The paths are not checked then, since the
	// other hosts' agents may be down.
	Adopting bool
}

// Deploy tests the paths to a deployment's other hosts, and starts its routers, which wait at the gate.
func Deploy(ctx context.Context, host Host, deployment *bus.Deployment) (l *Lab, err error) {
	l = &Lab{share: deployment.HostPart, routers: len(deployment.Graph.Nodes), size: deployment.Graph.Members()}
	l.journal.publish = host.Publish
	l.journal.recent = map[topology.NodeID][]logEntry{}
	if l.paths, err = host.Watch(ctx, deployment); err != nil {
		// Routers that run already must still be removed, and adopting them is the way to do that.
		if host.Adopting {
			if network, failed := host.Runtime(ctx, deployment, &l.recorder); failed == nil {
				err = errors.Join(err, network.Close())
			}
		}
		return nil, err
	}
	if !host.Adopting {
		l.notices, err = l.paths.Check(ctx)
	}
	if err == nil {
		l.Network, err = host.Runtime(ctx, deployment, &l.recorder)
	}
	if err != nil {
		return nil, errors.Join(err, l.paths.Close())
	}
	return l, nil
}

// Describe implements bus.Describe.
func (l *Lab) Describe(context.Context, bus.Ref) (bus.Deployed, error) {
	deployed := l.Network.Describe()
	deployed.Timers = l.Timers()
	deployed.Notices = slices.Concat(l.notices, deployed.Notices)
	return deployed, nil
}

// Refill implements bus.Refill.
func (l *Lab) Refill(_ context.Context, request bus.RefillRequest) ([]bus.Batch, error) {
	return l.journal.refill(request.After), nil
}

// LabTime implements bus.LabTime.
func (l *Lab) LabTime(context.Context, bus.Ref) (bus.Instant, error) { return l.Now(), nil }

// Sync implements bus.Sync. It waits until an instant, and says what has happened by then.
func (l *Lab) Sync(ctx context.Context, request bus.SyncRequest) (status bus.Status, err error) {
	if request.Zero != 0 {
		l.setZero(request.Zero)
	}
	if status.Now, err = l.Advance(ctx, 0); err != nil {
		return status, err
	}
	if request.Until > status.Now {
		l.withMeter(func(m *meter.Meter) { m.ReachabilityEnds(status.Now) })
		if status.Now, err = l.Advance(ctx, request.Until); err != nil {
			return status, err
		}
	}
	if request.WithStats {
		if status.Stats, err = l.Stats(ctx); err != nil {
			return status, err
		}
	}
	l.withMeter(func(m *meter.Meter) { status.LastUpdate, status.Lookups = m.LastUpdate(), l.lookups })
	if queuer, ok := l.Network.(Queuer); ok {
		status.ProcessedBy = queuer.ProcessedBy()
	}
	status.Batches = l.journal.flush(request.Have)
	status.PathFrames = l.paths.Sent()
	return status, nil
}

// Report implements bus.Report. It ends a step, and returns what this host measured in it.
func (l *Lab) Report(ctx context.Context, request bus.ReportRequest) (m bus.Measurements, err error) {
	if _, err := l.Advance(ctx, request.Quiet.Add(inFlight+l.Timers().Transit)); err != nil {
		return m, err
	}
	var zero bus.Instant
	l.withMeter(func(meter *meter.Meter) { zero, m.Traffic = l.zero, meter.End(request.LastUpdate) })
	if flows := l.endFlows(); flows != nil {
		m.Stall = flows.Stall(zero, request.Settled)
	}
	m.Busy = l.Busy(zero, request.Settled)
	m.PathLosses = l.paths.Losses(ctx, request.PathFrames)
	whileChanging, err := l.Shortfall(zero, request.Settled)
	whole, failed := l.Shortfall(zero, request.Quiet)
	m.LineLate, m.LineDrops = whileChanging.Late, whole.Dropped
	return m, errors.Join(err, failed)
}

// Logs implements bus.Logs.
func (l *Lab) Logs(ctx context.Context, request bus.NodeRequest) ([]bus.LogLine, error) {
	if err := l.CheckHere(request.Node); err != nil {
		return nil, err
	}
	// Asking a live router makes it emit its latest events. If it is dead, its log is still wanted, so the error is
	// ignored.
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

// CheckHere refuses a router that is not on this host.
func (l *Lab) CheckHere(node topology.NodeID) error {
	err := l.CheckNodes(node)
	if err == nil && !l.share.Here(node) {
		err = fmt.Errorf("router %d is on another host", node)
	}
	return err
}

// Close removes the lab.
func (l *Lab) Close() error {
	l.endFlows()
	return errors.Join(l.paths.Close(), l.Network.Close())
}

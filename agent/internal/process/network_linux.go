package process

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/fabric"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/prober"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/agent/internal/tap"
	"github.com/tierlab/tierlab/agent/internal/virtual"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// largeLabLookup is how long a probe may take in a large lab, and not count as lost.
const largeLabLookup = 10 * time.Second

// A network implements lab.Network and lab.Stations, by passing each call to the part that it is for.
// Its fields never change, and each part has its own lock.
type network struct {
	nodes      *labnode.Table
	drivers    drivers
	supervisor *procs.Supervisor
	observer   lab.Observer
	// epoch is read once, so that an event shows the same wall time whenever it is asked for.
	epoch kernel.Epoch

	sandboxes sandbox.Set
	fabric    *fabric.Fabric
	shaper    *shaping.Shaper
	lans      *lan.Bridges
	routers   *routerSet
	faults    *injector
	addresses *nodeAddresses
	keeper    *keeper

	taps   *tap.Control
	prober *prober.Prober
	load   host.LoadSampler
	// clock is nil on the real clock. Otherwise it takes the place of the three above: see virtualNetwork.
	clock *virtual.Keeper
	guard guard
}

func (n *network) Timers() bus.Timers {
	timers := n.drivers.timers(n.nodes.Deployment)
	if n.nodes.IsLarge() {
		timers.Lookup = max(timers.Lookup, largeLabLookup)
	}
	timers.Transit += n.shaper.Transit
	timers.Jitter = n.shaper.Jitter
	return timers
}

func (n *network) Describe() bus.Deployed {
	versions, notices := n.sandboxes.Describe()
	return bus.Deployed{
		Shaper: n.shaper.Method(), Containers: versions, Notices: append(notices, n.routers.preloader.notices...),
		Clock: n.nodes.Deployment.Settings.ClockInUse(),
	}
}

func (n *network) Now() bus.Instant              { return kernel.Now() }
func (n *network) Wall(at bus.Instant) time.Time { return n.epoch.Wall(at) }

func (n *network) Advance(ctx context.Context, until bus.Instant) (bus.Instant, error) {
	if err := kernel.SleepUntil(ctx, until); err != nil {
		return 0, err
	}
	now := kernel.Now()
	n.taps.Drain()
	return now, nil
}

// Prepare plans a change and drops the plan. The slow parts last: routers that are to return wait at the gate, and the
// links have their hooks for filters.
func (n *network) Prepare(ctx context.Context, faults fault.Standing) error {
	n.routers.mu.Lock()
	defer n.routers.mu.Unlock()
	change, err := n.faults.plan(ctx, faults)
	if err == nil {
		change.close()
	}
	return err
}

func (n *network) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	n.routers.mu.Lock()
	defer n.routers.mu.Unlock()
	if !request.Continues {
		// Another host may act before this one, so frames count from now until time zero is known.
		n.observer.CountFrom(kernel.Now())
		n.load.Start()
	}
	if request.OpenGate {
		return n.openGate(ctx, request.At)
	}

	// All that can be done early is, so that the change itself takes as little time as it can.
	change, err := n.faults.plan(ctx, request.Faults)
	if err != nil {
		return bus.Applied{}, err
	}
	defer change.close()
	if err := kernel.SleepExactly(ctx, request.At); err != nil {
		return bus.Applied{}, err
	}
	zero := kernel.Now()
	err = change.apply()
	applied := bus.Applied{At: zero, Took: kernel.Now().Sub(zero), Wall: n.Wall(zero), Idle: change.isEmpty()}
	return applied, errors.Join(err, n.saveState())
}

// openGate tells every router the instant ahead of time, so that they all start together.
func (n *network) openGate(ctx context.Context, at bus.Instant) (bus.Applied, error) {
	at = max(at, kernel.Now())
	if err := n.routers.releaseAll(at); err != nil {
		return bus.Applied{}, err
	}
	applied := bus.Applied{At: at, Took: max(kernel.Now().Sub(at), 0), Wall: n.Wall(at)}
	return applied, errors.Join(n.saveState(), kernel.SleepUntil(ctx, at))
}

func (n *network) Busy(from, to bus.Instant) float64 { return n.load.Busy(from, to) }

func (n *network) Shortfall(from, to bus.Instant) (delayline.Shortfall, error) {
	return n.shaper.Line.Shortfall(from, to)
}

func (n *network) Stats(ctx context.Context) (bus.RouterStats, error) {
	stats, err := n.routers.stats(ctx)
	stats.Overruns += host.BacklogDrops()
	return stats, err
}

func (n *network) FlushCaches(ctx context.Context) error { return n.routers.flushCaches(ctx) }

func (n *network) Show(ctx context.Context, id topology.NodeID) (results.Router, error) {
	return n.routers.show(ctx, id)
}

func (n *network) Trace(ctx context.Context, from, to topology.NodeID, token uint32) error {
	return n.routers.trace(ctx, from, to, token)
}

func (n *network) Locate(known bus.Addresses) (bus.Addresses, error) {
	n.routers.mu.RLock()
	defer n.routers.mu.RUnlock()
	return n.addresses.locate(known, func(node *labnode.Node) []int32 {
		return n.fabric.Indexes(node, n.routers.byID[node.ID].spec.Ports)
	})
}

func (n *network) TestReachability(
	ctx context.Context, task probe.Task, watch []topology.LinkID,
) ([]probe.Mark, error) {
	return n.prober.TestReachability(ctx, task, watch)
}

func (n *network) Stream(task probe.Task) (stop func()) { return n.prober.Stream(task) }

func (n *network) Ping(ctx context.Context, pair topology.Pair, count int) ([]time.Duration, error) {
	return n.prober.Ping(ctx, pair, count)
}

func (n *network) Transfer(ctx context.Context, request bus.TransferRequest) (bus.Transferred, error) {
	return n.prober.Transfer(ctx, request)
}

func (n *network) Output(id topology.NodeID) string { return n.sandboxes.Of(n.nodes.All[id]).Output() }

func (n *network) Exec(
	ctx context.Context, id topology.NodeID, program bus.Program, terminal lab.Terminal,
) (int, error) {
	if len(program.Args) == 0 {
		return 0, errors.New("no program to run")
	}
	return n.sandboxes.Of(n.nodes.All[id]).Exec(ctx, program, terminal)
}

func (n *network) Capture(ctx context.Context, id topology.NodeID, link topology.LinkID, terminal lab.Terminal) error {
	node := n.nodes.All[id]
	end, err := n.endToCapture(node, link)
	if err != nil {
		return err
	}
	return tap.Capture(ctx, node, end, terminal)
}

func (n *network) endToCapture(node *labnode.Node, link topology.LinkID) (kernel.End, error) {
	switch {
	case link == bus.LANPort && node.OnLAN():
		return lan.End(node), nil
	case !n.fabric.Has(link) || node.IsStation():
		return kernel.End{}, fmt.Errorf("the lab has no link %d", link)
	default:
		return n.fabric.EndAt(node, link).End, nil
	}
}

package process

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/tap"
	"github.com/tierlab/tierlab/agent/internal/virtual"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A virtualNetwork is a network on the virtual clock. It has the same routers and faults. But all that has to do with
// time, frames and probes goes to the clock's keeper, and not to the kernel and its instruments.
type virtualNetwork struct {
	*network
	// arpOverflows is the host's count as of the last statistics.
	arpOverflows *atomic.Uint64
}

func newVirtualNetwork(n *network) virtualNetwork {
	v := virtualNetwork{n, new(atomic.Uint64)}
	v.arpOverflows.Store(host.NeighbourTableOverflows())
	return v
}

// Timers leaves out what a large lab adds for a host that lags.
func (n virtualNetwork) Timers() bus.Timers {
	timers := n.drivers.timers(n.nodes.Deployment)
	timers.Transit += n.shaper.Transit
	if n.lans.Needed() {
		timers.Transit += 2 * study.PlainDelay
	}
	timers.Jitter = n.shaper.Jitter
	return timers
}

func (n virtualNetwork) Now() bus.Instant                     { return n.clock.Now() }
func (n virtualNetwork) ProcessedBy() bus.Instant             { return n.clock.ProcessedBy() }
func (virtualNetwork) Wall(at bus.Instant) time.Time          { return virtual.Date(at) }
func (virtualNetwork) Busy(_, _ bus.Instant) float64          { return 0 }
func (n virtualNetwork) Stream(task probe.Task) (stop func()) { return n.clock.Stream(task) }

func (n virtualNetwork) Advance(ctx context.Context, until bus.Instant) (bus.Instant, error) {
	if err := n.clock.RunUntil(ctx, until); err != nil {
		return 0, err
	}
	return n.clock.Now(), n.clock.Sync(ctx)
}

func (n virtualNetwork) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	// The routers can be asked things while the clock runs up to the instant.
	if err := n.Prepare(ctx, request.Faults); err != nil {
		return bus.Applied{}, err
	}
	if err := n.clock.RunUntil(ctx, request.At); err != nil {
		return bus.Applied{}, err
	}

	n.routers.mu.Lock()
	defer n.routers.mu.Unlock()
	change, err := n.faults.plan(ctx, request.Faults)
	if err != nil {
		return bus.Applied{}, err
	}
	defer change.close()
	applied := bus.Applied{Wall: time.Now().UTC(), Idle: change.isEmpty() && !request.OpenGate}
	err = n.clock.Change(ctx, change.to, func() error {
		applied.At = n.clock.Now()
		if !request.Continues {
			n.observer.CountFrom(applied.At)
		}
		if request.OpenGate {
			return n.routers.releaseAll(applied.At)
		}
		return change.apply()
	})
	return applied, err
}

// Stats fails if a router has had no room for a frame, since how much room there is depends on the host.
func (n virtualNetwork) Stats(ctx context.Context) (bus.RouterStats, error) {
	stats, err := n.routers.stats(ctx)
	if err == nil && stats.Overruns > 0 && !n.clock.HadUsersPrograms() {
		err = fmt.Errorf("the kernel had no room for %d frames or messages to the routers", stats.Overruns)
	}
	overflows := host.NeighbourTableOverflows()
	usesARP := !n.drivers.builtIn() || n.lans.Needed()
	if n.arpOverflows.Swap(overflows) != overflows && usesARP && err == nil {
		err = errors.New("the host's ARP table was full; raise net.ipv4.neigh.default.gc_thresh3")
	}
	stats.Overruns += n.clock.Overflows()
	return stats, cmp.Or(n.clock.Err(), err)
}

func (n virtualNetwork) TestReachability(
	ctx context.Context, task probe.Task, watch []topology.LinkID,
) ([]probe.Mark, error) {
	return n.clock.TestReachability(ctx, task, watch)
}

func (n virtualNetwork) Ping(ctx context.Context, pair topology.Pair, count int) ([]time.Duration, error) {
	return n.clock.Ping(ctx, pair, count, probe.EchoTimeout(n.Timers().Transit))
}

// Transfer is refused with the study, so only a faulty coordinator asks for one.
func (virtualNetwork) Transfer(context.Context, bus.TransferRequest) (bus.Transferred, error) {
	return bus.Transferred{}, errors.New("a TCP transfer cannot be timed on the virtual clock")
}

func (n virtualNetwork) Trace(ctx context.Context, from, to topology.NodeID, token uint32) error {
	if !n.drivers.builtIn() {
		// The agent waits for each hop's answer by the real clock.
		defer n.clock.Node(from).FollowWallTime(false)()
		return n.network.Trace(ctx, from, to, token)
	}
	if err := n.network.Trace(ctx, from, to, token); err != nil {
		return err
	}
	// As in the simulator, this is long enough for a look-up to fail.
	_, err := n.Advance(ctx, n.clock.Now().Add(2*time.Second+4*n.shaper.Transit))
	return err
}

func (n virtualNetwork) Exec(
	ctx context.Context, id topology.NodeID, program bus.Program, terminal lab.Terminal,
) (int, error) {
	defer n.clock.Node(id).FollowWallTime(true)()
	status, err := n.network.Exec(ctx, id, program, terminal)
	return status, errors.Join(err, n.clock.Err())
}

func (n virtualNetwork) Capture(
	ctx context.Context, id topology.NodeID, link topology.LinkID, terminal lab.Terminal,
) error {
	node := n.nodes.All[id]
	end, err := n.endToCapture(node, link)
	if err != nil {
		return err
	}
	capture := n.clock.Node(id).Capture(end.Index)
	defer capture.Close()
	defer n.clock.Node(id).FollowWallTime(false)()
	return errors.Join(tap.Record(ctx, node, end, capture.Drain, terminal), n.clock.Err())
}

// useVirtualClock gives a network that has yet to be deployed its clock. ctx lasts as long as the lab.
func (n *network) useVirtualClock(ctx context.Context) error {
	deployment := n.nodes.Deployment
	if len(n.nodes.Local) != len(n.nodes.All) {
		return errors.New("a lab on the virtual clock runs on one host")
	}
	shapes, err := deployment.Settings.Conditions(&deployment.Graph)
	if err != nil {
		return err
	}
	n.clock, err = virtual.New(ctx, virtual.Config{
		Nodes: n.nodes, Shapes: shapes, Protocol: n.drivers.protocol, Observer: n.observer,
		Addresses: n.addresses.known, IsPlainStation: n.drivers.isPlainStation,
	})
	if err != nil {
		return err
	}
	n.fabric.Carrier, n.lans.Switch = n.clock, n.clock
	for _, r := range n.routers.byID {
		r.clock = n.clock.Node(r.ID)
	}
	// The links end with the agent, so no later agent can adopt the lab.
	n.keeper.command = nil
	return n.guard.start(n.supervisor, n.nodes.Dir)
}

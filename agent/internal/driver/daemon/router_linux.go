package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/fib"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// commandTimeout bounds the commands that come with no context.
const commandTimeout = time.Minute

type port struct {
	topology.Port
	index int32
	// collidedAt is when its two ends last opened a session at once.
	collidedAt bus.Instant
}

// A router is the driver.Router for one daemon.
type router struct {
	*Driver
	folder       Folder
	emit         func(bus.Event)
	addressMap   *driver.AddressMap
	subscription *kernel.Subscription

	// mu guards the fields below.
	mu   sync.Mutex
	node driver.Node
	// gate is nil once it has been opened.
	gate Gate
	// ports also keeps those that the router no longer has, since a line of the log may still name one.
	ports  map[topology.LinkID]port
	table  *fib.Table
	log    LogReader
	missed uint64
	// overruns counts the times that the daemon has logged the loss of netlink messages.
	overruns uint64
	// halted says that the router is dead or paused, and resumedAt is when that last ended.
	halted    bool
	resumedAt bus.Instant
	// unreported counts the route changes since the last event. latest and latestAt are the prefix and time of the last
	// one.
	unreported int
	latest     netip.Prefix
	latestAt   bus.Instant
}

// configurePorts gives the router's ports their addresses. It is called inside the namespace, and may be repeated.
func (r *router) configurePorts(node driver.Node) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range node.Ports {
		prefix := netip.PrefixFrom(Address(node, p.Link), topology.LinkBits)
		if r.traits.Unnumbered {
			prefix = netip.PrefixFrom(topology.Loopback(node.ID), 32)
		}
		index, err := kernel.AddPort(p.Interface, prefix, r.speaker.IPv6)
		if err != nil {
			return err
		}
		r.ports[p.Link] = port{Port: p, index: index}
	}
	r.node = node
	return nil
}

// apply takes a kernel message, and reports whether it is the first change since the last event.
func (r *router) apply(stamp bus.Instant, message kernel.Message) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	at := r.folder.Clock.FromKernel(stamp)
	changed := r.table.Apply(message)
	if len(changed) == 0 || r.halted || at < r.resumedAt {
		return false // a router that forwards nothing has no forwarding to change
	}
	r.unreported += len(changed)
	r.latest = changed[len(changed)-1]
	r.latestAt = max(at, r.latestAt)
	return r.unreported == len(changed)
}

func (r *router) reportChanges() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unreported == 0 {
		return
	}
	text := "the route to " + r.destination(r.latest) + " changed"
	if r.unreported > 1 {
		text = fmt.Sprintf("%d changes to routes, the last to %s", r.unreported, r.destination(r.latest))
	}
	r.unreported = 0
	r.emit(bus.Event{At: r.latestAt, Node: r.node.ID, Kind: bus.Changed, Text: text})
}

func (r *router) carriers() (count int) {
	r.watcher.drain()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.node.Ports {
		if r.table.Carrier(r.ports[p.Link].index) {
			count++
		}
	}
	return count
}

func (r *router) Ready(ctx context.Context, carriers int) error {
	// An unmanaged node may have set its own links down, so its carriers are not awaited.
	for !r.traits.Unmanaged && r.carriers() < carriers {
		if err := r.folder.Clock.Pause(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
	r.mu.Lock()
	gate := r.gate
	r.mu.Unlock()
	if gate == nil {
		return nil
	}
	return gate.Ready(ctx)
}

func (r *router) Release(at bus.Instant) error {
	r.folder.Clock.At(at, func() {
		if err := r.open(); err != nil {
			node := r.current()
			text := fmt.Sprintf("router %s did not start: %v", node.Graph.Nodes[node.ID].Name, err)
			r.emit(bus.Event{At: r.folder.Clock.Now(), Node: node.ID, Kind: bus.Crashed, Text: text})
		}
	})
	return nil
}

func (r *router) open() error {
	gate := r.takeGate()
	if gate == nil {
		return nil
	}
	defer gate.Close()
	if err := r.Halt(false); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	return gate.Open(ctx)
}

func (r *router) takeGate() (gate Gate) {
	r.mu.Lock()
	defer r.mu.Unlock()
	gate, r.gate = r.gate, nil
	return gate
}

func (r *router) current() driver.Node {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.node
}

func (r *router) Reconfigure(node driver.Node) error {
	if r.traits.Unmanaged {
		return nil // tiers and roles mean nothing to it
	}
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	from := r.current()
	return r.subscription.Do(func() error {
		if err := r.configurePorts(node); err != nil {
			return err
		}
		if err := r.configure(r.folder, node); err != nil {
			return err
		}
		return r.program.Reload(ctx, r.folder, from, node)
	})
}

func (r *router) Halt(halted bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if halted == r.halted {
		return nil
	}
	r.halted = halted
	if !halted {
		r.resumedAt = r.folder.Clock.Now()
	}
	return r.subscription.Do(func() error {
		// An unmanaged node's routing rules are left as they are until it is first halted.
		if r.traits.Unmanaged {
			if err := kernel.PrepareHalting(r.speaker.IPv6); err != nil {
				return err
			}
		}
		return kernel.SetHalted(halted, r.speaker.IPv6)
	})
}

func (r *router) Stats(ctx context.Context) (bus.RouterStats, error) {
	if err := r.program.Ping(ctx, r.folder); err != nil {
		return bus.RouterStats{}, err
	}
	r.watcher.drain()
	r.readLog()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.missed += r.subscription.Missed()
	return bus.RouterStats{TableMax: r.table.Size(), LostEvents: r.missed, Overruns: r.overruns}, nil
}

func (r *router) Close() error {
	if gate := r.takeGate(); gate != nil {
		gate.Close()
	}
	return r.watcher.remove(r)
}

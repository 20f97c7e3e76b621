// Package prober sends test traffic through a lab of real routers: the UDP probes that package probe plans, and the
// pings and TCP transfers between stations.
package prober

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/fabric"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// The kernel stamps each arrival, so those of a stream can be collected seldom, which spares the host.
	streamCollection = 100 * time.Millisecond
	// maxWatched bounds the watched links. A hub has more than are worth watching, or than there are descriptors for.
	maxWatched = 100
)

// A Prober carries probe tasks over a UDP socket in each node's namespace.
type Prober struct {
	nodes     *labnode.Table
	fabric    *fabric.Fabric
	addresses *driver.AddressMap
	// transit is the longest that a frame takes across the lab.
	transit time.Duration
	// sockets is indexed by node, and has nil for a node that has none. It does not change once the lab runs.
	sockets  []*kernel.Socket
	readable *kernel.PollSet

	// mu guards the fields below, and is held while a task's methods run.
	mu      sync.Mutex
	reader  kernel.Reader
	running map[uint32]probe.Task
}

// New returns a prober with no sockets yet.
func New(nodes *labnode.Table, links *fabric.Fabric, addresses *driver.AddressMap, transit time.Duration) *Prober {
	return &Prober{
		nodes: nodes, fabric: links, addresses: addresses, transit: transit,
		sockets: make([]*kernel.Socket, len(nodes.All)), running: map[uint32]probe.Task{},
	}
}

// Open must be called before Listen.
func (p *Prober) Open() (err error) {
	p.readable, err = kernel.NewPollSet()
	return err
}

// Listen opens a node's socket. Calls for different nodes may run at once.
func (p *Prober) Listen(node *labnode.Node) (err error) {
	if p.sockets[node.ID], err = node.Namespace.ListenUDP(probe.Port); err != nil {
		return err
	}
	return p.readable.Add(p.sockets[node.ID], int32(node.ID))
}

// CloseNode closes a node's socket, if it has one.
func (p *Prober) CloseNode(node *labnode.Node) {
	if socket := p.sockets[node.ID]; socket != nil {
		_ = socket.Close() // nothing that it holds is wanted
	}
}

// Close undoes Open.
func (p *Prober) Close() error {
	if p.readable == nil {
		return nil
	}
	return p.readable.Close()
}

func (p *Prober) send(task uint32, pair topology.Pair, mark probe.Mark) {
	from := p.nodes.All[pair[0]]
	to := p.addresses.Address(pair[1])
	var source netip.Addr
	if from.IsUnmanaged() || from.IsStation() {
		// The kernel would choose a link's address, which others may have no route to.
		source = p.addresses.Address(from.ID)
	}
	// A router with no route refuses the packet, which is a loss like any other.
	if socket := p.sockets[from.ID]; socket != nil && to.IsValid() {
		_ = socket.SendTo(probe.Payload(task, mark), source, netip.AddrPortFrom(to, probe.Port))
	}
}

// collect passes the probes that have arrived to their tasks. The caller holds mu.
func (p *Prober) collect() {
	epoch := kernel.ReadEpoch()
	for id := range p.readable.Readable() {
		p.reader.Drain(p.sockets[id], epoch, func(at bus.Instant, payload []byte, _ int) {
			if task, mark, ok := probe.Find(payload); ok && p.running[task] != nil {
				p.running[task].Arrive(at, topology.NodeID(id), mark)
			}
		})
	}
}

// run steps a task until it is done or ctx ends, and collects arrivals at most once in an interval.
func (p *Prober) run(ctx context.Context, task probe.Task, collectEvery time.Duration) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id := uint32(task.ID())
	p.running[id] = task
	send := func(pair topology.Pair, mark probe.Mark) { p.send(id, pair, mark) }
	for collected := kernel.Now(); err == nil; {
		next, done := task.Step(kernel.Now(), send)
		if done {
			break
		}
		p.mu.Unlock()
		err = kernel.SleepUntil(ctx, next)
		p.mu.Lock()
		if now := kernel.Now(); err != nil || now.Sub(collected) >= collectEvery {
			p.collect()
			collected = now
		}
	}
	delete(p.running, id)
	return err
}

// Stream runs a task until stop is called.
func (p *Prober) Stream(task probe.Task) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var ended sync.WaitGroup
	ended.Go(func() { _ = p.run(ctx, task, streamCollection) }) // it fails only by being stopped
	return func() {
		cancel()
		ended.Wait()
	}
}

// TestReachability runs a task to its end, and returns those of its probes that crossed the watched links.
func (p *Prober) TestReachability(
	ctx context.Context, task probe.Task, watch []topology.LinkID,
) (crossed []probe.Mark, err error) {
	// Tap the watched links.
	var taps []*kernel.Socket
	defer func() { closeAll(taps) }()
	for _, link := range watch[:min(len(watch), maxWatched)] {
		if !p.fabric.Has(link) {
			return nil, fmt.Errorf("the lab has no link %d", link)
		}
		for _, end := range p.fabric.LocalEnds(link) {
			tap, err := end.Namespace.Tap(end.Index, kernel.Outgoing, kernel.Everything)
			if err != nil {
				return nil, err
			}
			taps = append(taps, tap)
		}
	}

	if err := p.run(ctx, task, 0); err != nil {
		return nil, err
	}

	// Find the task's probes among the frames that the taps saw.
	reader := new(kernel.Reader)
	for _, tap := range taps {
		reader.Drain(tap, 0, func(_ bus.Instant, frame []byte, _ int) {
			if id, mark, ok := probe.Find(frame); ok && id == uint32(task.ID()) {
				crossed = append(crossed, mark)
			}
		})
	}
	return crossed, nil
}

// closeAll closes taps side by side, since the kernel takes some milliseconds over each.
func closeAll(taps []*kernel.Socket) {
	var closing sync.WaitGroup
	for _, tap := range taps {
		closing.Go(func() { _ = tap.Close() }) // it was only read
	}
	closing.Wait()
}

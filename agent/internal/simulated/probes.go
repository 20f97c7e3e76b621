package simulated

import (
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

// stride bounds the virtual time between checks of whether the lab is being taken down.
const stride = 10 * time.Millisecond

// probes carries probe tasks through the simulation.
type probes struct {
	serial uint32
	tasks  []*task
}

type task struct {
	probe.Task
	id      uint32
	due     bus.Instant
	watch   map[topology.LinkID]bool
	crossed []probe.Mark
}

func (p *probes) add(t probe.Task) *task {
	p.serial++
	p.tasks = append(p.tasks, &task{Task: t, id: p.serial})
	return p.tasks[len(p.tasks)-1]
}

func (p *probes) remove(t *task) {
	p.tasks = slices.DeleteFunc(slices.Clone(p.tasks), func(u *task) bool { return u == t })
}

// owner returns the task of the probe at the end of some bytes, if they hold one.
func (p *probes) owner(b []byte) (*task, probe.Mark) {
	if id, mark, ok := probe.Find(b); ok {
		for _, t := range p.tasks {
			if t.id == id {
				return t, mark
			}
		}
	}
	return nil, probe.Mark{}
}

func (p *probes) pass(link topology.LinkID, frame []byte) {
	if t, mark := p.owner(frame); t != nil && t.watch[link] {
		t.crossed = append(t.crossed, mark)
	}
}

func (p *probes) arrive(at bus.Instant, node topology.NodeID, packet []byte) {
	if t, mark := p.owner(packet); t != nil {
		t.Arrive(at, node, mark)
	}
}

// datagram wraps a probe in as much of IPv4 and UDP as a router reads, at their real size.
func datagram(pair topology.Pair, payload []byte) []byte {
	const udpHeader = 8
	from := topology.Loopback(pair[0]).As4()
	to := topology.Loopback(pair[1]).As4()
	return slices.Concat([]byte{0x45, 11: 0}, from[:], to[:], make([]byte, udpHeader), payload)
}

// run moves the clock to an instant, and steps the tasks on the way.
func (n *network) run(ctx context.Context, until bus.Instant) error {
	for n.now() < until && ctx.Err() == nil {
		next := min(until, n.now().Add(stride))
		for _, t := range n.probes.tasks {
			if t.due <= n.now() {
				var done bool
				t.due, done = t.Step(n.now(), func(pair topology.Pair, mark probe.Mark) {
					n.sim.SendIP(int(pair[0]), datagram(pair, probe.Payload(t.id, mark)))
				})
				if done {
					n.probes.remove(t)
					continue
				}
			}
			next = min(next, t.due)
		}
		n.sim.RunUntil(control.Instant(next))
	}
	return context.Cause(ctx)
}

func (n *network) Stream(t probe.Task) (stop func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	added := n.probes.add(t)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.probes.remove(added)
	}
}

func (n *network) TestReachability(ctx context.Context, t probe.Task, watch []topology.LinkID) ([]probe.Mark, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	added := n.probes.add(t)
	defer n.probes.remove(added)
	added.watch = map[topology.LinkID]bool{}
	for _, link := range watch {
		added.watch[link] = true
	}
	for slices.Contains(n.probes.tasks, added) {
		if err := n.run(ctx, n.now().Add(stride)); err != nil {
			return nil, err
		}
	}
	return added.crossed, nil
}

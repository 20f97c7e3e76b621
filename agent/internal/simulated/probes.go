package simulated

import (
	"context"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

// sendProbe wraps a probe in as much of IPv4 and UDP as a router reads, at their real size.
func (n *network) sendProbe(pair topology.Pair, payload []byte) {
	const udpHeader = 8
	from := topology.Loopback(pair[0]).As4()
	to := topology.Loopback(pair[1]).As4()
	n.sim.SendIP(int(pair[0]), slices.Concat([]byte{0x45, 11: 0}, from[:], to[:], make([]byte, udpHeader), payload))
}

// run moves the clock to an instant, and steps the tasks on the way. After each stride, it checks whether the lab is
// being taken down.
func (n *network) run(ctx context.Context, until bus.Instant) error {
	for n.now() < until && ctx.Err() == nil {
		next := min(until, n.now().Add(probe.Stride), n.probes.Step(n.now(), n.sendProbe))
		n.sim.RunUntil(control.Instant(next))
	}
	return context.Cause(ctx)
}

func (n *network) Stream(t probe.Task) (stop func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	added := n.probes.Add(t, nil)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.probes.Remove(added)
	}
}

func (n *network) TestReachability(ctx context.Context, t probe.Task, watch []topology.LinkID) ([]probe.Mark, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	added := n.probes.Add(t, watch)
	defer n.probes.Remove(added)
	for n.probes.Has(added) {
		if err := n.run(ctx, n.now().Add(probe.Stride)); err != nil {
			return nil, err
		}
	}
	return added.Crossed, nil
}

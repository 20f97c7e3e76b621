package virtual

import (
	"cmp"
	"container/heap"
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// A lab that is up may stand for any time between commands, and TCP's real timers may then run out. That disturbs
	// no step, so it is excused for a little lab time after a stand of longStand.
	longStand, excuse = time.Minute, time.Second
)

// A window is the keeper's memory for moving the clock.
type window struct {
	// due has the routers that run in the window. sent and arrived are for merge.
	due     []*Node
	sent    []sentFrame
	arrived []arrivedProbe
	// probeSerial counts the probes.
	probeSerial uint64

	movedAt      time.Time
	excusedUntil bus.Instant
}

// RunUntil moves the clock to an instant, if that is still to come. While the clock follows wall time, it waits for
// that.
func (k *Keeper) RunUntil(ctx context.Context, until bus.Instant) error {
	c := newCrew()
	defer c.dismiss()
	return k.runUntil(ctx, c, until)
}

func (k *Keeper) runUntil(ctx context.Context, c *crew, until bus.Instant) error {
	for {
		reached, waits, err := k.runTowards(ctx, c, until)
		if err != nil || reached {
			return err
		}
		if waits {
			time.Sleep(paceInterval)
		}
	}
}

// runTowards runs at most one window. It lets go of the lock after each, so that a router can be asked something.
func (k *Keeper) runTowards(ctx context.Context, c *crew, until bus.Instant) (reached, waits bool, _ error) {
	k.moving.Lock()
	defer k.moving.Unlock()
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := cmp.Or(k.Err(), context.Cause(ctx)); err != nil {
		return false, false, err
	}
	k.mergeTouched()
	now := k.Now()
	if now >= until && k.agenda.due() > now {
		return true, false, nil
	}
	limit := max(min(until, k.pace.limit(now)), now)
	if time.Since(k.window.movedAt) > longStand {
		k.window.excusedUntil = now.Add(excuse)
	}
	err := k.runWindow(ctx, c, k.planWindow(now, limit))
	k.window.movedAt = time.Now()
	return false, k.Now() == limit && limit < until, err
}

// planWindow returns the end of the next window, and gives the routers the probes that they send in it.
func (k *Keeper) planWindow(now, limit bus.Instant) bus.Instant {
	if now == limit {
		return now
	}
	nextProbe := k.stepProbes(now)
	start := max(now, min(k.agenda.due(), nextProbe, limit))
	end := min(limit, start.Add(k.lookahead-1))
	// What a reachability test sends depends on what has arrived. Flows can be planned ahead.
	if k.tests > 0 {
		return min(end, nextProbe)
	}
	for nextProbe <= end && nextProbe < limit {
		nextProbe = k.stepProbes(nextProbe)
	}
	return end
}

func (k *Keeper) stepProbes(at bus.Instant) (next bus.Instant) {
	return k.probes.Step(at, func(pair topology.Pair, payload []byte) {
		k.window.probeSerial++
		in := &input{at: at, sentAt: at, serial: k.window.probeSerial, target: pair[1], data: payload}
		k.schedule(k.nodes[pair[0]], in)
	})
}

func (k *Keeper) schedule(n *Node, in *input) {
	heap.Push(&n.inbox, in)
	if in.at < n.due {
		k.agenda.update(n)
	}
}

// runWindow runs every router up to an instant, which must be within the lookahead of the first thing that is due.
func (k *Keeper) runWindow(ctx context.Context, c *crew, end bus.Instant) error {
	due := k.agenda.takeUntil(end, k.window.due[:0])
	k.window.due = due
	for _, n := range due {
		n.weight = n.estimateWork(end)
	}
	c.run(due, func(n *Node) {
		if k.Err() != nil {
			return
		}
		if err := n.runUntil(end); err != nil {
			_ = k.fail(n, err) // the keeper remembers it
		}
	})
	k.now.Store(int64(end))
	k.merge(due)
	return cmp.Or(context.Cause(ctx), k.Err())
}

// estimateWork is only for sharing routers out among the cores, and so has no effect on any figure.
func (n *Node) estimateWork(end bus.Instant) int {
	needsTurn := n.wakeAt <= end || n.keeper.programsForward
	if len(n.inbox) > 0 && n.inbox[0].port != nil {
		needsTurn = needsTurn || !isPlainProbe(n.inbox[0].data)
	}
	if needsTurn {
		return weightOfTurn + len(n.inbox)
	}
	return len(n.inbox)
}

// mergeTouched takes the output of the routers that have run between windows.
func (k *Keeper) mergeTouched() {
	if len(k.touched) == 0 {
		return
	}
	for _, n := range k.touched {
		n.booting = false
	}
	k.merge(k.touched)
	k.touched = k.touched[:0]
}

// merge takes some routers' output, in an order that does not depend on which of them finished first.
func (k *Keeper) merge(nodes []*Node) {
	slices.SortFunc(nodes, func(a, b *Node) int { return cmp.Compare(a.ID, b.ID) })
	for _, n := range nodes {
		k.agenda.update(n)
	}
	sent, arrived := k.window.sent[:0], k.window.arrived[:0]
	for _, n := range nodes {
		for _, in := range n.out.inputs {
			k.schedule(in.port.node, in)
		}
		sent = append(sent, n.out.sent...)
		arrived = append(arrived, n.out.probes...)
		clear(n.out.inputs)
		clear(n.out.sent)
		n.out = output{n.out.inputs[:0], n.out.sent[:0], n.out.probes[:0]}
	}

	slices.SortStableFunc(sent, func(a, b sentFrame) int { return cmp.Compare(a.at, b.at) })
	for _, f := range sent {
		if !f.isControl {
			k.probes.Pass(f.link, f.frame)
			continue
		}
		class := k.Protocol.Classify(f.frame)
		k.Observer.Frame(f.at, class, len(f.frame))
		if f.arrival != nil && k.processing.Most > 0 {
			f.arrival.isUpdate = class == meter.Update && k.Protocol.IsMessage(f.frame)
		}
	}
	slices.SortStableFunc(arrived, func(a, b arrivedProbe) int { return cmp.Compare(a.at, b.at) })
	for _, p := range arrived {
		k.probes.Arrive(p.at, p.node, p.payload)
	}
	clear(sent)
	k.window.sent, k.window.arrived = sent, arrived
}

package standin

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A network is one host's stand-in routers.
type network struct {
	noInspection
	*agent
	sharedLab *sharedLab
	share     bus.HostPart
	timers    bus.Timers
	observer  lab.Observer
	serving   context.Context

	mu sync.Mutex
	// steps counts those begun, and due holds the last one's events that are still to come.
	steps int
	zero  time.Time
	due   []scriptedEvent
	link  topology.LinkID

	tasksMu sync.Mutex
	tasks   map[bus.TaskID]probe.Task
}

func sleepUntil(ctx context.Context, at time.Time) error {
	select {
	case <-time.After(time.Until(at)):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// Apply opens the gate, cuts one link, or restores it. Only the hosts of that link's ends act on those two.
func (n *network) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	heard := n.Now()
	n.observer.CountFrom(heard)
	var cut *topology.Link
	n.mu.Lock()
	for id := range request.Faults.Links {
		n.link, cut = id, &n.sharedLab.graph.Links[id]
	}
	step, link := n.steps, n.sharedLab.graph.Links[n.link]
	n.mu.Unlock()
	if err := sleepUntil(ctx, n.Wall(request.At)); err != nil {
		return bus.Applied{}, err
	}
	at, idle := time.Now(), !request.OpenGate && !n.share.Here(link.A) && !n.share.Here(link.B)
	if !idle {
		at = n.sharedLab.act(step, cut)
	}
	select {
	case <-n.sharedLab.acted[step]:
	case <-ctx.Done():
		return bus.Applied{}, context.Cause(ctx)
	}
	if request.OpenGate && n.flaky {
		n.dropOut()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.steps, n.zero, n.due = step+1, n.sharedLab.zeros[step], n.sharedLab.scripts[n.share.Self][step]
	go func() {
		for next, more := n.emit(); more && sleepUntil(n.serving, next) == nil; {
			next, more = n.emit()
		}
	}()
	return bus.Applied{At: n.instant(at), Wall: at, Idle: idle}, nil
}

// emit makes the events whose time has come, each with its stamp from the recording, and returns the time of the next.
func (n *network) emit() (next time.Time, more bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for now := time.Now(); len(n.due) > 0; n.due = n.due[1:] {
		c := n.due[0]
		at := n.zero.Add(c.after())
		if at.After(now) {
			return at, true
		}
		event := bus.Event{At: n.instant(at), Node: c.node, Kind: bus.EventKind(c.Kind), Text: c.Text}
		if event.Kind == bus.Lost {
			event.Link = n.link
		}
		n.sharedLab.made[n.steps-1][c.node].add(c.Kind, c.Text, c.after())
		n.observer.Event(event)
	}
	return next, false
}

func (n *network) Advance(ctx context.Context, until bus.Instant) (bus.Instant, error) {
	err := sleepUntil(ctx, n.Wall(max(until, n.Now())))
	now := n.Now()
	n.emit()
	return now, err
}

func (n *network) Stats(context.Context) (sum bus.RouterStats, _ error) {
	n.emit()
	for id := range topology.NodeID(len(n.sharedLab.graph.Nodes)) {
		if n.share.Here(id) {
			sum.Add(bus.RouterStats{TableMax: 1}.Of(id))
		}
	}
	return sum, nil
}

func (n *network) Timers() bus.Timers                            { return n.timers }
func (n *network) Describe() bus.Deployed                        { return bus.Deployed{} }
func (n *network) Prepare(context.Context, fault.Standing) error { return nil }
func (n *network) Busy(_, _ bus.Instant) float64                 { return 0 }
func (n *network) Close() error                                  { return nil }

func (n *network) Wall(at bus.Instant) time.Time { return n.booted.Add(time.Duration(at)) }

func (n *network) Shortfall(_, _ bus.Instant) (delayline.Shortfall, error) {
	return delayline.Shortfall{}, nil
}

var errNoInspection = errors.New("a stand-in router has no inside")

// noInspection is the part of a network that looks inside routers, which no study here does.
type noInspection struct{}

func (noInspection) Locate(known bus.Addresses) (bus.Addresses, error) { return known, nil }
func (noInspection) Output(topology.NodeID) string                     { return "" }

func (noInspection) Show(context.Context, topology.NodeID) (results.Router, error) {
	return results.Router{}, errNoInspection
}

func (noInspection) Trace(context.Context, topology.NodeID, topology.NodeID, uint32) error {
	return errNoInspection
}

func (noInspection) Exec(context.Context, topology.NodeID, bus.Program, lab.Terminal) (int, error) {
	return 0, errNoInspection
}

func (noInspection) Capture(context.Context, topology.NodeID, topology.LinkID, lab.Terminal) error {
	return errNoInspection
}

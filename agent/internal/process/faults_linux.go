package process

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

type faults struct {
	mu       sync.Mutex
	standing study.Faults
}

func (n *network) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	n.faults.mu.Lock()
	defer n.faults.mu.Unlock()
	n.watchLoad()
	if request.OpenGate {
		return n.openGate(ctx, request.At)
	}
	// All that can be done early is, so that the change itself takes as little time as it can.
	change := &change{network: n, sockets: map[topology.NodeID]*kernel.Links{}}
	defer change.close()
	if err := change.prepare(n.faults.standing, request.Faults); err != nil {
		return bus.Applied{}, err
	}
	if err := kernel.SleepUntil(ctx, request.At); err != nil {
		return bus.Applied{}, err
	}
	n.faults.standing = request.Faults
	var err error
	zero := kernel.Now()
	n.observer.Zero(zero)
	for _, act := range change.acts {
		err = errors.Join(err, act())
	}
	return bus.Applied{At: zero, Took: kernel.Now().Sub(zero), Wall: n.Wall(zero)}, err
}

// openGate tells every router the instant ahead of time, so that they all start together.
func (n *network) openGate(ctx context.Context, at bus.Instant) (bus.Applied, error) {
	at = max(at, kernel.Now())
	n.observer.Zero(at)
	for _, node := range n.nodes {
		if err := node.router.Release(at); err != nil {
			return bus.Applied{}, fmt.Errorf("router %s: %w", node.name(), err)
		}
	}
	applied := bus.Applied{At: at, Took: max(kernel.Now().Sub(at), 0), Wall: n.Wall(at)}
	return applied, kernel.SleepUntil(ctx, at)
}

// A change is the kernel requests that lead from one set of faults to another.
type change struct {
	*network
	sockets map[topology.NodeID]*kernel.Links
	acts    []func() error
}

func (c *change) prepare(from, to study.Faults) error {
	links := slices.AppendSeq(slices.Collect(maps.Keys(from.Links)), maps.Keys(to.Links))
	slices.Sort(links)
	for _, link := range slices.Compact(links) {
		if link < 0 || int(link) >= len(c.ends) {
			return fmt.Errorf("the lab has no link %d", link)
		}
		if was, now := from.Links[link], to.Links[link]; was != now {
			if err := errors.Join(c.set(link, now, true), c.set(link, was, false)); err != nil {
				return err
			}
		}
	}
	return nil
}

// set adds the acts that begin or end one fault on a link.
func (c *change) set(link topology.LinkID, fault study.Fault, on bool) error {
	ends := c.ends[link][:]
	switch fault {
	case "":
		return nil
	case study.LinkDown:
		ends = ends[:1] // the other end loses its carrier with it
	case study.LinkSilent:
	default:
		return fmt.Errorf("%q is not a fault of a link", fault)
	}
	for _, end := range ends {
		links, err := c.socket(end)
		if err != nil {
			return err
		}
		if fault == study.LinkDown {
			c.acts = append(c.acts, func() error { return links.SetUp(end.Index, !on) })
			continue
		}
		if err := links.AddFilterHook(end.Index); err != nil {
			return err
		}
		c.acts = append(c.acts, func() error { return links.SetDeaf(end.Index, on) })
	}
	return nil
}

func (c *change) socket(end end) (*kernel.Links, error) {
	if c.sockets[end.node] == nil {
		links, err := end.Namespace.Links()
		if err != nil {
			return nil, err
		}
		c.sockets[end.node] = links
	}
	return c.sockets[end.node], nil
}

func (c *change) close() {
	for _, links := range c.sockets {
		links.Close()
	}
}

package process

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A phase is a part of a change. Things break before routers learn their new places, and come up after.
type phase int

const (
	halting phase = iota
	cutting
	resuming
	telling
	joining
	releasing
	phases
)

// A change is the requests that lead from one state to another. Making it disturbs nothing that runs.
type change struct {
	*network
	from, to study.State
	places   []driver.Node
	sockets  map[topology.NodeID]*kernel.Links
	members  owned.Members
	acts     [phases][]func() error
}

func (n *network) plan(ctx context.Context, faults study.Faults) (*change, error) {
	if err := faults.Check(&n.slice.Graph); err != nil {
		return nil, err
	}
	from := n.faults.standing
	c := &change{network: n, from: from, to: from.Under(faults), sockets: map[topology.NodeID]*kernel.Links{}}
	links, routers := from.Changes(c.to)
	var news []topology.NodeID
	c.places, news = driver.Move(n.faults.places, from, c.to)
	// The routers come first, so that none starts with a copy of the sockets.
	err := c.setRouters(ctx, slices.Compact(slices.Sorted(slices.Values(append(routers, news...)))))
	for i := 0; err == nil && i < len(links); i++ {
		err = errors.Join(c.setCarrier(links[i]), c.setLoss(links[i]))
	}
	for _, station := range from.Moved(faults) {
		if err == nil {
			err = c.move(station)
		}
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *change) add(p phase, act func() error) { c.acts[p] = append(c.acts[p], act) }

func (c *change) idle() bool { return len(slices.Concat(c.acts[:]...)) == 0 }

func (c *change) make() (err error) {
	for p, acts := range c.acts {
		if phase(p) != telling {
			for _, act := range acts {
				err = errors.Join(err, act())
			}
			continue
		}
		// Each of these waits for a router's answer.
		var group errgroup.Group
		group.SetLimit(16 * workers())
		for _, act := range acts {
			group.Go(act)
		}
		err = errors.Join(err, group.Wait())
	}
	return err
}

// setRouters adds the acts that kill, pause, move or bring back routers.
func (c *change) setRouters(ctx context.Context, routers []topology.NodeID) error {
	var starting errgroup.Group
	starting.SetLimit(workers())
	for _, id := range routers {
		if !c.slice.Here(id) {
			continue
		}
		node, was, is := c.nodes[id], c.from.Router(id), c.to.Router(id)
		named := func(act func() error) func() error {
			return func() error {
				if err := act(); err != nil {
					return fmt.Errorf("router %s: %w", node.name(), err)
				}
				return nil
			}
		}
		signal := func(p phase, s syscall.Signal) {
			c.add(p, named(func() error {
				// Halting comes first, or a dying daemon's last packets would announce a silent fault.
				defer node.signal(s)
				node.wasAway = true
				return node.router.Halt(s != syscall.SIGCONT)
			}))
			if node.written() {
				c.signalContainer(p, node, s)
			}
		}
		switch {
		case was == is:
		case is == study.NodeKill:
			signal(halting, syscall.SIGKILL)
		case was == study.NodeKill:
			starting.Go(named(func() error { return c.bringToGate(ctx, node) }))
			c.add(releasing, named(func() error { node.gated, node.wasAway = false, true; return node.router.Release(kernel.Now()) }))
			if is == study.NodePause {
				signal(releasing, syscall.SIGSTOP)
			}
		case is == study.NodePause:
			signal(halting, syscall.SIGSTOP)
		default:
			signal(resuming, syscall.SIGCONT)
		}
		// A dead router learns its place when it starts, and a paused one when it resumes.
		if place := c.places[id]; is == "" && was != study.NodeKill && !node.place.Same(place) {
			c.add(telling, named(func() error { node.place = place; return node.router.Reconfigure(place) }))
		}
	}
	return starting.Wait()
}

// bringToGate starts a new process ahead of time, so that the step times the protocol and not the start of a program.
func (c *change) bringToGate(ctx context.Context, node *node) error {
	place := c.places[node.ID]
	if node.gated && node.place.Same(place) {
		return nil
	}
	node.signal(syscall.SIGKILL)
	for _, p := range node.programs {
		<-p.ended
	}
	if node.router != nil {
		_ = node.router.Close() // its processes have gone
	}
	node.place = place
	if err := c.launch(node); err != nil {
		return err
	}
	err := c.awaitReady(ctx, node, c.from)
	node.gated = err == nil
	return err
}

func (c *change) setCarrier(link topology.LinkID) error {
	down, p := c.to.Down(link), joining
	if down == c.from.Down(link) {
		return nil
	}
	if down {
		p = cutting
	}
	for _, end := range c.switches(link) {
		links, err := c.socket(end)
		if err != nil {
			return err
		}
		c.add(p, func() error { return links.SetUp(end.Index, !down) })
		if err := c.keepStatics(links, link, end, down); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) setLoss(link topology.LinkID) error {
	for side, end := range c.ends[link] {
		share := c.lossAt(c.to, link, side)
		if end.Namespace == nil || share == c.lossAt(c.from, link, side) {
			continue
		}
		links, err := c.socket(end)
		if err != nil {
			return err
		}
		act, err := c.prepareLoss(links, end, share)
		if err != nil {
			return err
		}
		c.add(cutting, act)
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
	c.members.Close()
	for _, links := range c.sockets {
		links.Close()
	}
}

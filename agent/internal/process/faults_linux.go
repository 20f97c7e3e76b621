package process

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/fabric"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// This file is where faults reach real routers and links. No other file of the runtime tells one kind from another.

// An injector takes a lab from one set of faults to another. Its caller holds routers.mu to write.
type injector struct {
	routers *routerSet
	fabric  *fabric.Fabric
	lans    *lan.Bridges
}

// A phase is a part of a change. Things break before routers are reconfigured, and come up after.
type phase int

const (
	haltRouters phase = iota
	cutLinks
	resumeRouters
	reconfigureRouters
	restoreLinks
	releaseRouters
	phaseCount
)

// A change is the requests that lead from one state to another. Planning it disturbs nothing that runs.
type change struct {
	*injector
	from, to fault.LabState
	// specs has every router's ports and role in the new state.
	specs   []driver.Node
	actions [phaseCount][]func() error

	// The actions use these, and close releases them.
	sockets   kernel.LinksPool
	processes procs.List
}

// plan does all the slow work for a change to some faults. The caller closes the change.
func (i *injector) plan(ctx context.Context, faults fault.Standing) (*change, error) {
	if err := faults.Check(&i.routers.nodes.Deployment.Graph); err != nil {
		return nil, err
	}
	from := i.routers.state
	c := &change{injector: i, from: from, to: from.Under(faults), sockets: kernel.LinksPool{}}
	if err := c.planAll(ctx, from.Moved(faults)); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *change) planAll(ctx context.Context, movedStations []topology.NodeID) error {
	links, routers := c.from.Changes(c.to)
	var reconfigured []topology.NodeID
	c.specs, reconfigured = driver.UpdateNodes(c.routers.specs, c.from, c.to)
	routers = append(routers, reconfigured...)
	slices.Sort(routers)

	// The routers come first, so that no new process starts with a copy of the sockets.
	if err := c.planRouters(ctx, slices.Compact(routers)); err != nil {
		return err
	}
	for _, link := range links {
		if err := errors.Join(c.planCarrier(link), c.planLoss(link)); err != nil {
			return err
		}
	}
	for _, station := range movedStations {
		if err := c.planMove(station); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) add(p phase, actions ...func() error) {
	c.actions[p] = append(c.actions[p], actions...)
}

// isEmpty reports whether this host has no part in the change.
func (c *change) isEmpty() bool { return len(slices.Concat(c.actions[:]...)) == 0 }

// apply makes the change, phase by phase. An action that fails does not stop the others.
func (c *change) apply() (err error) {
	c.routers.state, c.routers.specs = c.to, c.specs
	for p, actions := range c.actions {
		if phase(p) == reconfigureRouters {
			err = errors.Join(err, runInParallel(actions)) // each waits for a router's answer
			continue
		}
		for _, action := range actions {
			err = errors.Join(err, action())
		}
	}
	return err
}

func runInParallel(actions []func() error) error {
	var group errgroup.Group
	group.SetLimit(16 * labnode.Workers())
	for _, action := range actions {
		group.Go(action)
	}
	return group.Wait()
}

func (c *change) close() {
	c.processes.Close()
	c.sockets.Close()
}

// planRouters adds the actions that kill, pause, resume, restart or reconfigure routers.
func (c *change) planRouters(ctx context.Context, ids []topology.NodeID) error {
	var starting errgroup.Group
	starting.SetLimit(labnode.Workers())
	for _, id := range ids {
		r := c.routers.byID[id]
		if r == nil {
			continue // it is on another host
		}
		before := c.from.Router(id)
		after := c.to.Router(id)
		spec := c.specs[id]
		switch {
		case before == after:
		case after == fault.Killed:
			c.planSignal(haltRouters, r, syscall.SIGKILL)
		case before == fault.Killed:
			starting.Go(r.named(func() error { return c.routers.relaunch(ctx, r, spec) }))
			c.add(releaseRouters, r.named(func() error {
				r.atGate, r.interrupted = false, true
				return r.control.Release(r.clock.Now())
			}))
			if after == fault.Paused {
				c.planSignal(releaseRouters, r, syscall.SIGSTOP)
			}
		case after == fault.Paused:
			c.planSignal(haltRouters, r, syscall.SIGSTOP)
		default:
			c.planSignal(resumeRouters, r, syscall.SIGCONT)
		}

		// A dead router gets its new configuration when it starts, and a paused one when it resumes.
		if after == fault.RouterUp && before != fault.Killed && !r.spec.Same(spec) {
			c.add(reconfigureRouters, r.named(func() error {
				r.spec = spec
				return r.control.Reconfigure(spec)
			}))
		}
	}
	return starting.Wait()
}

// named puts the router's name before an action's error.
func (r *router) named(action func() error) func() error {
	return func() error {
		if err := action(); err != nil {
			return fmt.Errorf("router %s: %w", r.Name(), err)
		}
		return nil
	}
}

// isKilled reports whether a state has a router dead. One that is only in another snapshot counts as dead.
func isKilled(state fault.LabState, id topology.NodeID) bool {
	return state.Router(id) == fault.Killed
}

// planSignal adds the actions that kill, stop or continue a router.
func (c *change) planSignal(p phase, r *router, signal syscall.Signal) {
	c.add(p, r.named(func() error {
		r.interrupted = true
		// Forwarding halts first, or a dying daemon's last packets would announce a fault that should be silent.
		return errors.Join(r.control.Halt(signal != syscall.SIGCONT), r.signal(signal))
	}))
	if !r.IsUnmanaged() {
		return
	}

	// An unmanaged node's processes are found ahead of time, since that means looking at all of the host's.
	nodeSandbox := c.routers.sandboxes.Of(r.Node)
	processes := nodeSandbox.Processes()
	c.processes = append(c.processes, processes...)
	c.add(p, func() error {
		processes.Signal(signal)
		return nil
	})
	if signal == syscall.SIGSTOP {
		// Others may have started in the meantime.
		c.add(releaseRouters, func() error {
			latest := nodeSandbox.Processes()
			defer latest.Close()
			latest.Signal(signal)
			return nil
		})
	}
}

// planCarrier adds the actions that cut or restore a link.
func (c *change) planCarrier(link topology.LinkID) error {
	down := c.to.Down(link)
	if down == c.from.Down(link) {
		return nil
	}
	p := restoreLinks
	if down {
		p = cutLinks
	}
	for _, end := range c.fabric.EndsToCut(link) {
		links, err := c.sockets.In(end.Namespace)
		if err != nil {
			return err
		}
		c.add(p, func() error { return c.fabric.SetUp(links, link, end, !down) })
		if end.Node.IsUnmanaged() {
			if err := c.planStaticRoutes(links, link, end); err != nil {
				return err
			}
		}
	}
	return nil
}

// planStaticRoutes saves an unmanaged node's static routes before its end of a link is set down, and restores them
// with the link. The kernel drops them, as it would not for a pulled cable, and no daemon adds them again.
func (c *change) planStaticRoutes(links *kernel.Links, link topology.LinkID, end fabric.End) error {
	saved := c.routers.savedRoutes
	key := c.fabric.PlannedIndex(link, end.Node.Side(link))
	if c.to.Down(link) {
		return end.Namespace.Do(func() (err error) {
			saved[key], err = kernel.StaticRoutes()
			return err
		})
	}
	c.add(restoreLinks, func() error {
		links.RestoreRoutes(saved[key], end.Index)
		return nil
	})
	return nil
}

// planLoss adds the actions that change the share of frames that a link's ends drop.
func (c *change) planLoss(link topology.LinkID) error {
	for side, end := range c.fabric.Ends(link) {
		share := c.fabric.Loss(c.to, link, side)
		if end.Namespace == nil || share == c.fabric.Loss(c.from, link, side) {
			continue
		}
		links, err := c.sockets.In(end.Namespace)
		if err != nil {
			return err
		}
		action, err := c.fabric.PrepareLoss(links, end, share)
		if err != nil {
			return err
		}
		c.add(cutLinks, action)
	}
	return nil
}

// planMove adds the actions that take a station to its new LAN.
func (c *change) planMove(station topology.NodeID) error {
	graph := &c.routers.nodes.Deployment.Graph
	from := c.from.Behind(graph, station)
	to := c.to.Behind(graph, station)
	move, err := c.lans.PrepareMove(c.sockets, station, from, to)
	if err != nil {
		return err
	}
	c.add(cutLinks, move.Unplug...)
	if move.Plug == nil {
		return nil
	}
	c.add(restoreLinks, func() error {
		if err := move.Plug(); err != nil {
			return err
		}
		if plain, ok := c.routers.byID[station].station().(*lan.PlainStation); ok {
			plain.Replugged()
		}
		text := "plugged into the LAN of " + graph.Name(to)
		c.routers.emit(bus.Event{At: c.routers.byID[station].clock.Now(), Node: station, Kind: bus.Noted, Text: text})
		return nil
	})
	return nil
}

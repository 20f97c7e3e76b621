package reactive

import (
	"context"
	"errors"
	"maps"
	"net/netip"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/bird"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/driver/wire"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	"github.com/tierlab/tierlab/internal/results"
)

// A Driver runs reactive routing in one lab.
type Driver struct {
	core    *daemon.Driver
	planner planner
	program string
}

// New returns the driver for a deployment. It runs the core's BGP under BIRD, and the edged program at a path.
func New(deployment *bus.Deployment, bgp bird.Program, program string) (d *Driver, err error) {
	d = &Driver{program: program}
	if d.planner, err = newPlanner(deployment); err != nil {
		return nil, err
	}
	bgp.Origin = &bird.Origin{Interface: edgecontrol.Device, Address: locator}
	d.core, err = daemon.New(deployment, bgp.Speaker, bgp)
	return d, err
}

// Timers implements driver.Driver. A failed look-up or update is tried again within twice the timeout, and a failure is
// remembered for one more.
func (d *Driver) Timers(deployment *bus.Deployment) bus.Timers {
	timers := d.core.Timers(deployment)
	settings := d.planner.settings()
	maps.Copy(settings, timers.Settings)
	timers.Daemon += " and edged"
	timers.Settings = settings
	timers.Hold = max(timers.Hold, 3*d.planner.Timeout)
	timers.Lookup = d.planner.Timeout
	return timers
}

// Filter implements driver.Driver.
func (d *Driver) Filter() []bpf.Instruction { return wire.EdgeFilter(d.core.Filter()) }

// Classify implements driver.Driver.
func (d *Driver) Classify(frame []byte) meter.Class {
	if class, ok := wire.EdgeClass(frame, edgecontrol.MoveOption); ok {
		return class
	}
	return d.core.Classify(frame)
}

// IsMessage implements driver.Driver. The core's updates come in a stream, and the edge's only pass through most
// routers.
func (d *Driver) IsMessage([]byte) bool { return false }

// Launch implements driver.Driver.
func (d *Driver) Launch(env driver.Env) (driver.Router, error) {
	bgp, err := d.core.Launch(env)
	if err != nil {
		return nil, err
	}
	e, err := d.start(env, d.planner.gateway(env.ID))
	if err != nil {
		return nil, errors.Join(err, bgp.Close())
	}
	return router{bgp, e}, nil
}

// Adopt implements driver.Driver.
func (d *Driver) Adopt(env driver.Env) (driver.Router, error) {
	bgp, err := d.core.Adopt(env)
	if err != nil {
		return nil, err
	}
	return router{bgp, d.follow(env)}, nil
}

func envOf(s driver.StationEnv) driver.Env {
	node := driver.Node{Deployment: s.Deployment, ID: s.ID}
	return driver.Env{Node: node, Path: s.Path, Spawn: s.Spawn, Clock: s.Clock, Emit: s.Emit}
}

// LaunchStation implements driver.StationDriver.
func (d *Driver) LaunchStation(env driver.StationEnv) (driver.Station, error) {
	e, err := d.start(envOf(env), d.planner.host(env.ID, env.Station))
	if err != nil {
		return nil, err
	}
	return e, nil
}

// AdoptStation implements driver.StationDriver.
func (d *Driver) AdoptStation(env driver.StationEnv) (driver.Station, error) {
	return d.follow(envOf(env)), nil
}

// A router is a BGP router with an edge. Its forwarding table is the core's alone.
type router struct {
	driver.Router
	edge *edge
}

func (r router) Ready(ctx context.Context, carriers int) error {
	if err := r.edge.Ready(ctx); err != nil {
		return err
	}
	return r.Router.Ready(ctx, carriers)
}

func (r router) FlushCaches(ctx context.Context) error { return r.edge.FlushCaches(ctx) }

func (r router) Stats(ctx context.Context) (bus.RouterStats, error) {
	stats, err := r.Router.Stats(ctx)
	if err != nil {
		return stats, err
	}
	more, err := r.edge.Stats(ctx)
	stats.Add(more)
	return stats, err
}

func (r router) Show(ctx context.Context) (results.Router, error) {
	view, err := r.Router.Show(ctx)
	if err != nil {
		return view, err
	}
	lab := &r.edge.planner.deployment.Graph
	routes := view.Tables[0].Entries
	for i, route := range routes {
		prefix, _ := netip.ParsePrefix(route.Addresses[0]) // the core's driver wrote it
		if n, ok := routerAtLocator(lab, prefix.Addr()); ok {
			routes[i].Node = lab.Name(n)
		}
	}
	err = r.edge.describe(ctx, &view)
	return view, err
}

func (r router) Close() error { return errors.Join(r.edge.Close(), r.Router.Close()) }

package process

import (
	"context"
	"errors"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A stationDriver lets a routerSet start, watch and adopt one station as it does a router.
type stationDriver struct {
	driver.Driver
	node *labnode.Node
	// plain says that the protocol runs nothing on the station.
	plain bool
}

func (d stationDriver) Launch(env driver.Env) (driver.Router, error) {
	return d.start(env, driver.StationDriver.LaunchStation)
}

func (d stationDriver) Adopt(env driver.Env) (driver.Router, error) {
	return d.start(env, driver.StationDriver.AdoptStation)
}

func (d stationDriver) start(
	env driver.Env, launchOrAdopt func(driver.StationDriver, driver.StationEnv) (driver.Station, error),
) (driver.Router, error) {
	station, _ := env.Deployment.Graph.Station(env.ID)
	var running driver.Station
	var err error
	if d.plain {
		running, err = lan.NewPlainStation(lan.End(d.node), station,
			time.Duration(env.Deployment.Settings.Timers.Hello), env.Clock)
	} else {
		running, err = launchOrAdopt(d.Driver.(driver.StationDriver), driver.StationEnv{
			Station: station, Deployment: env.Deployment, ID: env.ID, Path: env.Path, Spawn: env.Spawn, Emit: env.Emit,
			Clock: env.Clock,
		})
	}
	if err != nil {
		return nil, err
	}
	return stationRouter{running}, nil
}

// A stationRouter adapts a station to driver.Router. No fault or snapshot touches a station.
type stationRouter struct{ driver.Station }

func (s stationRouter) Ready(ctx context.Context, _ int) error { return s.Station.Ready(ctx) }
func (stationRouter) Reconfigure(driver.Node) error            { return nil }
func (stationRouter) Halt(bool) error                          { return nil }

func (stationRouter) Trace(context.Context, topology.NodeID, uint32) error {
	return errors.New("a trace starts at a router")
}

// station returns what runs on a station, or nil.
func (r *router) station() driver.Station {
	running, _ := r.control.(stationRouter)
	return running.Station
}

// describeStation adds a station's name, address and location to what its protocol says of it.
func describeStation(view *results.Router, g *topology.Graph, state fault.LabState, id topology.NodeID) {
	station, _ := g.Station(id)
	view.Node, view.Loopback = station.Name, station.Address()
	view.Station = &results.StationLocation{
		Kind:   station.Kind,
		Home:   g.Name(station.Home),
		Behind: g.Name(state.Behind(g, id)),
	}
	if view.Addresses == nil {
		view.Addresses = []string{}
	}
	if view.Tables == nil {
		view.Tables = []results.Table{}
	}
}

package process

import (
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/topology"
)

// drivers are those of one lab.
type drivers struct {
	graph *topology.Graph
	// protocol runs the study's protocol. unmanaged watches the unmanaged nodes, and is nil in a lab with none.
	protocol, unmanaged driver.Driver
}

func findDrivers(find driver.Finder, deployment *bus.Deployment) (d drivers, err error) {
	d.graph = &deployment.Graph
	d.protocol, err = find(deployment, deployment.Protocol)
	if err == nil && deployment.Graph.HasUnmanaged() {
		d.unmanaged, err = find(deployment, protocol.Unmanaged)
	}
	return d, err
}

// of returns the driver for a node.
func (d drivers) of(node *labnode.Node) driver.Driver {
	switch {
	case node.IsUnmanaged():
		return d.unmanaged
	case node.IsStation():
		return stationDriver{Driver: d.protocol, node: node, plain: d.isPlainStation(node)}
	default:
		return d.protocol
	}
}

// isPlainStation reports whether a node is a station on which the protocol runs nothing.
func (d drivers) isPlainStation(node *labnode.Node) bool {
	station, isStation := d.graph.Station(node.ID)
	_, runsOnStations := d.protocol.(driver.StationDriver)
	return isStation && (!runsOnStations || station.Kind == topology.Legacy)
}

func (d drivers) builtIn() bool {
	_, builtIn := d.protocol.(driver.BuiltIn)
	return builtIn
}

func (d drivers) seedsFromTheTime() bool {
	seeded, ok := d.protocol.(driver.TimeSeeded)
	return ok && seeded.SeedsFromTheTime()
}

func (d drivers) readsRawFrames(node *labnode.Node) bool {
	raw, ok := d.of(node).(driver.RawReader)
	return ok && raw.ReadsRawFrames()
}

// timers returns the protocol's, lengthened to allow for the unmanaged nodes.
func (d drivers) timers(deployment *bus.Deployment) bus.Timers {
	timers := d.protocol.Timers(deployment)
	if d.unmanaged != nil {
		others := d.unmanaged.Timers(deployment)
		timers.Hold = max(timers.Hold, others.Hold)
		timers.Dead = max(timers.Dead, others.Dead)
		timers.CannotTellHellos = true
	}
	return timers
}

package trp

import (
	"context"
	"net/netip"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

// lan returns the configuration of a router's own LAN. It names no station: the router must discover those.
func lan(node driver.Node) (config control.LAN) {
	if g := &node.Deployment.Graph; len(g.Stations) > 0 {
		config.Stations = topology.StationPrefix
		config.Network = topology.LAN(node.ID)
		if g.HasLAN(node.ID) {
			config.Interface = topology.LANInterface
		}
	}
	return config
}

// stationName names a station or a network by its address, and gives any other address as it is.
func stationName(g *topology.Graph, address netip.Addr) string {
	if id, ok := g.StationAt(address); ok {
		return g.Name(id)
	}
	network := netip.PrefixFrom(address, topology.LANBits)
	if topology.StationPrefix.Contains(address) && network == network.Masked() {
		return network.String()
	}
	return address.String()
}

// stationEvent describes a station's arrival or departure. One that stopped answering had left long before, so that
// event does not count as a change for convergence.
func stationEvent(g *topology.Graph, e control.Event) (bus.EventKind, string) {
	address, _ := netip.ParseAddr(e.Addresses[0]) // routerd wrote it
	switch name := stationName(g, address); {
	case e.Kind == control.EventStationCame:
		return bus.Changed, name + " is here"
	case e.Cause == control.CauseSilence:
		return bus.Noted, name + " no longer answers"
	default:
		return bus.Changed, name + " is elsewhere"
	}
}

// FlushCaches implements driver.Cacher.
func (r *router) FlushCaches(ctx context.Context) error {
	_, err := r.ask(ctx, control.Request{Op: control.OpForget})
	return err
}

// Package lan connects stations to the LANs of routers, and moves them from one LAN to another.
//
// Each host has one namespace with a bridge for each of its routers' LANs. Every router and station on a LAN has a
// veth pair into that namespace, so a station moves by changing bridges. To visit a router on another host, a mobile
// station joins a bridge of its own, from which a VXLAN tunnel leads to each other host.
package lan

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// Index is the interface index of a router's or a station's interface on a LAN.
const Index = labnode.FirstIndex - 1

// A Switch carries the LANs' frames, in place of the kernel.
type Switch interface {
	// AddLANEnd makes a node's end, which starts down, on a router's LAN.
	AddLANEnd(node *labnode.Node, end kernel.End, router topology.NodeID) error
	// Unplug takes a station's carrier away, and Plug gives it back on a router's LAN.
	Unplug(station topology.NodeID) error
	Plug(station, router topology.NodeID) error
}

// Bridges are the LANs of one lab on this host.
type Bridges struct {
	// Switch is nil unless the lab is on the virtual clock. It then takes the place of the namespace and all in it.
	Switch Switch
	// Namespace holds the bridges. It is nil in a lab with no stations. Build makes it, or else adoption sets it.
	Namespace *kernel.Namespace

	nodes *labnode.Table
	// tunnels has those of all the lab's hosts.
	tunnels []bus.StationTunnel
}

// New returns a lab's bridges, which have yet to be built.
func New(nodes *labnode.Table) *Bridges {
	b := &Bridges{nodes: nodes}
	if b.Needed() {
		b.tunnels = nodes.Deployment.Layout.StationTunnels(&nodes.Deployment.Graph)
	}
	return b
}

// Needed reports whether the lab has stations.
func (b *Bridges) Needed() bool { return len(b.nodes.Deployment.Graph.Stations) > 0 }

// End returns a router's or a station's own interface on a LAN.
func End(node *labnode.Node) kernel.End {
	end := kernel.End{Namespace: node.Namespace, Name: topology.LANInterface, Index: Index}
	if node.IsStation() {
		end.Name = topology.StationInterface
	}
	return end
}

// bridgeIndex returns the interface index of a router's LAN, or of a station's own bridge.
func bridgeIndex(id topology.NodeID) int32 { return labnode.FirstIndex + 2*int32(id) }

// portIndex returns the interface index of the bridges' end of a node's veth pair.
func portIndex(id topology.NodeID) int32 { return bridgeIndex(id) + 1 }

// tunnelEnd returns this host's end of a tunnel, with the index to ask for. As a VXLAN device, it may get another.
func (b *Bridges) tunnelEnd(i int) kernel.End {
	index := bridgeIndex(topology.NodeID(len(b.nodes.All))) + int32(i)
	return kernel.End{Namespace: b.Namespace, Name: fmt.Sprint("tether", i), Index: index}
}

// Build makes the LANs, and puts each station on that of its home router.
func (b *Bridges) Build(ctx context.Context, wiring *kernel.Wiring) (err error) {
	if !b.Needed() {
		return nil
	}
	if b.Switch != nil {
		return b.nodes.Each(ctx, 1, b.attachToSwitch)
	}
	if b.Namespace, err = kernel.NewNamespace(); err != nil {
		return err
	}
	links, err := b.Namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	// The routers come first, so a station finds its bridge.
	for _, node := range b.nodes.Local {
		if node.OnLAN() {
			if err := b.attach(wiring, links, node); err != nil {
				return fmt.Errorf("wiring the LAN of %s: %w", node.Name(), err)
			}
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return b.buildTunnels(wiring, links)
}

// attach makes a node's bridge if it needs one, joins the node to its LAN, and gives it its address there.
func (b *Bridges) attach(wiring *kernel.Wiring, links *kernel.Links, node *labnode.Node) error {
	graph := &b.nodes.Deployment.Graph
	station, _ := graph.Station(node.ID)
	mayVisitOtherHosts := station.Kind == topology.Mobile && len(b.tunnels) > 0
	if !node.IsStation() || mayVisitOtherHosts {
		if err := links.AddBridge(fmt.Sprint("bridge", node.ID), bridgeIndex(node.ID)); err != nil {
			return err
		}
	}

	end := End(node)
	port := kernel.End{Namespace: b.Namespace, Name: fmt.Sprint("socket", node.ID), Index: portIndex(node.ID)}
	if err := wiring.AddVeth(end, port); err != nil {
		return err
	}
	router := fault.Standing{}.Behind(graph, node.ID)
	err := errors.Join(
		end.DisableOffloads(),
		links.SetBridge(port.Index, bridgeIndex(router)),
		links.SetUp(port.Index, true),
	)
	if err != nil {
		return err
	}

	return b.address(node, router)
}

func (b *Bridges) attachToSwitch(node *labnode.Node) error {
	if !node.OnLAN() {
		return nil
	}
	router := fault.Standing{}.Behind(&b.nodes.Deployment.Graph, node.ID)
	if err := b.Switch.AddLANEnd(node, End(node), router); err != nil {
		return err
	}
	return b.address(node, router)
}

// address gives a node its address on a router's LAN, and sets its end up.
func (b *Bridges) address(node *labnode.Node, router topology.NodeID) error {
	end, gateway := End(node), topology.Gateway(router)
	if station, isStation := b.nodes.Deployment.Graph.Station(node.ID); isStation {
		return end.BecomeStation(netip.PrefixFrom(station.Address(), topology.LANBits), gateway)
	}
	return end.BecomeGateway(netip.PrefixFrom(gateway, topology.LANBits))
}

// buildTunnels makes this host's end of each tunnel. On the station's own host, that end joins the station's bridge.
// On the other, it joins no bridge until the station visits.
func (b *Bridges) buildTunnels(wiring *kernel.Wiring, links *kernel.Links) error {
	deployment := b.nodes.Deployment
	for i, tunnel := range b.tunnels {
		stationHost := deployment.Layout.HostIndex(tunnel.Station)
		if deployment.Self != stationHost && deployment.Self != tunnel.Member {
			continue
		}
		otherHost := stationHost + tunnel.Member - deployment.Self
		end, err := wiring.AddVXLAN(b.tunnelEnd(i), underlay.TunnelTo(deployment.HostPart, otherHost, tunnel.VNI))
		if err == nil && deployment.Self == stationHost {
			err = links.SetBridge(end.Index, bridgeIndex(tunnel.Station))
		}
		if err == nil {
			err = links.SetUp(end.Index, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Close releases the namespace.
func (b *Bridges) Close() {
	if b.Namespace != nil {
		_ = b.Namespace.Close()
	}
}

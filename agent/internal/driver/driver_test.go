package driver

import (
	"net/netip"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestOnlyARenumberedRouterNeedsANewConfiguration(t *testing.T) {
	deployment := drivertest.Deployment(protocol.TRP)
	nodes, start := Nodes(deployment), fault.Standing{}.In(&deployment.Graph)

	cut := fault.Standing{Links: map[topology.LinkID]fault.LinkState{0: fault.Cut}}
	_, changed := UpdateNodes(nodes, start, start.Under(cut))
	Want(t, "[]", changed) // routers are never told of a fault

	updated, changed := UpdateNodes(nodes, start,
		start.Under(fault.Standing{Numbers: map[topology.NodeID]uint32{1: 9}}))
	Want(t, "[1] 9 1", changed, updated[1].Tier1, nodes[1].Tier1)
}

func TestANeighbourThatLeavesTheCoreChangesTheConfiguration(t *testing.T) {
	before, other := Nodes(drivertest.Deployment(protocol.BGP))[0], drivertest.Deployment(protocol.BGP)
	after := before
	after.Graph = &other.Graph
	Want(t, "true", before.Same(after))
	other.Graph.Nodes[1].Tier1 = 0
	Want(t, "false", before.Same(after))
}

func TestAnUnmanagedNodeHasOnlyTheAddressesFirstLearnt(t *testing.T) {
	graph := &drivertest.Deployment(protocol.TRP).Graph
	graph.Nodes[2].Container = &topology.Container{Image: "frr"}
	graph.Stations = []topology.Station{{Name: "s", Home: 0, HostNumber: 10}}
	addresses, ip := &AddressMap{Graph: graph}, netip.MustParseAddr
	Want(t, "198.18.0.2 invalid IP 10.0.1.10", addresses.Address(1), addresses.Address(2), addresses.Address(4))

	addresses.Learn(bus.Addresses{2: {ip("192.0.2.1"), ip("192.0.2.2")}})
	addresses.Learn(bus.Addresses{2: {ip("192.0.2.9")}})
	Want(t, "192.0.2.1", addresses.Address(2))
	for address, want := range map[string]string{"192.0.2.2": "2 true", "198.18.0.4": "3 true"} {
		owner, ok := addresses.Owner(ip(address))
		Want(t, want, owner, ok)
	}
	// The second is the loopback that the node would have if tierlab managed it.
	for _, address := range []string{"192.0.2.9", "198.18.0.3"} {
		if owner, ok := addresses.Owner(ip(address)); ok {
			t.Errorf("%s belongs to router %d", address, owner)
		}
	}
}

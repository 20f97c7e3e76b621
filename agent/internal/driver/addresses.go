package driver

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// An AddressMap gives the address of each router and station. Those of unmanaged nodes must first be learnt, since such
// nodes choose their own.
type AddressMap struct {
	Graph *topology.Graph

	mu     sync.RWMutex
	learnt bus.Addresses
}

// Learn takes the addresses of the nodes that it does not know yet, and returns all that it knows.
func (m *AddressMap) Learn(addresses bus.Addresses) bus.Addresses {
	m.mu.Lock()
	defer m.mu.Unlock()
	all := bus.Addresses{}
	maps.Copy(all, addresses)
	maps.Copy(all, m.learnt)
	m.learnt = all
	return all
}

// Address returns the address at which a router or station is probed. It is invalid for an unmanaged node that has
// none.
func (m *AddressMap) Address(n topology.NodeID) (address netip.Addr) {
	if station, ok := m.Graph.Station(n); ok {
		return station.Address()
	}
	if !m.Graph.Nodes[n].Unmanaged() {
		return topology.Loopback(n)
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	if own := m.learnt[n]; len(own) > 0 {
		address = own[0]
	}
	return address
}

// Owner returns the router that has an address.
func (m *AddressMap) Owner(address netip.Addr) (topology.NodeID, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, n := range slices.Sorted(maps.Keys(m.learnt)) {
		if slices.Contains(m.learnt[n], address) {
			return n, true
		}
	}
	n, ok := m.Graph.RouterAt(address)
	return n, ok && !m.Graph.Nodes[n].Unmanaged()
}

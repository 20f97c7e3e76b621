package trp

import (
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// BreakDescentCheck lets the router take addresses that descend from itself.
func (r *Router) BreakDescentCheck() { r.skipDescentCheck = true }

// Addresses returns the router's addresses.
func (r *Router) Addresses() []tra.Address { return r.self.addresses }

// NewPacket returns a packet as the router would address it.
func (r *Router) NewPacket(to []tra.Address) wire.Packet {
	packet := wire.Packet{Type: wire.TypeData, HopsLeft: wire.HopLimit}
	packet.Source, packet.Destination = bestPair(r.self.addresses, to)
	return packet
}

// Answer returns the addresses that a look-up sent to this tier-1 router finds, at each of the servers.
func (r *Router) Answer(target wire.ID, router func(wire.ID) *Router) (answers [][]tra.Address) {
	for _, s := range rendezvous(r.directory.members, target) {
		if s != (server{}) {
			answers = append(answers, router(s.id).directory.stored[target].Addresses)
		}
	}
	return answers
}

// ResolverSizes returns the sizes of the sender's cache, its look-ups, and its longest queue of packets.
func (r *Router) ResolverSizes() (cached, asking, held int) {
	for _, t := range r.resolver.cache {
		held = max(held, len(t.queued))
	}
	return len(r.resolver.cache), len(r.resolver.lookups), held
}

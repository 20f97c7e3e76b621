package trp

import (
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// FIBSummary returns what another router needs in order to forward as this one does. The caller must fill in each
// port's FarHead and Border.
func (r *Router) FIBSummary() wire.FIBSummary {
	number := func(p *port) int {
		if p == nil {
			return 0
		}
		return p.Number
	}
	s := wire.FIBSummary{Detoured: r.self.detoured}
	for _, p := range r.ports {
		s.Ports = append(s.Ports, wire.FIBPort{
			Digit:     p.digit,
			Table:     uint8(p.entry.table),
			Addresses: p.entry.addresses,
			Detour:    number(p.detour),
		})
	}
	for _, own := range r.self.assigned {
		s.Addresses = append(s.Addresses, wire.FIBRoute{Address: own.address, Port: number(own.port)})
	}
	for _, id := range slices.Sorted(maps.Keys(r.core.routes)) {
		route := r.core.routes[id]
		s.Core = append(s.Core, wire.FIBRoute{Address: tra.Root(route.Number), Router: id, Port: route.port.Number})
	}
	return s
}

// A FIB applies the forwarding rule to a copy of another router's tables. A cloud's borders each have their head's.
type FIB struct{ router Router }

// NewFIB builds the FIB that a summary describes.
func NewFIB(config control.Config, s wire.FIBSummary) *FIB {
	f := &FIB{Router{config: control.Config{NoShortcuts: config.NoShortcuts}, byDigit: map[tra.Digit]*port{}}}
	r := &f.router

	// ports is indexed by port number, so that 0 gives nil.
	ports := make([]*port, 1, len(s.Ports)+1)
	for i, p := range s.Ports {
		ports = append(ports, &port{digit: p.Digit, entry: entry{table(p.Table), p.FarHead, p.Addresses}})
		ports[i+1].Number = i + 1
	}
	for i, p := range s.Ports {
		ports[i+1].detour = ports[p.Detour]
		r.byDigit[p.Digit] = ports[i+1]
	}
	r.ports = ports[1:]
	r.self.detoured = s.Detoured
	r.core.routes = map[wire.ID]coreRoute{}
	for _, own := range s.Addresses {
		r.self.assigned = append(r.self.assigned, assignedAddress{address: own.Address, port: ports[own.Port]})
		r.self.addresses = append(r.self.addresses, own.Address)
	}
	if primary := r.self.primary(); primary.Tier() == 1 {
		r.config.Tier1 = uint32(primary.Digit(1))
	}
	for _, route := range s.Core {
		core := wire.CoreRoute{Router: route.Router, Number: route.Address.Digit(1)}
		r.core.routes[route.Router] = coreRoute{core, ports[route.Port]}
	}
	return f
}

// Forward returns a packet as it leaves, and its port. If the port is 0, arrived says whether the packet is for one of
// the router's addresses.
func (f *FIB) Forward(packet wire.Packet) (_ wire.Packet, port int, arrived bool) {
	return f.router.Forward(packet)
}

// Forward applies the forwarding rule. It returns the port, or 0 and whether the packet has arrived.
func (r *Router) Forward(packet wire.Packet) (next wire.Packet, port int, arrived bool) {
	s := r.chooseNextHop(packet)
	if s.port == nil {
		return packet, 0, s.move == control.MoveDeliver
	}
	return s.apply(packet), s.port.Number, false
}

// Entries is Status.Entries of the router whose tables these are.
func (f *FIB) Entries() int { return f.router.Status().Entries }

// State returns that router's addresses and tables.
func (f *FIB) State() control.State { return f.router.State() }

package trp

import (
	"encoding/binary"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// next is the forwarding rule: up to the common ancestor, across tier 1 if there is none, then
// down digit by digit, with a trunk as a shortcut.
func (r *Router) next(packet wire.Packet) (control.Move, *port) {
	to, primary := packet.Destination, r.self.primary()
	switch {
	case slices.Contains(r.self.addresses, to):
		return control.MoveDeliver, nil
	case primary.IsZero() || packet.HopsLeft == 0:
		return control.MoveDrop, nil
	case primary.Contains(to):
		if p := r.byDigit[to.Digit(primary.Tier()+1)]; p != nil && p.live() && p.takesChildren() {
			return control.MoveDown, p
		}
		return control.MoveDrop, nil
	case packet.Descending:
		return control.MoveDrop, nil
	}
	// The source leaves by the parent of the address that it chose. Above it, that path is all primaries.
	way := r.self.holdings[max(slices.Index(r.self.addresses, packet.Source), 0)]
	if p := r.shortcut(way.address, to); p != nil {
		return control.MoveTrunk, p
	}
	if way.port != nil {
		return control.MoveUp, way.port
	}
	if id, ok := r.core.byNumber[to.Digit(1)]; ok {
		return control.MoveCore, r.core.routes[id].port
	}
	return control.MoveDrop, nil
}

// shortcut returns the trunk that lands nearest the destination, below the common ancestor.
func (r *Router) shortcut(from, to tra.Address) *port {
	floor := from.Common(to)
	if r.inCore() {
		floor = 1 // the core routes lead to tier 1
	}
	if r.config.NoShortcuts || to.Tier() <= floor {
		return nil
	}
	if r.shortcuts == nil {
		r.indexShortcuts()
	}
	for tier := to.Tier(); tier > floor; tier-- {
		// A router has children only under its primary address.
		ancestor := to.Ancestor(tier)
		if p := r.shortcuts[ancestor]; p != nil && (ancestor == to || ancestor == p.entry.addresses[0]) {
			return p
		}
	}
	return nil
}

func (r *Router) indexShortcuts() {
	r.shortcuts = map[tra.Address]*port{}
	for _, p := range slices.Backward(r.ports) {
		if p.entry.table == trunkTable {
			for _, a := range p.entry.addresses {
				r.shortcuts[a] = p
			}
		}
	}
}

// route takes a packet one step on its way. It fails only on a malformed payload.
func (r *Router) route(packet wire.Packet) error {
	move, p := r.next(packet)
	if packet.Type >= wire.TypeData {
		target, ok := targetOf(packet)
		if !ok {
			return wire.ErrMalformed
		}
		// An address may have passed to another router since the source learnt it.
		if move == control.MoveDeliver && target != r.id {
			move = control.MoveDrop
		}
		r.reportHop(packet, move, p)
		if move == control.MoveDrop {
			r.tellSource(packet, target)
		}
	}
	switch move {
	case control.MoveDeliver:
		return r.accept(packet)
	case control.MoveDrop:
		r.unforwarded++
	default:
		packet.HopsLeft--
		packet.Descending = move == control.MoveDown || move == control.MoveTrunk
		f := packet.Frame(r.out.scratch[:0])
		r.out.scratch = f.Body
		r.send(p, f)
	}
	return nil
}

// accept takes a packet that has arrived.
func (r *Router) accept(packet wire.Packet) error {
	switch packet.Type {
	case wire.TypeData:
		r.out.deliver(packet.Payload)
		return nil
	case wire.TypeRegister, wire.TypeStore:
		return r.hearRecord(packet)
	case wire.TypeReceipt:
		return r.hearReceipt(packet)
	case wire.TypeQuery:
		return r.hearQuery(packet)
	case wire.TypeAnswer, wire.TypeUnreachable:
		return r.hearOfTarget(packet)
	default:
		return nil
	}
}

// originate sends one of the protocol's own messages, if the router has an address to send it from.
func (r *Router) originate(kind wire.Type, to tra.Address, payload []byte) {
	if from, _ := bestPair(r.self.addresses, []tra.Address{to}); !from.IsZero() {
		r.launch(wire.Packet{Type: kind, Source: from, Destination: to, Payload: payload})
	}
}

func (r *Router) launch(packet wire.Packet) {
	packet.HopsLeft, packet.Descending = wire.HopLimit, false
	_ = r.route(packet) // the payload is this router's own, and so well formed
}

// bestPair returns the addresses with the longest common prefix. Earlier ones win a tie.
func bestPair(sources, destinations []tra.Address) (source, destination tra.Address) {
	best := -1
	for _, s := range sources {
		for _, d := range destinations {
			if common := s.Common(d); common > best {
				best, source, destination = common, s, d
			}
		}
	}
	return source, destination
}

// targetOf returns the router that a data or trace packet is meant for.
func targetOf(packet wire.Packet) (wire.ID, bool) {
	if packet.Type == wire.TypeTrace {
		trace, err := wire.DecodeTrace(packet.Payload)
		return trace.Target, err == nil
	}
	const ipv4Header, destinationOffset = 20, 16
	if len(packet.Payload) < ipv4Header || packet.Payload[0]>>4 != 4 {
		return 0, false
	}
	return wire.ID(binary.BigEndian.Uint32(packet.Payload[destinationOffset:])), true
}

func (r *Router) reportHop(packet wire.Packet, move control.Move, p *port) {
	if packet.Type != wire.TypeTrace {
		return
	}
	trace, _ := wire.DecodeTrace(packet.Payload) // targetOf has read it
	hop := &control.Hop{Token: trace.Token, Move: move}
	if move != control.MoveUnresolved {
		hop.Index, hop.Address = wire.HopLimit-int(packet.HopsLeft), r.self.primary().String()
		hop.Source, hop.Destination = packet.Source.String(), packet.Destination.String()
		hop.Forwarding = tra.Forwarding(packet.Source, packet.Destination)
	}
	event := control.Event{Kind: control.EventHop, Hop: hop}
	if p != nil {
		event.Port = p.number
	}
	r.report(event)
}

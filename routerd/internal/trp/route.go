package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// route forwards, delivers or drops a packet. It fails only on a malformed payload.
func (r *Router) route(packet wire.Packet) error {
	if r.labels != nil && packet.Type >= wire.TypeData {
		if packet.Enveloped {
			return wire.ErrMalformed
		}
		return r.switchLabels(packet, nil)
	}
	next := r.chooseNextHop(packet)
	if packet.Type >= wire.TypeData || packet.Enveloped {
		target, ok := targetOf(packet)
		if !ok {
			return wire.ErrMalformed
		}
		// An address may have passed to another router since the source learnt it.
		if next.move == control.MoveDeliver && !r.isLocal(target) {
			next = dropped
		}
		r.reportHop(packet, next)
		// Notify the source even if the child is only suspect. The packet is still sent, but the source may know a
		// better address for the target.
		if next == dropped || next.move == control.MoveDown && next.port.suspect {
			r.notifySource(packet, target)
		}
	}
	switch next.move {
	case control.MoveDeliver:
		return r.accept(packet)
	case control.MoveDrop:
		r.unforwarded++
	default:
		f := next.apply(packet).Frame(r.scratch[:0])
		r.scratch = f.Body
		if r.interior != nil && packet.Enveloped && packet.Type == wire.TypeTrace {
			wire.CountLink(f.Body)
		}
		r.send(next.port, f)
	}
	return nil
}

// accept handles a packet whose destination is this router.
func (r *Router) accept(packet wire.Packet) error {
	if packet.Enveloped {
		return r.deliverEnvelope(packet)
	}
	switch packet.Type {
	case wire.TypeData:
		r.out.Deliver(packet.Payload)
		return nil
	case wire.TypeRegister, wire.TypeStore:
		return r.handleRecord(packet)
	case wire.TypeReceipt:
		return r.handleReceipt(packet)
	case wire.TypeQuery:
		return r.handleQuery(packet)
	case wire.TypeAnswer, wire.TypeUnreachable:
		return r.handleAnswer(packet)
	default:
		return nil
	}
}

// originate sends one of the protocol's own messages, if the router has an address to send it from.
func (r *Router) originate(kind wire.Type, to tra.Address, payload []byte) {
	if from, _ := bestPair(r.self.addresses, []tra.Address{to}); !from.IsZero() {
		r.sendNew(wire.Packet{Type: kind, Source: from, Destination: to, Payload: payload})
	}
}

// sendNew routes a packet that starts at this router.
func (r *Router) sendNew(packet wire.Packet) {
	packet.HopsLeft = wire.HopLimit
	packet.Descending = false
	packet.Detour = false
	_ = r.route(packet) // the payload is this router's own, and so well formed
}

// bestPair returns the source and the destination with the longest common prefix. Earlier ones win a tie.
func bestPair(sources, destinations []tra.Address) (source, destination tra.Address) {
	best := -1
	for _, s := range sources {
		for _, d := range destinations {
			if common := s.Common(d); common > best {
				best = common
				source = s
				destination = d
			}
		}
	}
	return source, destination
}

// targetOf returns the id that a data packet, a trace or an envelope is meant for.
func targetOf(packet wire.Packet) (wire.ID, bool) {
	if packet.Enveloped {
		envelope, err := envelopeOf(packet)
		return envelope.To, err == nil
	}
	if packet.Type == wire.TypeTrace {
		trace, err := wire.DecodeTrace(packet.Payload)
		return trace.Target, err == nil
	}
	return wire.TargetOfIP(packet.Payload)
}

// reportHop reports what becomes of a trace, and returns the hop for the caller to add to. It returns nil if there
// is nothing to report.
func (r *Router) reportHop(packet wire.Packet, next nextHop) *control.Hop {
	if packet.Type != wire.TypeTrace {
		return nil
	}
	trace, _ := wire.DecodeTrace(packet.Payload) // targetOf has read it
	hop := &control.Hop{Token: trace.Token, Move: next.move}
	if next.detour {
		hop.Move = control.MoveDetour
	}
	switch {
	case packet.Enveloped && (next.move == control.MoveDeliver || next.port != nil && r.interior == nil):
		return nil // the cloud layer reports arrivals, and the links between clouds
	case packet.Enveloped:
		probe, _ := wire.ProbeAtEnd(packet.Payload)
		hop.Token = probe.Token
		hop.Index = int(probe.Links)
	case next.move != control.MoveUnresolved:
		hop.Index = wire.HopLimit - int(packet.HopsLeft)
		hop.Address = r.self.primary().String()
		hop.Source = packet.Source.String()
		hop.Destination = packet.Destination.String()
		hop.Forwarding = tra.Forwarding(packet.Source, packet.Destination)
	}
	event := control.Event{Kind: control.EventHop, Hop: hop}
	if next.port != nil {
		event.Port = next.port.Number
		event.Interface = next.port.Interface
	}
	r.report(event)
	return hop
}

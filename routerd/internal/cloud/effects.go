package cloud

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// scratch is memory that is reused, so that a router that idles or forwards allocates nothing.
type scratch struct {
	// body is for encoding one message, and packet one packet.
	body, packet []byte
	// arrivals holds copies of the interior's envelopes, and arrived their bodies. The originals would not last,
	// because handling one gives the interior new input.
	arrivals []wire.Envelope
	arrived  []byte
}

// changes lists the events that the next Flush must report, once each however many inputs caused them.
type changes struct{ addresses, table bool }

// halves holds the two halves of the router's addresses as text, primary first.
type halves struct {
	inner, outer []string
	// reported lists the whole addresses in the last event.
	reported []string
}

// sendMessage has the interior carry a message to another router of the cloud. The body must have been built in
// r.scratch.body, which keeps any memory that it has gained.
func (r *Router) sendMessage(to wire.ID, class wire.Type, periodic bool, body []byte) {
	r.scratch.body = body
	r.needsFlush = true
	envelope := wire.Envelope{From: r.self.Router, To: to, Class: class, Periodic: periodic, Body: body}
	r.interior.SendEnvelope(r.now, envelope)
}

func (r *Router) report(e control.Event) {
	if e.Hop != nil && e.Hop.Address == "" {
		e.Hop.Address = r.primary()
	}
	r.out.Report(r.now, e)
}

// flushInterior takes the interior's effects as the router's own, and handles the envelopes that it has delivered.
func (r *Router) flushInterior() {
	s, effects := &r.scratch, r.interior.Flush(r.now)
	for _, send := range effects.Sends {
		r.out.SendEncoded(r.inside[send.Port-1].Number, send.Payload)
	}
	for _, event := range effects.Events {
		r.handleInteriorEvent(event)
	}
	s.arrivals = s.arrivals[:0]
	s.arrived = s.arrived[:0]
	for _, envelope := range effects.Envelopes {
		start := len(s.arrived)
		s.arrived = append(s.arrived, envelope.Body...)
		envelope.Body = s.arrived[start:]
		s.arrivals = append(s.arrivals, envelope)
	}
	// A router must know that it has become the head before it reads the reports that came in the same batch.
	r.updateHead()
	for _, envelope := range s.arrivals {
		if err := r.handleEnvelope(envelope); err != nil {
			r.badFrames++
		}
	}
}

// handleInteriorEvent passes on one of the interior's events, with the router's own port numbers and addresses.
func (r *Router) handleInteriorEvent(event control.Event) {
	// The port may be one that a new configuration has just taken away.
	if event.Port != 0 && event.Port <= len(r.inside) {
		event.Port = r.inside[event.Port-1].Number
	}
	switch event.Kind {
	case control.EventAddresses:
		r.halves.inner = event.Addresses
		r.changed.addresses = true
		// Under nested TRP, the head replies to the address that a report came from, so a border whose address changes
		// must report again. Meshed trees route by id, and need not.
		if len(r.edges.list) > 0 && r.config.Variant == control.Nested {
			r.member.outdated = true
		}
		return
	case control.EventNeighbourLost:
		r.reportLoss()
	case control.EventHop:
		if event.Hop.Address != "" {
			event.Hop.Address = nest(first(r.halves.outer), event.Hop.Address)
		}
	}
	r.report(event)
}

// handleEnvelope passes a message from another router of the cloud to its handler.
func (r *Router) handleEnvelope(envelope wire.Envelope) error {
	if len(envelope.Body) == 0 {
		return wire.ErrMalformed
	}
	kind, body := wire.MessageType(envelope.Body[0]), envelope.Body[1:]
	switch kind {
	case wire.MessageReport:
		return r.handleReport(envelope.From, body)
	case wire.MessageHeadUpdate:
		return r.handleHeadUpdate(envelope.From, envelope.Periodic, body)
	case wire.MessageAck:
		return r.handleAck(envelope.From, body)
	case wire.MessageQuery, wire.MessageAnswer:
		return r.handleMembership(envelope.From, kind, body)
	case wire.MessageToHead, wire.MessageToBorder:
		return r.handleRelayedFrame(envelope.From, kind, body)
	case wire.MessageRoute, wire.MessageDeliver:
		return r.handleUserPacket(kind, userPacket{envelope.Class, body})
	default:
		return wire.ErrMalformed
	}
}

func (r *Router) takeEffects() machine.Effects {
	if r.changed.addresses {
		if addresses := r.nestedAddresses(); !slices.Equal(addresses, r.halves.reported) {
			r.halves.reported = addresses
			r.report(control.Event{Kind: control.EventAddresses, Addresses: addresses})
		}
	}
	if r.changed.table {
		r.report(control.Event{Kind: control.EventTable})
	}
	r.changed = changes{}
	return r.out.Take()
}

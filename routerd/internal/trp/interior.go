package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// interiorState is what a router keeps when it runs inside a cloud.
type interiorState struct {
	head wire.Head
	// headAddress is the head's, or none.
	headAddress tra.Address
}

// NewInterior returns a router that implements machine.Interior.
func NewInterior(config control.Config, boot wire.Boot) *Router {
	r := New(config, boot)
	r.interior = &interiorState{}
	return r
}

// Head returns the cloud's head: the tier-1 router with the lowest number that this router's primary address leads to.
func (r *Router) Head() wire.Incarnation { return r.interior.head.Incarnation }

// updateHead finds the head. A tier-1 router takes it from its core routes, and any other from the advertisement on its
// primary way up.
func (r *Router) updateHead() {
	var head wire.Head
	switch {
	case len(r.self.assigned) == 0:
	case !r.inCore():
		head = r.self.assigned[0].port.Neighbour.Advert.Head
	case !r.core.updatesPending && !r.changed.addresses:
		return // neither the core routes nor the router's own number have changed
	default:
		head = wire.Head{Incarnation: wire.Incarnation{Router: r.id, Boot: r.boot}, Number: tra.Digit(r.config.Tier1)}
		for id, route := range r.core.routes {
			if route.Number < head.Number || route.Number == head.Number && id < head.Router {
				head = wire.Head{Incarnation: wire.Incarnation{Router: id, Boot: route.Boot}, Number: route.Number}
			}
		}
	}
	if head != r.interior.head {
		r.interior.head = head
		r.interior.headAddress = tra.Address{}
		if head.Number != 0 {
			r.interior.headAddress = tra.Root(head.Number)
		}
		for _, p := range r.ports {
			r.readvertise(p)
		}
	}
}

// SendEnvelope sends an envelope to the router that accepts packets for its addressee.
func (r *Router) SendEnvelope(now control.Instant, envelope wire.Envelope) {
	r.now = now
	r.envelopeScratch = envelope.Append(r.envelopeScratch[:0])
	packet := wire.Packet{
		Type:      envelope.Class,
		Enveloped: true,
		Periodic:  envelope.Periodic,
		Payload:   r.envelopeScratch,
	}
	switch {
	case r.interior != nil && envelope.To == r.interior.head.Router:
		// The head's address is known to all, so reaching it takes no look-up.
		packet.Source, packet.Destination = bestPair(r.self.addresses, []tra.Address{r.interior.headAddress})
		if !packet.Source.IsZero() {
			r.sendNew(packet)
		}
	case envelope.Class == wire.TypeTrace:
		r.cacheEntryFor(envelope.To).usable = nil // a trace always asks the directory afresh
		r.enqueue(r.cacheEntryFor(envelope.To), packet)
	default:
		r.sendTo(envelope.To, packet)
	}
}

func envelopeOf(packet wire.Packet) (wire.Envelope, error) {
	return wire.DecodeEnvelope(packet.Type, packet.Periodic, packet.Payload)
}

// deliverEnvelope passes an envelope that has arrived to the cloud layer.
func (r *Router) deliverEnvelope(packet wire.Packet) error {
	envelope, err := envelopeOf(packet)
	if err != nil {
		return err
	}
	if r.interior != nil && envelope.Class < wire.TypeData {
		// Cache the sender's address for the reply, since the directory may not know it yet.
		e := r.cacheEntryFor(envelope.From)
		e.fetched = r.now
		if len(e.usable) != 1 || e.usable[0] != packet.Source {
			e.usable = []tra.Address{packet.Source.Clone()}
		}
	}
	r.out.DeliverEnvelope(envelope)
	return nil
}

// ConfirmProxy reports whether the router still answers for an id. To learn whether another router has taken the id
// over, it queries the directory, as often as a sender would. sure is false while that query is under way.
func (r *Router) ConfirmProxy(now control.Instant, id wire.ID) (held, sure bool) {
	r.now = now
	if id == r.id || !r.isLocal(id) {
		return id == r.id, true
	}
	e := r.cacheEntryFor(id)
	if e.fetched == 0 || now.Sub(e.fetched) >= refreshHellos*r.config.Hello {
		r.startLookup(e)
	}
	if i, found := r.proxies.find(id); !found || e.record.Version > r.proxies[i].version {
		r.DropProxy(id)
		return false, true
	}
	return true, !e.resend.Running()
}

// LowestWith returns the lowest id among the other tier-1 routers in reach that have a number, or zero.
func (r *Router) LowestWith(number tra.Digit) (lowest wire.ID) {
	for id, route := range r.core.routes {
		if route.Number == number && (lowest == 0 || id < lowest) {
			lowest = id
		}
	}
	return lowest
}

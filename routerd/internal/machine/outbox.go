package machine

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// An Outbox collects a machine's effects between two calls of Flush. It copies the bytes that it is given into one
// buffer, which it reuses, so a router that idles or forwards allocates nothing. The zero value is empty.
type Outbox struct {
	effects Effects
	buffer  []byte
}

// Send queues a frame for a link, in fragments if it exceeds the MTU. Its body must be no longer than wire.MaxBody.
func (o *Outbox) Send(link *Link, f wire.Frame) {
	if wire.HeaderSize+len(f.Body) <= link.MTU {
		o.sendWhole(link.Number, f)
		return
	}
	link.lastSplit++
	for fragment := range wire.Split(f, link.MTU, link.lastSplit) {
		o.sendWhole(link.Number, fragment)
	}
}

func (o *Outbox) sendWhole(port int, f wire.Frame) {
	start := len(o.buffer)
	o.buffer = f.Append(o.buffer)
	o.effects.Sends = append(o.effects.Sends, Send{Port: port, Payload: o.buffer[start:]})
}

// SendLabelled queues an MPLS frame. MPLS has no fragments, so the caller must check that it fits the link.
func (o *Outbox) SendLabelled(port int, f mpls.Frame) {
	start := len(o.buffer)
	o.buffer = f.Append(o.buffer)
	o.effects.Sends = append(o.effects.Sends, Send{Port: port, Payload: o.buffer[start:]})
}

// SendEncoded queues an Ethernet payload that another machine has encoded.
func (o *Outbox) SendEncoded(port int, payload []byte) {
	o.effects.Sends = append(o.effects.Sends, Send{Port: port, Payload: o.copyIn(payload)})
}

// Deliver queues an IP packet for the router's own host.
func (o *Outbox) Deliver(packet []byte) {
	o.effects.Delivered = append(o.effects.Delivered, o.copyIn(packet))
}

// DeliverEnvelope queues an envelope for the cloud layer.
func (o *Outbox) DeliverEnvelope(e wire.Envelope) {
	// Appending e itself would make the compiler move the caller's body to the heap.
	kept := wire.Envelope{From: e.From, To: e.To, Class: e.Class, Periodic: e.Periodic, Body: o.copyIn(e.Body)}
	o.effects.Envelopes = append(o.effects.Envelopes, kept)
}

// Report queues an event, stamped with the time.
func (o *Outbox) Report(now control.Instant, event control.Event) {
	event.At = now
	o.effects.Events = append(o.effects.Events, event)
}

// Take empties the outbox and returns what it held, which is valid until something else is queued.
func (o *Outbox) Take() Effects {
	taken := o.effects
	o.effects.Sends = taken.Sends[:0]
	o.effects.Delivered = taken.Delivered[:0]
	o.effects.Events = taken.Events[:0]
	o.effects.Envelopes = taken.Envelopes[:0]
	o.buffer = o.buffer[:0]
	return taken
}

func (o *Outbox) copyIn(b []byte) []byte {
	start := len(o.buffer)
	o.buffer = append(o.buffer, b...)
	return o.buffer[start:]
}

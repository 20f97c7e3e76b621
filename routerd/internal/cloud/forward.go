package cloud

import (
	"net/netip"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A userPacket is an IP packet, if its class is TypeData, or an encoded wire.CloudTrace, if it is TypeTrace.
type userPacket struct {
	class wire.Type
	body  []byte
}

func (user userPacket) target() (wire.ID, bool) {
	if user.class == wire.TypeTrace {
		trace, err := wire.DecodeCloudTrace(user.body)
		return trace.Target, err == nil
	}
	target, ok := wire.TargetOfIP(user.body)
	return target, ok && user.class == wire.TypeData
}

// SendIP implements machine.Router.
func (r *Router) SendIP(now control.Instant, packet []byte) {
	r.now = now
	user := userPacket{wire.TypeData, packet}
	if target, ok := user.target(); ok && r.config.Loopback.Contains(target.Loopback()) {
		r.dispatch(target, user)
	}
}

// Trace implements machine.Router. It asks the head afresh, so the path does not depend on what happens to be cached.
func (r *Router) Trace(now control.Instant, to netip.Addr, token uint32) {
	r.now = now
	r.holdTrace(wire.CloudTrace{
		Inner: r.innerPrimary(),
		Probe: wire.Probe{Trace: wire.Trace{Target: wire.IDOf(to), Token: token}},
	})
}

// dispatch sends a packet that starts inside the cloud. If its target is known to be in the cloud, the interior carries
// it there. Otherwise it goes by way of the head.
func (r *Router) dispatch(target wire.ID, user userPacket) {
	switch {
	case target == r.self.Router || r.isInside(target):
		r.deliver(user)
	case r.isHead() && user.class == wire.TypeData:
		r.asHead.outer.SendIP(r.now, user.body)
	case r.isHead():
		r.asHead.outer.SendEnvelope(r.now,
			wire.Envelope{From: r.self.Router, To: target, Class: user.class, Body: user.body})
	case r.member.registered:
		r.sendUserPacket(r.member.head.Router, wire.MessageRoute, user)
	default:
		r.drop(user.class, user.body)
	}
	r.needsFlush = true
}

func (r *Router) sendUserPacket(to wire.ID, kind wire.MessageType, user userPacket) {
	body := r.scratch.body[:0]
	body = append(body, byte(kind))
	r.sendMessage(to, user.class, false, append(body, user.body...))
}

// deliver takes a packet to its target, which is in this cloud.
func (r *Router) deliver(user userPacket) {
	switch target, ok := user.target(); {
	case !ok:
		r.badFrames++
	case target != r.self.Router:
		r.sendUserPacket(target, wire.MessageDeliver, user)
	case user.class == wire.TypeData:
		r.out.Deliver(user.body)
	default:
		r.reportArrival(user.body)
	}
}

func (r *Router) handleUserPacket(kind wire.MessageType, user userPacket) error {
	switch target, ok := user.target(); {
	case !ok:
		return wire.ErrMalformed
	case target == r.self.Router || kind == wire.MessageRoute && r.isHead():
		r.dispatch(target, user)
	default:
		r.drop(user.class, user.body)
	}
	return nil
}

// transit takes a user's packet from another cloud. A border forwards it by its copy of the head's FIB. It passes to
// the head only a packet that it has no route for, since the head must then notify the source.
func (r *Router) transit(relayed wire.RelayedFrame) error {
	packet, err := wire.DecodePacket(relayed.Frame, &r.addresses)
	if err != nil {
		return err
	}
	user := userPacket{packet.Type, packet.Payload}
	if packet.Type == wire.TypeTrace {
		if packet, user.body, err = recordOuterAddresses(packet); err != nil {
			return err
		}
		relayed.Frame = r.outerFrame(packet, nil)
	}
	target, ok := user.target()
	if !ok {
		return wire.ErrMalformed
	}
	if m := &r.member; m.fib != nil {
		switch next, port, arrived := m.fib.Forward(packet); {
		case port != 0:
			exit := &m.summary.Ports[port-1]
			f := r.outerFrame(next, r.scratch.packet[:0])
			r.scratch.packet = f.Body
			r.sendToCloud(exit.Border, wire.RelayedFrame{FarHead: exit.FarHead, Frame: f})
			return nil
		case arrived && (target == r.self.Router || r.isInside(target)):
			r.deliver(user)
			return nil
		}
	}
	r.passToHead(relayed)
	return nil
}

func (r *Router) outerFrame(packet wire.Packet, buffer []byte) wire.Frame {
	f := packet.Frame(buffer)
	f.Flags |= wire.Flags(wire.LayerOuter)
	return f
}

// recordOuterAddresses copies a trace packet's outer source and destination into its CloudTrace, so that they survive
// when the outer header is removed. It returns the packet, and the encoded CloudTrace too.
func recordOuterAddresses(packet wire.Packet) (_ wire.Packet, encoded []byte, _ error) {
	envelope, err := wire.DecodeEnvelope(packet.Type, false, packet.Payload)
	if err != nil || !packet.Enveloped {
		return packet, nil, wire.ErrMalformed
	}
	trace, err := wire.DecodeCloudTrace(envelope.Body)
	trace.Outer = []tra.Address{packet.Source, packet.Destination}
	envelope.Body = trace.Append(nil)
	packet.Payload = envelope.Append(nil)
	return packet, envelope.Body, err
}

// drop counts a user's packet that goes no further. A trace's probe is at the end of body.
func (r *Router) drop(class wire.Type, body []byte) {
	r.unforwarded++
	if probe, ok := wire.ProbeAtEnd(body); ok && class == wire.TypeTrace {
		hop := &control.Hop{Token: probe.Token, Index: int(probe.Links), Move: control.MoveDrop}
		r.report(control.Event{Kind: control.EventHop, Hop: hop})
	}
}

func (r *Router) reportArrival(encoded []byte) {
	trace, _ := wire.DecodeCloudTrace(encoded) // userPacket.target has decoded it before
	hop := &control.Hop{
		Token:      trace.Token,
		Index:      int(trace.Links),
		Move:       control.MoveDeliver,
		Forwarding: "within the cloud",
	}
	var from, to string
	if len(trace.Outer) > 0 {
		from = trace.Outer[0].String()
		to = trace.Outer[1].String()
		hop.Forwarding = tra.Forwarding(trace.Outer[0], trace.Outer[1])
	}
	hop.Source = nest(from, trace.Inner)
	hop.Destination = nest(to, r.innerPrimary())
	r.report(control.Event{Kind: control.EventHop, Hop: hop})
}

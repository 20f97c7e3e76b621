package trp

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// receiveLabelled takes an MPLS frame. It rebuilds the whole destination address from the labels and the router's own
// address, so the same forwarding rule serves with and without labels.
func (r *Router) receiveLabelled(p *port, arrived control.Instant, payload []byte) error {
	f, err := r.labels.Decode(payload)
	if err != nil {
		return err
	}
	route, err := r.labels.Parse(f.Stack)
	if err != nil {
		return err
	}
	if r.now.Sub(arrived) > r.config.Hello {
		r.unforwarded++
		return nil
	}

	// Labels do not name the source. The router's primary address stands in for it, since that is the way up for every
	// sender below this router.
	packet := wire.Packet{
		Type:        wire.TypeData,
		HopsLeft:    f.TTL - 1,
		Source:      r.self.primary(),
		Destination: r.destinationOf(route, p),
		Descending:  route.Lead == 0 || route.Lead == mpls.DetourDown,
		Detour:      route.Lead == mpls.DetourUp || route.Lead == mpls.DetourDown,
		Payload:     f.Payload,
	}
	if route.Lead == mpls.DetourUp && p.Live() {
		packet.Source = p.Neighbour.Advert.Primary() // a sibling's packet goes to the parent that they share
	}
	if f.Trace {
		packet.Type = wire.TypeTrace
		packet.Payload = f.Payload[:min(len(f.Payload), traceSize)] // less any padding
	}
	return r.switchLabels(packet, f.Stack)
}

const traceSize = 8

// destinationOf returns the address that a stack's route leads to from this router. It returns none if the stack was
// built for a router with another address.
func (r *Router) destinationOf(route mpls.Route, from *port) tra.Address {
	primary := r.self.primary()
	first := route.Digits[0]
	scratch := &r.addresses[1]
	switch tier := route.Lead.Tier(); {
	case route.Lead == 0:
		// Several of the router's addresses may end in the same digit. If the packet comes from a parent, it is for the
		// address that this parent gave.
		for _, h := range r.self.assigned {
			if h.port == from && !r.self.detoured && lastDigit(h.address) == first {
				return scratch.Join(h.address, route.Digits[1:])
			}
		}
		for _, own := range r.self.addresses {
			if lastDigit(own) == first {
				return scratch.Join(own, route.Digits[1:])
			}
		}
	case tier <= 1:
		return scratch.Join(tra.Address{}, route.Digits)
	case tier <= primary.Tier() && primary.Digit(tier) == first:
		return scratch.Join(primary.Ancestor(tier-1), route.Digits)
	}
	return tra.Address{}
}

func lastDigit(a tra.Address) tra.Digit { return a.Digit(a.Tier()) }

// switchLabels forwards data or a trace by one hop. in is the stack that it came with, or nil if it starts here.
func (r *Router) switchLabels(packet wire.Packet, in mpls.Stack) error {
	target, ok := targetOf(packet)
	if !ok {
		return wire.ErrMalformed
	}
	// isLooping needs the true source, which labels do not carry. Hide the hop count from it, so that only the TTL ends
	// a loop.
	fresh := packet
	if fresh.HopsLeft > 0 {
		fresh.HopsLeft = wire.HopLimit
	}
	next := r.chooseNextHop(fresh)
	if next.move == control.MoveDeliver && !r.isLocal(target) {
		next = dropped
	}
	var scratch mpls.Scratch
	out := r.stackFor(&scratch, packet, next)
	if packet.Type == wire.TypeTrace {
		r.reportSwitching(packet, next, in, out)
	}
	if next == dropped || next.move == control.MoveDown && next.port.suspect {
		if in == nil {
			r.notifySource(packet, target)
		} else {
			r.notifyIngress(packet, target)
		}
	}
	switch next.move {
	case control.MoveDeliver:
		return r.accept(packet)
	case control.MoveDrop:
		r.unforwarded++
	default:
		r.sendLabelled(next.port, mpls.Frame{
			Stack:   out,
			TTL:     packet.HopsLeft,
			Trace:   packet.Type == wire.TypeTrace,
			Payload: packet.Payload,
		})
	}
	return nil
}

// stackFor returns the labels that a packet carries to its next hop, or nil if it does not leave.
func (r *Router) stackFor(scratch *mpls.Scratch, packet wire.Packet, next nextHop) mpls.Stack {
	switch to := packet.Destination; {
	case next.port == nil:
		return nil
	case next.detour && next.move == control.MoveDown:
		return scratch.Build(mpls.DetourDown, to, 1)
	case next.detour:
		return scratch.Build(mpls.DetourUp, to, 1)
	case next.move == control.MoveDown:
		return scratch.Build(0, to, r.self.primary().Tier()+1)
	case next.move == control.MoveTrunk && slices.Contains(next.port.entry.addresses, to):
		return scratch.Build(0, to, to.Tier())
	case next.move == control.MoveTrunk:
		return scratch.Build(0, to, next.port.entry.addresses[0].Tier())
	default:
		return climbingStack(scratch, r.nearestAddress(packet.Source).address.Parent(), to)
	}
}

// climbingStack returns the labels of a packet that has climbed as far as the address at. They spell the published
// forwarding address.
func climbingStack(scratch *mpls.Scratch, at, to tra.Address) mpls.Stack {
	tier := max(at.Common(to), 1)
	return scratch.Build(mpls.Climb(tier), to, tier)
}

// sendLabelled sends an MPLS frame. If it does not fit the link, its IP packet is fragmented or refused.
func (r *Router) sendLabelled(p *port, f mpls.Frame) {
	if f.Size() <= p.MTU {
		r.out.SendLabelled(p.Number, f)
		return
	}
	if f.Trace {
		r.unforwarded++
		return
	}
	packet := mpls.Datagram(f.Payload)
	fits := p.MTU - mpls.EntrySize*len(f.Stack)
	pieces := packet.Fragments(fits)
	for _, f.Payload = range pieces {
		r.out.SendLabelled(p.Number, f)
	}
	if len(pieces) == 0 {
		r.unforwarded++
		r.refuseTooBig(packet, fits)
	}
}

// refuseTooBig sends ICMP's "fragmentation needed" to a packet's source.
func (r *Router) refuseTooBig(packet mpls.Datagram, fits int) {
	from, local := r.id.Loopback(), r.isLocal(wire.IDOf(packet.Source()))
	if local {
		from = packet.Destination() // the kernel would drop a packet from its own address
	}
	switch reply := packet.TooBig(from, fits); {
	case reply == nil || !r.mayNotify():
	case local:
		r.out.Deliver(reply)
	default:
		r.SendIP(r.now, reply)
	}
}

// reportSwitching reports a trace's hop, with its label operations.
func (r *Router) reportSwitching(packet wire.Packet, next nextHop, in, out mpls.Stack) {
	hop := r.reportHop(packet, next)
	hop.Labels = new(switching(in, out))
	if next == dropped {
		hop.Labels.Operations = []control.Operation{}
	}
	if in != nil {
		hop.Source = ""
		hop.Destination = ""
		hop.Forwarding = "" // only the edge knows them
	}
}

package edge

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// Outbound takes a packet that the system has no route for.
func (n *Node) Outbound(data []byte) {
	p, ok := packet.Parse(data)
	switch {
	case !ok:
		n.Counters[edgecontrol.BadPackets]++
	case n.host != nil:
		if p.Source() == n.host.home {
			n.notePeer(p.Destination(), false)
		}
		n.forward(p)
	case n.isLocator(p.Destination()):
		// The core has no route to the locator. The gateway gets this error itself, as it would another router's.
		n.Counters[edgecontrol.NoRoute]++
		n.reportToSender(packet.ICMPError{Cause: packet.NoNetwork, About: p})
	case !n.Config.Gateway.Owns(p.Source()) && p.Source() != n.gateway.locator:
		// It came from another AS for a host that has left. Forwarding it would hide the move, and keep its sender on
		// a detour.
		n.Counters[edgecontrol.Departed]++
	default:
		n.forward(p)
	}
}

func (n *Node) isLocator(address netip.Addr) bool { return n.Config.Core.Locators.Contains(address) }

// forward looks up both ends of a packet, and then sends it.
func (n *Node) forward(p packet.IP) {
	to := p.Destination()
	if n.isLocator(to) || n.host != nil && (to == n.host.lease.Resolver || to == n.host.lease.Router) {
		n.transmit(p, netip.Addr{}, nil)
		return
	}
	m, pending := n.resolve(to)
	from, own, known := n.locator()
	switch {
	case m == nil:
		n.hold(pending, p)
	case !known:
		n.hold(own, p)
	case m.Records == nil || !from.IsValid():
		n.Counters[edgecontrol.Unresolved]++
		n.reportToSender(packet.ICMPError{Cause: packet.NoHost, About: p})
	default:
		if m.Records.Mobile() {
			n.watch(to, m)
		}
		n.transmit(p, from, m.Records)
	}
}

// locator returns the locator of the AS that the edge is in. A host must look it up. Until it has, known is false, and
// if that fails, the locator is the zero value.
func (n *Node) locator() (locator netip.Addr, pending *lookup, known bool) {
	if n.gateway != nil {
		return n.gateway.locator, nil, true
	}
	m, pending := n.resolve(n.address())
	if m != nil {
		locator, _ = m.Records.Locator(n.Config.Core)
	}
	return locator, pending, m != nil
}

// route appends a target for each stratum that lies between this AS and an address, the innermost first.
// It reports whether all of them are thought to be alive.
func (n *Node) route(
	targets []netip.Addr, from netip.Addr, records record.Set, flow uint64,
) (_ []netip.Addr, alive bool) {
	target := func(r record.Record) netip.Addr {
		address, _ := r.Target(n.Config.Core) // the set has been checked
		return address
	}
	dead := func(r record.Record) bool {
		_, dead := n.dead[target(r)]
		return dead
	}
	alive = true
	for choices := range records.Outward() {
		if slices.ContainsFunc(choices, func(r record.Record) bool { return target(r) == from }) {
			break
		}
		if len(n.dead) > 0 && slices.ContainsFunc(choices, dead) {
			// A sole choice is used even if it is thought dead, so probing it would gain nothing.
			for i := 0; i < len(choices) && len(choices) > 1; i++ {
				n.probe(target(choices[i]))
			}
			if living := slices.DeleteFunc(slices.Clone(choices), dead); len(living) > 0 {
				choices = living
			} else {
				alive = false
			}
		}
		targets = append(targets, target(choices.Choose(flow)))
		flow = packet.Mix(flow)
	}
	return targets, alive
}

// transmit encapsulates a packet as its records say, and sends it.
func (n *Node) transmit(p packet.IP, from netip.Addr, records record.Set) {
	var room [record.MaxStrata]netip.Addr
	targets, _ := n.route(room[:0], from, records, p.Flow(n.Config.Seed))
	switch outer, err := n.wrapAndSend(p, from, targets); {
	case errors.Is(err, ErrTooBig):
		n.handleTooBig(p, from, targets, n.system.MTU(outer)-len(targets)*edgecontrol.Layer)
	case err == nil:
	case len(targets) > 0 && n.markDead(outer):
		n.transmit(p, from, records)
	default:
		n.Counters[edgecontrol.NoRoute]++
		n.reportToSender(packet.ICMPError{Cause: packet.NoNetwork, About: p})
	}
}

func (n *Node) wrapAndSend(p packet.IP, from netip.Addr, targets []netip.Addr) (outer netip.Addr, err error) {
	if len(targets) == 0 {
		return p.Destination(), n.system.Send(p)
	}
	outer = targets[len(targets)-1]
	if len(p)+len(targets)*edgecontrol.Layer > packet.MaxSize {
		return outer, ErrTooBig
	}
	n.serial++
	n.buffer = p.Wrap(n.buffer, from, targets, n.serial)
	if err = n.system.Send(n.buffer); err == nil {
		n.Counters[edgecontrol.Encapsulated]++
	}
	return outer, err
}

// handleTooBig fragments a packet that does not fit once it is encapsulated, or refuses it if it must not be
// fragmented.
func (n *Node) handleTooBig(p packet.IP, from netip.Addr, targets []netip.Addr, room int) {
	n.Counters[edgecontrol.TooBig]++
	if p.DontFragment() {
		n.reportToSender(packet.ICMPError{Cause: packet.TooBig, MTU: room, About: p})
		return
	}
	for _, piece := range p.Fragments(room) {
		if _, err := n.wrapAndSend(piece, from, targets); err != nil {
			n.Counters[edgecontrol.NoRoute]++
		}
	}
}

// Tunnelled takes a GRE packet that came to one of the system's addresses. Those that no edge made are left to the
// system.
func (n *Node) Tunnelled(data []byte) {
	p, ok := packet.Parse(data)
	if ok && !n.terminates(p) {
		return
	}
	for ok && n.terminates(p) {
		p, ok = p.Unwrap()
	}
	if !ok {
		n.Counters[edgecontrol.BadPackets]++
		return
	}
	n.Counters[edgecontrol.Decapsulated]++
	n.noteArrival(p)
	n.system.Deliver(p)
}

// terminates reports whether a packet's outermost header is a stratum that this edge removes.
func (n *Node) terminates(p packet.IP) bool {
	if p.Protocol() != packet.GRE || !n.isLocator(p.Source()) {
		return false
	}
	return n.gateway != nil && p.Destination() == n.gateway.locator || n.host != nil && p.Destination() == n.address()
}

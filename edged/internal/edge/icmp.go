package edge

import (
	"net/netip"

	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// reportToSender tells a packet's sender, by ICMP, that this edge could not forward it.
func (n *Node) reportToSender(c packet.ICMPError) {
	from := n.address()
	if n.gateway != nil {
		from = n.Config.Gateway.Address
	}
	n.sendICMPError(c, from, c.About.Source())
}

// sendICMPError delivers an ICMP error directly if it is for this system or its LAN, and else forwards it.
func (n *Node) sendICMPError(c packet.ICMPError, from, to netip.Addr) {
	p, ok := c.Packet(from, to)
	switch {
	case !ok:
	case n.gateway == nil || to == n.gateway.locator || n.Config.Gateway.Owns(to) && !n.gateway.away(to):
		n.system.Deliver(p)
	default:
		n.forward(p)
	}
}

// ICMP takes an ICMP message that came to one of the system's addresses. An error about an outer header goes to the
// gateway of the AS that added the header. That gateway passes it on as an error about the inner packet, which its
// sender understands.
func (n *Node) ICMP(data []byte) {
	p, ok := packet.Parse(data)
	if !ok {
		return
	}
	if _, dead := n.dead[p.Source()]; dead && p.IsEchoReply() {
		delete(n.dead, p.Source())
		n.system.Log("the locator " + p.Source().String() + " answers again")
	}
	c, ok := p.ICMPError()
	if !ok || n.gateway != nil && p.Destination() != n.gateway.locator {
		return
	}

	// Strip our outer headers from the quoted packet.
	inner := c
	for ok && inner.About.Protocol() == packet.GRE && n.isLocator(inner.About.Source()) {
		inner.About, ok = inner.About.UnwrapQuoted()
	}

	// A router that quotes only 8 bytes of payload does not show who the sender was, but still shows that the locator
	// is unreachable.
	lost := c.Type == packet.Unreachable && c.Cause != packet.TooBig && len(inner.About) < len(c.About)
	if lost {
		n.markDead(c.About.Destination())
	}
	if !ok || len(inner.About) == len(c.About) || n.isLocator(inner.About.Source()) {
		return
	}

	// Pass the error on. That a locator is lost matters to an application only if there is no other.
	sender := inner.About.Source()
	if lost && n.gateway != nil {
		// A host that chose the locator itself must hear of it. A legacy host ignores this.
		n.sendICMPError(c, p.Source(), sender)
	}
	if !lost || n.hasNoOtherPath(inner.About) {
		inner.MTU -= c.About.Size() - inner.About.Size()
		n.sendICMPError(inner, p.Source(), sender)
	}
}

// hasNoOtherPath reports whether this edge encapsulates for a packet's destination, and has no live locator left for
// it. While there is one, an ICMP error would end a connection needlessly.
func (n *Node) hasNoOtherPath(p packet.IP) bool {
	m, ok := n.cache.Get(p.Destination())
	if !ok {
		return false
	}
	from, _, _ := n.locator()
	_, alive := n.route(nil, from, m.Records, 0)
	return !alive
}

// markDead records that a locator is unreachable, and reports whether that is new.
func (n *Node) markDead(locator netip.Addr) bool {
	if _, dead := n.dead[locator]; dead || !n.isLocator(locator) {
		return false
	}
	n.dead[locator] = n.Clock.Now()
	n.Counters[edgecontrol.LocatorsLost]++
	n.system.Log("the locator " + locator.String() + " is out of reach")
	return true
}

// probe pings a dead locator now and then, so that no packet need be lost to learn that it is back.
func (n *Node) probe(locator netip.Addr) {
	if tried, dead := n.dead[locator]; !dead || n.Clock.Now().Sub(tried) < n.Config.Timeout {
		return
	}
	from := n.address()
	n.dead[locator] = n.Clock.Now()
	if n.gateway != nil {
		from = n.gateway.locator
	}
	_ = n.system.Send(packet.Echo(from, locator)) // with no route it stays dead
}

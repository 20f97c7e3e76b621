package trp

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A nextHop is what a router does with a packet: a kind of move, and the port if the packet leaves.
type nextHop struct {
	move control.Move
	port *port
	// detour says that the port leads around the link that the packet would otherwise take.
	detour bool
}

var dropped = nextHop{move: control.MoveDrop}

// apply returns the packet as it leaves.
func (next nextHop) apply(packet wire.Packet) wire.Packet {
	packet.HopsLeft--
	packet.Descending = next.move == control.MoveDown || next.move == control.MoveTrunk
	packet.Detour = next.detour
	return packet
}

// chooseNextHop is the forwarding rule: up to the common ancestor, across tier 1 if there is none, then down digit by
// digit, with a trunk as a shortcut. docs/protocol.md lists its cases in this order.
func (r *Router) chooseNextHop(packet wire.Packet) nextHop {
	to, primary := packet.Destination, r.self.primary()
	var next nextHop
	var via assignedAddress
	switch {
	case slices.Contains(r.self.addresses, to):
		return nextHop{move: control.MoveDeliver}
	case primary.IsZero() || to.IsZero() || packet.HopsLeft == 0:
		return dropped
	case primary.Contains(to):
		next = r.nextHopDown(to.Digit(primary.Tier() + 1))
	case packet.Descending && packet.Detour:
		next = nextHop{move: control.MoveTrunk, port: r.trunkToward(to, 1)}
	case packet.Descending:
		return dropped
	case r.isLooping(packet):
		return dropped
	default:
		via = r.nearestAddress(packet.Source)
		if packet.Detour {
			via = r.addressSharedWithSibling(packet.Source, via)
		}
		next = r.nextHopUp(via, packet)
	}
	if next.port == nil {
		return dropped
	}
	if next.port.suspect {
		return cmp.Or(r.avoidSuspect(packet, next, via), next)
	}
	return next
}

// isLooping reports whether a packet has climbed over more links than any path from its source has. That happens in a
// transient loop while routes change, where the hop limit alone would let it cross 255 links.
func (r *Router) isLooping(packet wire.Packet) bool {
	const slack = 8
	return wire.HopLimit-int(packet.HopsLeft) > 2*packet.Source.Tier()+len(r.core.routes)+slack
}

func (r *Router) nextHopDown(digit tra.Digit) nextHop {
	switch p := r.byDigit[digit]; {
	case p == nil:
		return dropped
	case p.entry.table == downTable:
		return nextHop{move: control.MoveDown, port: p}
	default:
		return nextHop{control.MoveDown, p.detour, true}
	}
}

// nearestAddress returns the router's address that shares the longest prefix with another.
//
// A packet goes up by the address nearest to its source. So the source itself uses the parent that it chose, its
// ancestors use their primary parents, and a sibling uses the parent that it shares with the source.
func (r *Router) nearestAddress(other tra.Address) assignedAddress {
	best, longest := 0, 0
	for i, address := range r.self.addresses {
		if common := address.Common(other); common > longest {
			best, longest = i, common
		}
	}
	return r.self.assigned[best]
}

// addressSharedWithSibling returns the first address whose parent lies above the source of a detoured packet. The
// nearest address will not do: it may lie under the sibling that sent the packet, and lead it straight back.
func (r *Router) addressSharedWithSibling(source tra.Address, otherwise assignedAddress) assignedAddress {
	for _, own := range r.self.assigned {
		if own.address.Parent().Contains(source) {
			return own
		}
	}
	return otherwise
}

func (r *Router) nextHopUp(via assignedAddress, packet wire.Packet) nextHop {
	to := packet.Destination
	// A packet that a sibling has detoured takes no shortcut, because an unreachable notice could not come back that
	// way.
	if p := r.shortcut(via.address, to); p != nil && !p.suspect && !packet.Detour {
		return nextHop{move: control.MoveTrunk, port: p}
	}
	if via.port != nil {
		return nextHop{control.MoveUp, via.port, r.self.detoured}
	}
	return nextHop{move: control.MoveCore, port: r.core.routes[r.core.routerWithNumber(to.Digit(1))].port}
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
	return r.trunkToward(to, floor)
}

// trunkToward returns the trunk to the deepest ancestor of an address that lies below a tier.
func (r *Router) trunkToward(to tra.Address, floor int) *port {
	if r.shortcuts == nil {
		r.indexShortcuts()
	}
	for tier := min(to.Tier(), r.deepestTrunk); tier > max(floor, r.shallowestTrunk-1); tier-- {
		// A router has children only under its primary address.
		ancestor := to.Ancestor(tier)
		ports := r.shortcuts[ancestor]
		if len(ports) > 0 && (ancestor == to || ancestor == ports[0].entry.addresses[0]) {
			return ports[0]
		}
	}
	return nil
}

// indexShortcuts builds the index of the trunk table, when the first packet needs it.
func (r *Router) indexShortcuts() {
	r.shortcuts = map[tra.Address]portSet{}
	r.shallowestTrunk = tra.MaxTier
	r.deepestTrunk = 0
	for _, p := range r.ports {
		r.indexTrunk(p, true)
	}
}

// indexTrunk adds a port's entry to the shortcuts, or takes it out.
func (r *Router) indexTrunk(p *port, in bool) {
	if r.shortcuts == nil || p.entry.table != trunkTable {
		return
	}
	for _, a := range p.entry.addresses {
		ports := r.shortcuts[a]
		ports.set(p, in)
		if len(ports) == 0 {
			delete(r.shortcuts, a)
		} else {
			r.shortcuts[a] = ports
			r.shallowestTrunk = min(r.shallowestTrunk, a.Tier())
			r.deepestTrunk = max(r.deepestTrunk, a.Tier())
		}
	}
}

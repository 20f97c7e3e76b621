package trp

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A step is what a router does with a packet.
type step struct {
	move control.Move
	port *port
	// detour says that the port leads around the link that the packet would otherwise take.
	detour bool
}

var dropped = step{move: control.MoveDrop}

// apply returns the packet as it leaves.
func (s step) apply(packet wire.Packet) wire.Packet {
	packet.HopsLeft--
	packet.Descending, packet.Detour = s.move == control.MoveDown || s.move == control.MoveTrunk, s.detour
	return packet
}

// next is the forwarding rule: up to the common ancestor, across tier 1 if there is none, then
// down digit by digit, with a trunk as a shortcut.
func (r *Router) next(packet wire.Packet) step {
	to, primary := packet.Destination, r.self.primary()
	var s step
	var way holding
	switch {
	case slices.Contains(r.self.addresses, to):
		return step{move: control.MoveDeliver}
	case primary.IsZero() || to.IsZero() || packet.HopsLeft == 0:
		return dropped
	case primary.Contains(to):
		s = r.down(to.Digit(primary.Tier() + 1))
	case packet.Descending && packet.Detour:
		s = step{move: control.MoveTrunk, port: r.trunkToward(to, 1)}
	case packet.Descending:
		return dropped
	case r.strays(packet):
		return dropped
	default:
		if way = r.nearest(packet.Source); packet.Detour {
			way = r.besideSibling(packet.Source, way)
		}
		s = r.up(way, packet)
	}
	if s.port == nil {
		return dropped
	}
	if s.port.suspect {
		return cmp.Or(r.awayFromSuspect(packet, s, way), s)
	}
	return s
}

// strays reports whether a packet has climbed for longer than any path from its source allows, as it
// does in a loop while routes change. The hop limit alone would let it circle 255 times.
func (r *Router) strays(packet wire.Packet) bool {
	const slack = 8
	return wire.HopLimit-int(packet.HopsLeft) > 2*packet.Source.Tier()+len(r.core.routes)+slack
}

func (r *Router) down(digit tra.Digit) step {
	switch p := r.byDigit[digit]; {
	case p == nil:
		return dropped
	case p.entry.table == downTable:
		return step{move: control.MoveDown, port: p}
	default:
		return step{control.MoveDown, p.detour, true}
	}
}

// nearest returns the holding that shares most with an address. Going up by the one nearest to a
// packet's source, the source leaves by the parent that it chose, its ancestors by their primary
// ones, and a sibling by the parent that they share.
func (r *Router) nearest(other tra.Address) holding {
	way, longest := 0, 0
	for i, address := range r.self.addresses {
		if common := address.Common(other); common > longest {
			way, longest = i, common
		}
	}
	return r.self.holdings[way]
}

// besideSibling returns the first holding whose parent lies above a detour's source. The nearest
// may lie under the sibling itself, and lead the packet back to it.
func (r *Router) besideSibling(source tra.Address, otherwise holding) holding {
	for _, h := range r.self.holdings {
		if h.address.Parent().Contains(source) {
			return h
		}
	}
	return otherwise
}

func (r *Router) up(way holding, packet wire.Packet) step {
	to := packet.Destination
	// A sibling's packet takes no shortcut here, because a notice could not come back that way.
	if p := r.shortcut(way.address, to); p != nil && !p.suspect && !packet.Detour {
		return step{move: control.MoveTrunk, port: p}
	}
	if way.port != nil {
		return step{control.MoveUp, way.port, r.self.detoured}
	}
	return step{move: control.MoveCore, port: r.core.routes[r.core.number(to.Digit(1))].port}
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
		if ports := r.shortcuts[ancestor]; len(ports) > 0 && (ancestor == to || ancestor == ports[0].entry.addresses[0]) {
			return ports[0]
		}
	}
	return nil
}

func (r *Router) indexShortcuts() {
	r.shortcuts, r.shallowestTrunk, r.deepestTrunk = map[tra.Address]portSet{}, tra.MaxTier, 0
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
		if ports.set(p, in); len(ports) == 0 {
			delete(r.shortcuts, a)
		} else {
			r.shortcuts[a], r.shallowestTrunk, r.deepestTrunk = ports, min(r.shallowestTrunk, a.Tier()), max(r.deepestTrunk, a.Tier())
		}
	}
}

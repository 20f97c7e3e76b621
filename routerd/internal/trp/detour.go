package trp

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// uplinkDetour returns the primary address with a sibling as its way up, if the link to its parent
// is lost and none of the others can be promoted in its place.
func (r *Router) uplinkDetour(others []holding) (holding, bool) {
	if r.config.NoDetours || len(r.self.holdings) == 0 {
		return holding{}, false
	}
	primary := r.self.holdings[0]
	// A parent that is heard, and has withdrawn or may no longer be one, is not detoured to.
	refuses := func(p *port) bool { return p.live() && p.heard.advert.Router == primary.parent() && r.offer(p) == 0 }
	if !r.self.detoured && primary.port.live() || slices.ContainsFunc(r.ports, refuses) {
		return holding{}, false
	}
	promotable := func(h holding) bool {
		return h.port.role == control.RoleUp || h.address.Tier() <= primary.address.Tier()
	}
	if slices.ContainsFunc(others, promotable) {
		return holding{}, false
	}
	return r.throughSibling(primary)
}

// throughSibling finds a neighbour that hears a holding's parent directly, and holds a current address from it.
func (r *Router) throughSibling(h holding) (holding, bool) {
	for _, p := range r.ports {
		if p.role != control.RoleAny || !p.live() || p.suspect || p.heard.advert.Detoured {
			continue
		}
		ad := &p.heard.advert
		// The sibling tells of the head of its own tier-1 router, which is another one if the cloud's core splits.
		if r.inside != nil && len(ad.Addresses) > 0 && ad.Primary().Digit(1) != h.address.Digit(1) {
			continue
		}
		for i, path := range ad.Paths {
			if detour := (holding{h.address, p, path}); ad.Addresses[i].Parent() == h.address.Parent() && detour.parent() == h.parent() && !r.descendsFromSelf(path) {
				return detour, true
			}
		}
	}
	return holding{}, false
}

// bearsOnDetour reports whether a neighbour is the lost parent, or a sibling.
func (r *Router) bearsOnDetour(ad *wire.Advert) bool {
	h := r.self.holdings[0]
	return ad.Router == h.parent() || slices.ContainsFunc(ad.Addresses, func(a tra.Address) bool { return a.Parent() == h.address.Parent() })
}

// siblings returns the digits of the parent's other children that this router has a trunk to.
func (r *Router) siblings(parent *port) (digits []tra.Digit) {
	if r.config.NoDetours {
		return nil
	}
	under := parent.heard.advert.Primary()
	for _, p := range r.openTrunks {
		for _, a := range p.entry.addresses {
			if a.Parent() == under {
				digits = append(digits, a.Digit(a.Tier()))
			}
		}
	}
	slices.Sort(digits)
	return slices.Compact(digits)
}

// reviewOpenTrunk keeps the list of trunks that a detour may use, and tells a parent of a change to
// one that leads, or led, to another of its children.
func (r *Router) reviewOpenTrunk(p *port, led []tra.Address) {
	is := p.role == control.RoleAny && p.entry.table == trunkTable
	if was := r.openTrunks.set(p, is); !is && !was {
		return
	}
	for _, h := range r.self.holdings {
		sibling := func(a tra.Address) bool { return a.Parent() == h.address.Parent() }
		if h.port != nil && (slices.ContainsFunc(led, sibling) || slices.ContainsFunc(p.entry.addresses, sibling)) {
			r.readvertise(h.port)
		}
	}
}

// reviewVouches notes which of this router's children the child on a port has trunks to.
func (r *Router) reviewVouches(p *port) {
	var now []tra.Digit
	if p.entry.table == downTable && !r.config.NoDetours {
		now = p.heard.advert.Siblings
	}
	if was := p.vouches; !slices.Equal(was, now) {
		p.vouches = now
		for _, digit := range slices.Concat(was, now) {
			if child := r.byDigit[digit]; child != nil && child != p {
				child.vouchers.set(p, slices.Contains(now, digit))
				r.reviewDownlinkDetour(child)
			}
		}
	}
	r.reviewDownlinkDetour(p)
}

// reviewDownlinkDetour picks the sibling that reaches a child whose own link is lost.
func (r *Router) reviewDownlinkDetour(p *port) {
	var detour *port
	if p.entry.table != downTable && len(p.vouchers) > 0 {
		detour = p.vouchers[0]
	}
	r.out.tableChanged = r.out.tableChanged || detour != p.detour
	p.detour = detour
}

// awayFromSuspect finds another way for a packet whose next link has missed a hello. The tables
// stay as they are until the neighbour is lost. It returns the zero step if there is no other way.
func (r *Router) awayFromSuspect(packet wire.Packet, planned step, way holding) step {
	trusted := func(p *port) bool { return !p.suspect }
	switch {
	case packet.Detour:
		// Two siblings that doubt the same parent must not pass a packet back and forth.
	case planned.move == control.MoveDown:
		if i := slices.IndexFunc(planned.port.vouchers, trusted); i >= 0 {
			return step{control.MoveDown, planned.port.vouchers[i], true}
		}
	case planned.move == control.MoveUp:
		if i := slices.IndexFunc(r.self.holdings, func(h holding) bool { return trusted(h.port) }); i >= 0 {
			return step{control.MoveUp, r.self.holdings[i].port, true}
		}
		if sibling, ok := r.throughSibling(way); ok && !r.config.NoDetours {
			return step{control.MoveUp, sibling.port, true}
		}
	case planned.move == control.MoveCore:
		target := r.core.number(packet.Destination.Digit(1))
		for _, p := range r.core.links {
			if route, ok := p.heard.core.learnt[target]; ok && trusted(p) && !slices.Contains(route.Via, r.id) {
				return step{control.MoveCore, p, true}
			}
		}
	}
	return step{}
}

package trp

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// uplinkDetour returns the primary address with a sibling as its way up. That applies when the link to the primary
// parent is lost, and none of the other addresses is good enough to be promoted.
func (r *Router) uplinkDetour(others []assignedAddress) (assignedAddress, bool) {
	if r.config.NoDetours || len(r.self.assigned) == 0 {
		return assignedAddress{}, false
	}
	primary := r.self.assigned[0]
	// A parent that is still heard, but has withdrawn its address or may no longer be a parent, gets no detour.
	refuses := func(p *port) bool {
		return p.Live() && p.Neighbour.Advert.Router == primary.parent() && r.offeredTier(p) == 0
	}
	uplinkWorks := !r.self.detoured && primary.port.Live()
	if uplinkWorks || slices.ContainsFunc(r.ports, refuses) {
		return assignedAddress{}, false
	}
	promotable := func(own assignedAddress) bool {
		return own.port.role == control.RoleUp || own.address.Tier() <= primary.address.Tier()
	}
	if slices.ContainsFunc(others, promotable) {
		return assignedAddress{}, false
	}
	return r.detourViaSibling(primary)
}

// detourViaSibling finds a neighbour that has a working link to an address's parent, and a current address from it. It
// returns the address with that neighbour's port and path.
func (r *Router) detourViaSibling(own assignedAddress) (assignedAddress, bool) {
	for _, p := range r.ports {
		if p.role != control.RoleAny || !p.Live() || p.suspect || p.Neighbour.Advert.Detoured {
			continue
		}
		ad := &p.Neighbour.Advert
		// Inside a cloud, a router learns its head from the port that leads up. A sibling under another tier-1 router
		// would name another head if the cloud's core splits.
		if r.interior != nil && len(ad.Addresses) > 0 && ad.Primary().Digit(1) != own.address.Digit(1) {
			continue
		}
		for i, path := range ad.Paths {
			detour := assignedAddress{own.address, p, path}
			sameParent := ad.Addresses[i].Parent() == own.address.Parent() && detour.parent() == own.parent()
			if sameParent && !r.descendsFromSelf(path) {
				return detour, true
			}
		}
	}
	return assignedAddress{}, false
}

// affectsDetour reports whether a neighbour is the lost parent, or a sibling.
func (r *Router) affectsDetour(ad *wire.Advert) bool {
	own := r.self.assigned[0]
	sibling := func(a tra.Address) bool { return a.Parent() == own.address.Parent() }
	return ad.Router == own.parent() || slices.ContainsFunc(ad.Addresses, sibling)
}

// siblings returns the digits of the parent's other children that this router has a trunk to.
func (r *Router) siblings(parent *port) (digits []tra.Digit) {
	if r.config.NoDetours {
		return nil
	}
	under := parent.Neighbour.Advert.Primary()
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

// updateOpenTrunk keeps the list of trunks that a detour may use. If the port leads to a sibling, or did so before with
// the addresses in led, the parent that they share must be told.
func (r *Router) updateOpenTrunk(p *port, led []tra.Address) {
	isOpen := p.role == control.RoleAny && p.entry.table == trunkTable
	wasOpen := r.openTrunks.set(p, isOpen)
	if !isOpen && !wasOpen {
		return
	}
	for _, own := range r.self.assigned {
		sibling := func(a tra.Address) bool { return a.Parent() == own.address.Parent() }
		if own.port != nil && (slices.ContainsFunc(led, sibling) || slices.ContainsFunc(p.entry.addresses, sibling)) {
			r.readvertise(own.port)
		}
	}
}

// updateDetourCandidates records which other children of this router the child on a port has trunks to. The port can
// then carry a detour to each of those.
func (r *Router) updateDetourCandidates(p *port) {
	var digits []tra.Digit
	if p.entry.table == downTable && !r.config.NoDetours {
		digits = p.Neighbour.Advert.Siblings
	}
	if was := p.trunkedSiblings; !slices.Equal(was, digits) {
		p.trunkedSiblings = digits
		for _, digit := range slices.Concat(was, digits) {
			if child := r.byDigit[digit]; child != nil && child != p {
				child.detourCandidates.set(p, slices.Contains(digits, digit))
				r.updateDownlinkDetour(child)
			}
		}
	}
	r.updateDownlinkDetour(p)
}

// updateDownlinkDetour picks the sibling that reaches a child whose own link is lost.
func (r *Router) updateDownlinkDetour(p *port) {
	var detour *port
	if p.entry.table != downTable && len(p.detourCandidates) > 0 {
		detour = p.detourCandidates[0]
	}
	if detour != p.detour {
		r.changed.table = true
	}
	p.detour = detour
}

// avoidSuspect finds another next hop for a packet whose planned link has missed a hello. The tables stay as they are
// until the neighbour is lost. It returns the zero value if there is no other.
func (r *Router) avoidSuspect(packet wire.Packet, planned nextHop, via assignedAddress) nextHop {
	trusted := func(p *port) bool { return !p.suspect }
	switch {
	case packet.Detour:
		// Two siblings that suspect the same parent must not pass a packet back and forth.
	case planned.move == control.MoveDown:
		if i := slices.IndexFunc(planned.port.detourCandidates, trusted); i >= 0 {
			return nextHop{control.MoveDown, planned.port.detourCandidates[i], true}
		}
	case planned.move == control.MoveUp:
		if i := slices.IndexFunc(r.self.assigned, func(own assignedAddress) bool { return trusted(own.port) }); i >= 0 {
			return nextHop{control.MoveUp, r.self.assigned[i].port, true}
		}
		if sibling, ok := r.detourViaSibling(via); ok && !r.config.NoDetours {
			return nextHop{control.MoveUp, sibling.port, true}
		}
	case planned.move == control.MoveCore:
		target := r.core.routerWithNumber(packet.Destination.Digit(1))
		for _, p := range r.core.links {
			route, ok := p.Neighbour.State.core.learnt[target]
			if ok && trusted(p) && !slices.Contains(route.Via, r.id) {
				return nextHop{control.MoveCore, p, true}
			}
		}
	}
	return nextHop{}
}

package trp

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// An assignedAddress is one of the router's addresses, with the port that leads up from it and the routers that it
// descends from. In tier 1 the port is nil.
type assignedAddress struct {
	address tra.Address
	port    *port
	path    wire.Path
}

// parent returns the router that gave the address. It must not be called in tier 1.
func (own assignedAddress) parent() wire.ID { return own.path.Ancestors[len(own.path.Ancestors)-1] }

func (own assignedAddress) equal(other assignedAddress) bool {
	samePath := own.path.RootBoot == other.path.RootBoot && slices.Equal(own.path.Ancestors, other.path.Ancestors)
	return own.address == other.address && own.port == other.port && samePath
}

// A position is a router's place in the tiers.
type position struct {
	// assigned is in order of preference, primary first. addresses and paths repeat its parts, as messages need them.
	assigned  []assignedAddress
	addresses []tra.Address
	paths     []wire.Path
	// detoured says that there is just one address, and its port leads to a sibling instead of the parent.
	detoured bool
	// bestTier is the best tier that the router has ever held. With floating off it joins only routers above that, so
	// the tiers come out the same whoever speaks first, and then stay.
	bestTier int
	// offeredTier is the best tier of any neighbour that may be a parent. The router asks those for addresses.
	offeredTier int
}

func (p *position) primary() tra.Address {
	if len(p.addresses) == 0 {
		return tra.Address{}
	}
	return p.addresses[0]
}

// offeredTier returns the tier of the neighbour on a port if it may be this router's parent, or else 0.
func (r *Router) offeredTier(p *port) int {
	if !p.Live() || p.role != control.RoleUp && p.role != control.RoleAny {
		return 0
	}
	ad := &p.Neighbour.Advert
	tier := ad.Primary().Tier()
	wouldFloat := p.role == control.RoleAny && tier >= r.self.bestTier
	if tier == 0 || tier >= tra.MaxTier || r.descendsFromSelf(ad.Paths[0]) || wouldFloat && r.config.NoFloating {
		return 0
	}
	return tier
}

// descendsFromSelf reports whether a path passes through this router. Refusing such addresses keeps a part of the
// network that is cut off from counting its tiers to infinity.
func (r *Router) descendsFromSelf(path wire.Path) bool {
	return !r.skipDescentCheck && slices.Contains(path.Ancestors, r.id)
}

// affectsAddresses reports whether a change on a port can change the router's addresses. Most changes at a hub cannot.
// Skipping those keeps its work linear in its ports, since chooseParents visits them all.
func (r *Router) affectsAddresses(p *port) bool {
	if p.leadsUp || p.joining || r.self.detoured && p.Live() && r.affectsDetour(&p.Neighbour.Advert) {
		return true
	}
	tier, own := r.offeredTier(p), r.self.primary().Tier()
	if tier == 0 {
		return false
	}
	improves := p.Neighbour.State.granted != 0 && (own == 0 || tier < own)
	return p.role == control.RoleUp || tier <= r.self.offeredTier || improves
}

// chooseParents works out the router's addresses afresh from what its neighbours advertise. When the primary parent is
// lost, the result is to promote another address if there is one, else to detour through a sibling, and else to float
// to a lower tier.
func (r *Router) chooseParents() {
	// Find the best tier that is on offer, and the best from which a digit has been granted.
	offered, granted := tra.MaxTier, tra.MaxTier
	for _, p := range r.ports {
		if tier := r.offeredTier(p); tier != 0 {
			offered = min(offered, tier)
			if p.Neighbour.State.granted != 0 {
				granted = min(granted, tier)
			}
		}
	}
	r.self.bestTier = min(r.self.bestTier, granted+1)

	// Take an address from each provider that has granted a digit, and from the other grantors of that best tier.
	var assigned []assignedAddress
	for _, p := range r.ports {
		tier := r.offeredTier(p)
		if tier != 0 && p.Neighbour.State.granted != 0 && (p.role == control.RoleUp || tier == granted) {
			parent := &p.Neighbour.Advert
			path := parent.Paths[0]
			path.Ancestors = append(slices.Clip(path.Ancestors), parent.Router)
			assigned = append(assigned, assignedAddress{parent.Primary().Child(p.Neighbour.State.granted), p, path})
		}
	}
	slices.SortStableFunc(assigned, func(a, b assignedAddress) int {
		return cmp.Compare(a.address.Tier(), b.address.Tier())
	})

	// A detour keeps the old primary address, in place of all of those.
	detour, detoured := r.uplinkDetour(assigned)
	if detoured {
		assigned = []assignedAddress{detour}
		offered = min(offered, detour.address.Tier()-1)
	}
	r.self.offeredTier = offered
	r.setAddresses(assigned, detoured)

	// Ask for the addresses that the router should have and does not.
	for _, p := range r.ports {
		tier := r.offeredTier(p)
		desirable := tier != 0 && (p.role == control.RoleUp || tier == offered)
		r.setJoining(p, desirable && p.Neighbour.State.granted == 0)
	}
}

// setJoining starts or stops asking a neighbour for an address.
func (r *Router) setJoining(p *port, joining bool) {
	if p.joining == joining {
		return
	}
	p.joining = joining
	p.join = machine.Retry{}
	if joining {
		r.pendingJoins = append(r.pendingJoins, p)
	}
	r.updatePort(p)
}

// setAddresses installs the router's addresses, and updates all that depends on them.
func (r *Router) setAddresses(assigned []assignedAddress, detoured bool) {
	self := &r.self
	if detoured == self.detoured && slices.EqualFunc(assigned, self.assigned, assignedAddress.equal) {
		return
	}
	was := *self
	self.assigned = assigned
	self.detoured = detoured
	self.addresses, self.paths = nil, nil
	for _, own := range was.assigned {
		if own.port != nil {
			own.port.leadsUp = false
		}
	}
	for _, own := range assigned {
		self.addresses = append(self.addresses, own.address)
		self.paths = append(self.paths, own.path)
		if own.port != nil {
			own.port.leadsUp = true
		}
	}
	for _, p := range r.ports {
		r.updatePort(p)
	}

	// Note what must be reported, and whether the directory must be told.
	switch {
	case !slices.Equal(self.addresses, was.addresses):
		r.changed.addresses = true
		r.directory.outdated = true
	case len(assigned) > 0:
		if assigned[0].port != was.assigned[0].port {
			r.changed.table = true
		}
		if r.homeOf(self.paths[0]) != r.homeOf(was.paths[0]) {
			r.directory.outdated = true
		}
	}
}

func (r *Router) flushJoins() {
	for _, p := range r.pendingJoins {
		if p.joining && !p.join.Running() {
			r.requestJoin(p)
		}
	}
	r.pendingJoins = r.pendingJoins[:0]
}

func (r *Router) requestJoin(p *port) {
	r.arm(&p.join)
	r.schedulePort(p)
	r.send(p, wire.Frame{Type: wire.TypeJoinRequest, Body: wire.Join{Sessions: p.Sessions()}.Append(nil)})
}

// handleJoin takes a join request from a would-be child, or an acceptance from a parent.
func (r *Router) handleJoin(p *port, f wire.Frame) error {
	join, err := wire.DecodeJoin(f.Type, f.Body)
	if err != nil || !p.Current(join.Sessions) {
		return err
	}
	primary := r.self.primary()
	hasRoomBelow := !primary.IsZero() && primary.Tier() < tra.MaxTier
	switch {
	case f.Type == wire.TypeJoinAccept && !r.inCore():
		// Only the digit is kept: the rest follows the parent's advertisements from now on.
		p.Neighbour.State.granted = join.Address.Digit(join.Address.Tier())
		r.chooseParents()
	case f.Type == wire.TypeJoinRequest && p.takesChildren() && hasRoomBelow:
		accept := wire.Join{Sessions: p.Sessions(), Address: primary.Child(p.digit)}
		r.send(p, wire.Frame{Type: wire.TypeJoinAccept, Body: accept.Append(nil)})
	}
	return nil
}

func (p *port) takesChildren() bool { return p.role == control.RoleDown || p.role == control.RoleAny }

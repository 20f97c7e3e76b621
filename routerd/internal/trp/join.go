package trp

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A holding is an address, and the port of the parent that gave it. Tier 1 has no such port.
type holding struct {
	address tra.Address
	port    *port
}

// An identity is a router's place in the tiers.
type identity struct {
	// holdings is in order of preference, primary first. addresses lists the same addresses.
	holdings  []holding
	addresses []tra.Address
	ancestors []wire.ID
	rootBoot  wire.Boot
	// homeTier is the best tier that the router has held. Over ports with no role it joins only
	// routers above that, so tiers settle the same whoever speaks first, and then stay.
	homeTier int
}

func (i *identity) primary() tra.Address {
	if len(i.addresses) == 0 {
		return tra.Address{}
	}
	return i.addresses[0]
}

// offers reports whether the neighbour on a port may be this router's parent.
func (r *Router) offers(p *port) bool {
	if !p.live() {
		return false
	}
	ad := &p.heard.advert
	tier := ad.Primary().Tier()
	if tier == 0 || tier >= tra.MaxTier || slices.Contains(ad.Ancestors, r.id) {
		return false
	}
	return p.role == control.RoleUp || p.role == control.RoleAny && tier < r.self.homeTier
}

// chooseParents works out the router's addresses afresh from what its neighbours advertise.
func (r *Router) chooseParents() {
	for _, p := range r.ports {
		if r.offers(p) && p.heard.granted != 0 {
			r.self.homeTier = min(r.self.homeTier, p.heard.advert.Primary().Tier()+1)
		}
	}
	var holdings []holding
	for _, p := range r.ports {
		switch {
		case !r.offers(p):
		case p.heard.granted != 0:
			holdings = append(holdings, holding{p.heard.advert.Primary().Child(p.heard.granted), p})
		case !p.heard.join.running():
			r.arm(&p.heard.join)
			r.joining = append(r.joining, p)
		}
	}
	if len(holdings) == 0 {
		r.become(nil, nil, 0)
		return
	}
	slices.SortStableFunc(holdings, func(a, b holding) int { return cmp.Compare(a.address.Tier(), b.address.Tier()) })
	parent := &holdings[0].port.heard.advert
	r.become(holdings, append(slices.Clone(parent.Ancestors), parent.Router), parent.RootBoot)
}

func (r *Router) become(holdings []holding, ancestors []wire.ID, rootBoot wire.Boot) {
	self := &r.self
	moved := !slices.Equal(holdings, self.holdings)
	if !moved && rootBoot == self.rootBoot && slices.Equal(ancestors, self.ancestors) {
		return
	}
	self.holdings, self.ancestors, self.rootBoot, self.addresses = holdings, ancestors, rootBoot, nil
	for _, p := range r.ports {
		p.held = tra.Address{}
	}
	for _, h := range holdings {
		if self.addresses = append(self.addresses, h.address); h.port != nil {
			h.port.held = h.address
		}
	}
	for _, p := range r.ports {
		r.review(p)
	}
	r.out.addressesChanged = r.out.addressesChanged || moved
	r.directory.outdated = true
}

func (r *Router) flushJoins() {
	for _, p := range r.joining {
		if p.live() && p.heard.join.running() {
			p.heard.join = retry{}
			r.requestJoin(p)
		}
	}
	r.joining = r.joining[:0]
}

func (r *Router) requestJoin(p *port) {
	if !r.offers(p) {
		p.heard.join = retry{}
		return
	}
	r.arm(&p.heard.join)
	r.send(p, wire.Frame{Type: wire.TypeJoinRequest, Body: wire.Join{Sessions: p.sessions()}.Append(nil)})
}

func (r *Router) hearJoin(p *port, f wire.Frame) error {
	join, err := wire.DecodeJoin(f.Type, f.Body)
	if err != nil || !p.current(join.Sessions) {
		return err
	}
	primary := r.self.primary()
	switch {
	case f.Type == wire.TypeJoinAccept && !r.inCore():
		// Only the digit is kept: the rest follows the parent's advertisements from now on.
		p.heard.granted, p.heard.join = join.Address.Digit(join.Address.Tier()), retry{}
		r.chooseParents()
	case f.Type == wire.TypeJoinRequest && p.takesChildren() && !primary.IsZero() && primary.Tier() < tra.MaxTier:
		accept := wire.Join{Sessions: p.sessions(), Address: primary.Child(p.digit)}
		r.send(p, wire.Frame{Type: wire.TypeJoinAccept, Body: accept.Append(nil)})
	}
	return nil
}

func (p *port) takesChildren() bool { return p.role == control.RoleDown || p.role == control.RoleAny }

package trp

import (
	"bytes"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// readvertise has the next flush check whether the port's advertisement has changed.
func (r *Router) readvertise(p *port) {
	if !p.stale {
		p.stale = true
		r.staleAdverts = append(r.staleAdverts, p)
	}
}

// flushAdverts sends the advertisements that have changed.
func (r *Router) flushAdverts() {
	for _, p := range r.staleAdverts {
		p.stale = false
		if p.Carrier && r.composeAdvert(p) {
			r.send(p, p.TriggeredHello())
		}
	}
	r.staleAdverts = r.staleAdverts[:0]
}

// composeAdvert brings a port's advertisement up to date, and reports whether it changed.
func (r *Router) composeAdvert(p *port) bool {
	self := &r.self
	ad := wire.Advert{
		Router:    r.id,
		Boot:      r.boot,
		Serial:    p.serial,
		Sessions:  p.Sessions(),
		Child:     p.entry.table == upTable,
		Detoured:  self.detoured && p.entry.table != downTable,
		Addresses: self.addresses,
		Paths:     self.paths,
	}
	if r.interior != nil {
		ad.Head = r.interior.head
	}

	// Send a neighbour only the addresses and paths that it uses, so that a change to the others does not wake it.
	switch primary := min(len(ad.Addresses), 1); {
	case p.entry.table != trunkTable:
		ad.Addresses = ad.Addresses[:primary]
		ad.Paths = ad.Paths[:primary]
	case p.role != control.RoleAny || r.config.NoDetours:
		ad.Paths = ad.Paths[:primary]
	}
	if ad.Child {
		ad.Siblings = r.siblings(p)
	}

	// The serial grows only if something else has changed.
	r.scratch = ad.Append(r.scratch[:0])
	if bytes.Equal(r.scratch, p.Hello()) {
		return false
	}
	p.serial++
	ad.Serial = p.serial
	p.SetHello(&ad)
	return true
}

// sendHellos repeats each port's advertisement when the hello timer fires.
func (r *Router) sendHellos() {
	r.flushAdverts()
	for _, p := range r.ports {
		if !p.Carrier {
			continue
		}
		if p.Hello() == nil {
			r.composeAdvert(p)
		}
		r.send(p, p.PeriodicHello())
	}
}

package trp

import (
	"bytes"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func (r *Router) readvertise(p *port) {
	if !p.stale {
		p.stale, r.stale = true, append(r.stale, p)
	}
}

func (r *Router) flushAdverts() {
	for _, p := range r.stale {
		if p.stale = false; p.carrier && r.compose(p) {
			r.send(p, wire.Frame{Type: wire.TypeAdvert, Body: p.advert})
		}
	}
	r.stale = r.stale[:0]
}

// compose brings a port's advertisement up to date, and reports whether it changed.
func (r *Router) compose(p *port) bool {
	ad := wire.Advert{
		Router: r.id, Boot: r.boot, Serial: p.serial, Sessions: p.sessions(), Child: !p.held.IsZero(),
		Addresses: r.self.addresses, Ancestors: r.self.ancestors, RootBoot: r.self.rootBoot,
	}
	// Only a trunk has a use for the other addresses, so nobody else is woken when they change.
	if p.entry.table != trunkTable && len(ad.Addresses) > 1 {
		ad.Addresses = ad.Addresses[:1]
	}
	if r.out.scratch = ad.Append(r.out.scratch[:0]); bytes.Equal(r.out.scratch, p.advert) {
		return false
	}
	p.serial++
	ad.Serial = p.serial
	p.advert, p.repeated = ad.Append(p.advert[:0]), false
	return true
}

func (r *Router) sayHello() {
	r.flushAdverts()
	for _, p := range r.ports {
		if !p.carrier {
			continue
		}
		if p.advert == nil {
			r.compose(p)
		}
		flags := wire.FlagPeriodic
		// The first hello after a change stays urgent, in case the triggered one was lost.
		if p.repeated && p.live() {
			flags |= wire.FlagSteady
		}
		p.repeated = true
		r.send(p, wire.Frame{Type: wire.TypeAdvert, Flags: flags, Body: p.advert})
	}
}

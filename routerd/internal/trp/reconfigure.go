package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
)

// Configure changes a running router's ports, roles, digits and tier-1 number, which may take it into or out of tier 1.
// Ports are matched by interface, and keep their neighbours. A new port has no carrier until SetLink.
func (r *Router) Configure(now control.Instant, config control.Config) error {
	if err := machine.CheckChange(r.config, config); err != nil {
		return err
	}
	r.now = now
	r.setPorts(config.Ports)
	was := r.config.Tier1
	r.config = config
	if !r.started {
		return nil
	}
	if (was == 0) != (config.Tier1 == 0) {
		r.crossTier1()
	}
	if r.inCore() {
		r.takeRoot()
	}
	for _, p := range r.ports {
		r.neighbourChanged(p)
		r.updateOpenTrunk(p, nil)
	}
	if !r.inCore() {
		r.chooseParents()
	}
	return nil
}

func (r *Router) setPorts(configs []control.Port) {
	joining, kept := map[string]control.Port{}, map[string]*port{}
	for _, c := range configs {
		joining[c.Interface] = c
	}

	// Reset the ports that go, or whose digit changes.
	for i, p := range r.ports {
		c, stays := joining[r.config.Ports[i].Interface]
		if stays {
			kept[c.Interface] = p
		} else {
			p.Carrier = false
			r.firstSerial = max(r.firstSerial, p.serial)
		}
		// A child learns its digit only when it joins, so it must join again.
		if p.Neighbour != nil && (!stays || tra.Digit(c.Digit) != p.digit) {
			r.resetAdjacency(p, control.CauseReset)
		}
	}

	// Number the ports afresh.
	r.ports = nil
	r.byDigit = make(map[tra.Digit]*port, len(configs))
	r.shortcuts = nil
	for i, c := range configs {
		p := kept[c.Interface]
		if p == nil {
			p = &port{serial: r.firstSerial}
			p.Interface, p.MTU = c.Interface, defaultMTU
			p.NewSession(&r.sessions)
		}
		p.Number = i + 1
		p.role = c.Role
		p.digit = tra.Digit(c.Digit)
		p.trunkedSiblings = nil
		p.detourCandidates = nil
		r.ports = append(r.ports, p)
		r.byDigit[p.digit] = p
	}
	r.openTrunks.sort()
	r.core.links.sort()

	// With floating off, the tiers were fixed under the old roles. Let them settle again.
	r.self.bestTier = tra.MaxTier
	r.self.offeredTier = tra.MaxTier
}

// crossTier1 enters or leaves tier 1. To the rest of the core that looks like a restart, so the router takes a new boot
// number, and new sessions with its tier-1 neighbours.
func (r *Router) crossTier1() {
	r.boot++
	r.changed.table = true
	r.core = core{}
	r.directory = directory{own: r.directory.own}
	r.setAddresses(nil, false)
	for _, p := range r.ports {
		r.setJoining(p, false)
		if p.Neighbour != nil && p.Neighbour.Advert.Primary().Tier() == 1 {
			r.resetAdjacency(p, control.CauseReset)
		}
	}
}

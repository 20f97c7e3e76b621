package mmt

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/adjacency"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

type port struct {
	adjacency.Port[neighbourState]
	// digit ends the id of every child on this port.
	digit uint32
	// busy says that the port is in Router.busy.
	busy bool
	// helloPending says that the next flush must compose a new hello and send it.
	helloPending bool
}

// neighbourState is what meshed trees keep for one adjacency.
type neighbourState struct {
	channel
	// offers counts the neighbour's ids that the router remembers.
	offers int
}

// setPorts matches ports by interface. It resets those that are new, that go, or whose digit changes.
func (r *Router) setPorts(configs []control.Port) {
	kept := map[string]*port{}
	for _, p := range r.ports {
		kept[p.Interface] = p
	}
	ports, byDigit := make([]*port, len(configs)), map[uint32]*port{}
	for i, c := range configs {
		p := kept[c.Interface]
		delete(kept, c.Interface)
		if p == nil {
			p = new(port)
			p.Interface, p.MTU = c.Interface, wire.MinMTU
		}
		if p.digit != c.Digit {
			r.resetAdjacency(p, control.CauseReset)
		}
		p.digit = c.Digit
		ports[i] = p
		byDigit[c.Digit] = p
	}
	for _, p := range r.ports {
		if kept[p.Interface] != nil {
			p.Carrier = false
			r.resetAdjacency(p, control.CauseCarrier)
		}
	}
	r.ports, r.byDigit = ports, byDigit
	clear(r.byRouter)
	for i, p := range slices.Backward(ports) {
		p.Number = i + 1
		if p.Live() {
			r.byRouter[p.Neighbour.Advert.Router] = p
		}
	}
}

func (r *Router) handleHello(p *port, arrived control.Instant, body []byte) error {
	if p.Refresh(body, arrived) {
		return nil
	}
	hello, err := wire.DecodeAdvert(body)
	if err != nil {
		return err
	}
	switch p.Classify(r.self.Router, &hello) {
	case adjacency.Ignore:
		return nil
	case adjacency.Restarted:
		r.dropNeighbour(p, control.CauseReset)
	case adjacency.Disowned:
		r.resetAdjacency(p, control.CauseReset)
	}
	if isNew := p.Accept(&hello, body, arrived); isNew {
		r.queueHello(p)
	}
	r.wakeBy(p.Neighbour.LastHeard.Add(r.config.Dead()))
	if p.Confirm(r.now, &r.out) {
		r.indexNeighbour(hello.Router)
		r.offerAll(p)
	}
	return nil
}

// indexNeighbour brings one entry of byRouter up to date.
func (r *Router) indexNeighbour(router wire.ID) {
	delete(r.byRouter, router)
	leadsThere := func(p *port) bool { return p.Live() && p.Neighbour.Advert.Router == router }
	if i := slices.IndexFunc(r.ports, leadsThere); i >= 0 {
		r.byRouter[router] = r.ports[i]
	}
	r.tableChanged = true
}

// resetAdjacency drops a port's neighbour and takes a new session, so that the far end drops this router too.
func (r *Router) resetAdjacency(p *port, cause control.Cause) {
	p.NewSession(&r.sessions)
	r.dropNeighbour(p, cause)
}

// dropNeighbour ends a port's adjacency at this end only.
func (r *Router) dropNeighbour(p *port, cause control.Cause) {
	if lost := p.Drop(r.now, &r.out, cause); lost != nil {
		r.indexNeighbour(lost.Advert.Router)
		r.prune(p)
	}
	r.queueHello(p)
}

// queueHello has the port send a new hello at the next flush.
func (r *Router) queueHello(p *port) {
	if r.started {
		p.helloPending = true
		r.markBusy(p)
	}
}

// markBusy has the next flush visit the port.
func (r *Router) markBusy(p *port) {
	if !p.busy {
		p.busy = true
		r.busy = append(r.busy, p)
	}
}

func (r *Router) flushHello(p *port) {
	if !p.helloPending || !p.Carrier {
		return
	}
	r.serial++
	hello := wire.Advert{Router: r.self.Router, Boot: r.self.Boot, Serial: r.serial, Sessions: p.Sessions()}
	p.SetHello(&hello)
	p.helloPending = false
	r.send(p, p.TriggeredHello())
}

func (r *Router) sendPeriodicHello(p *port) {
	if p.Carrier && !p.helloPending {
		r.send(p, p.PeriodicHello())
	}
}

func (r *Router) tickPort(p *port) {
	n := p.Neighbour
	if n == nil {
		return
	}
	dead := n.LastHeard.Add(r.config.Dead())
	if dead <= r.now {
		r.resetAdjacency(p, control.CauseSilence)
		return
	}
	r.wakeBy(dead)
	if n.State.resend.Deadline() <= r.now {
		r.sendUpdate(p)
	}
	r.wakeBy(n.State.resend.Deadline())
}

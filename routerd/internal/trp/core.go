package trp

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	// maxUpdateSize is the size in bytes after which no more routes are added, so that an update fits one frame of an
	// ordinary link.
	maxUpdateSize = 1200
	// maxCoreRoutes bounds what one neighbour can make a router keep.
	maxCoreRoutes = 1 << 14
)

// core holds a tier-1 router's routes to the others. Each route carries its whole path, so none loops.
type core struct {
	// links lists the ports that have a live tier-1 neighbour, and adjacent is the set of those neighbours.
	links    portSet
	adjacent map[wire.ID]bool
	routes   map[wire.ID]coreRoute
	// byNumber indexes routes. It is nil until it is needed, and again after a change.
	byNumber map[tra.Digit]wire.ID
	// membersChanged says that the directory's servers must be worked out again. Since that was last done, the routers
	// in newcomers have become reachable, and departed says whether any has gone or restarted.
	membersChanged, departed bool
	newcomers                []wire.ID
	// updatesPending says that some link may have an update to send.
	updatesPending bool
	// batch is reused for the routes of one update.
	batch []wire.CoreRoute
}

type coreRoute struct {
	wire.CoreRoute
	port *port
}

// A coreLink is the exchange of routes with one neighbour. One update is in flight at a time,
// and what changes meanwhile is batched into the next.
type coreLink struct {
	// learnt holds the neighbour's routes, as of its update numbered appliedSerial.
	learnt        map[wire.ID]wire.CoreRoute
	appliedSerial uint32

	// advertised holds the routes that the neighbour has been sent.
	advertised map[wire.ID]wire.CoreRoute
	// pending lists the routers whose routes may differ from those. It may name a router more than once.
	pending []wire.ID
	serial  uint32
	// inFlight is the body of the update numbered serial, which is retransmitted until it is acknowledged.
	inFlight []byte
	resend   machine.Retry
}

// routerWithNumber returns the tier-1 router with a number, or zero. While a number passes from one router to another,
// both may seem to have it, and the higher id is returned.
func (c *core) routerWithNumber(number tra.Digit) wire.ID {
	if c.byNumber == nil {
		c.byNumber = make(map[tra.Digit]wire.ID, len(c.routes))
		for id, route := range c.routes {
			c.byNumber[route.Number] = max(c.byNumber[route.Number], id)
		}
	}
	return c.byNumber[number]
}

func sameRoute(a, b wire.CoreRoute) bool {
	return a.Number == b.Number && a.Boot == b.Boot && slices.Equal(a.Via, b.Via)
}

// updateCoreLink starts or ends the exchange of routes on a port whose neighbour has changed.
func (r *Router) updateCoreLink(p *port) {
	isCore := p.Live() && p.Neighbour.Advert.Primary().Tier() == 1
	wasCore := r.core.links.set(p, isCore)
	switch {
	case isCore && wasCore:
		r.chooseCoreRoute(p.Neighbour.Advert.Router) // it may have a new number
	case isCore:
		p.Neighbour.State.core = &coreLink{
			learnt:     map[wire.ID]wire.CoreRoute{},
			advertised: map[wire.ID]wire.CoreRoute{},
			pending:    slices.Collect(maps.Keys(r.core.routes)),
		}
		r.addCoreNeighbour(p.Neighbour.Advert.Router)
	case wasCore:
		if p.Neighbour != nil {
			p.Neighbour.State.core = nil
		}
		r.chooseAllCoreRoutes()
	}
}

// addCoreNeighbour chooses again the route to a new neighbour, and the routes that pass through it. It has offered no
// routes yet, so no other can change.
func (r *Router) addCoreNeighbour(neighbour wire.ID) {
	c := &r.core
	if c.routes == nil {
		c.routes = map[wire.ID]coreRoute{}
		c.adjacent = map[wire.ID]bool{}
	}
	c.adjacent[neighbour] = true
	c.updatesPending = true
	r.chooseCoreRoute(neighbour)
	for id, route := range c.routes {
		if slices.Contains(route.Via, neighbour) {
			r.chooseCoreRoute(id)
		}
	}
}

func (r *Router) chooseAllCoreRoutes() {
	c := &r.core
	c.adjacent = map[wire.ID]bool{}
	targets := slices.Collect(maps.Keys(c.routes))
	for _, p := range c.links {
		c.adjacent[p.Neighbour.Advert.Router] = true
		targets = append(targets, p.Neighbour.Advert.Router)
		targets = slices.AppendSeq(targets, maps.Keys(p.Neighbour.State.core.learnt))
	}
	slices.Sort(targets)
	for _, id := range slices.Compact(targets) {
		r.chooseCoreRoute(id)
	}
}

// bestCoreRoute returns the shortest route on offer, on the lowest port.
func (r *Router) bestCoreRoute(id wire.ID) (best coreRoute) {
	// Skip a path that reaches one of our neighbours by way of another router: it is longer than the path through that
	// neighbour, or stale. This spares a dense core from trying every path to a router that has gone.
	useless := func(via wire.ID) bool { return via == r.id || r.core.adjacent[via] }
	for _, p := range r.core.links {
		ad, link := &p.Neighbour.Advert, p.Neighbour.State.core
		if ad.Router == id {
			return coreRoute{wire.CoreRoute{Router: id, Number: ad.Primary().Digit(1), Boot: ad.Boot}, p}
		}
		offer, ok := link.learnt[id]
		shorter := best.port == nil || len(offer.Via) < len(best.Via)
		if ok && shorter && !slices.ContainsFunc(offer.Via, useless) {
			best = coreRoute{offer, p}
		}
	}
	if best.port != nil {
		best.Via = slices.Concat([]wire.ID{best.port.Neighbour.Advert.Router}, best.Via)
	}
	return best
}

// survives reports whether the route in use is sure to stay the best after an update from a port, so that the
// choice need not be made again.
func (c coreRoute) survives(update wire.CoreRoute, from *port) bool {
	if c.port == nil || c.port == from {
		return false
	}
	withdrawn := update.Number == 0
	return withdrawn || cmp.Or(cmp.Compare(len(c.Via), len(update.Via)+1), byNumber(c.port, from)) < 0
}

// chooseCoreRoute installs the best route to a tier-1 router, or removes the one that there was.
func (r *Router) chooseCoreRoute(id wire.ID) {
	c := &r.core
	was, best := c.routes[id], r.bestCoreRoute(id)
	if was.port == best.port && sameRoute(was.CoreRoute, best.CoreRoute) {
		return
	}

	// Install it.
	if was.Number != best.Number {
		c.byNumber = nil
	}
	if best.port == nil {
		delete(c.routes, id)
	} else {
		c.routes[id] = best
	}
	if was.port != best.port || was.Number != best.Number {
		r.changed.table = true
	}

	// The directory's servers are the routers in reach.
	if was.port == nil {
		c.membersChanged = true
		c.newcomers = append(c.newcomers, id)
	} else if best.port == nil || was.Boot != best.Boot {
		c.membersChanged = true
		c.departed = true
	}

	// Queue the change for every neighbour.
	c.updatesPending = true
	for _, p := range c.links {
		link := p.Neighbour.State.core
		// A neighbour that never acknowledges must not make the list grow for ever.
		link.pending = append(link.pending, id)
		if len(link.pending) > 2*(len(c.routes)+len(link.advertised)) {
			link.dedupePending()
			nothingToSay := func(id wire.ID) bool { return c.routes[id].port == nil && link.advertised[id].Number == 0 }
			link.pending = slices.DeleteFunc(link.pending, nothingToSay)
		}
	}
}

func (l *coreLink) dedupePending() {
	slices.Sort(l.pending)
	l.pending = slices.Compact(l.pending)
}

// flushCore sends an update on each link that has changes pending and no update in flight.
func (r *Router) flushCore() {
	if r.config.NoCoreRoutes || !r.core.updatesPending {
		return
	}
	r.core.updatesPending = false
	for _, p := range r.core.links {
		link := p.Neighbour.State.core
		if link.resend.Running() || len(link.pending) == 0 {
			continue
		}
		if routes := r.nextCoreBatch(p); len(routes) > 0 {
			link.serial++
			update := wire.CoreUpdate{Sessions: p.Sessions(), Serial: link.serial, Routes: routes}
			link.inFlight = update.Append(link.inFlight[:0])
			r.sendCoreUpdate(p)
		}
	}
}

// nextCoreBatch takes as many pending changes as fit one update. The result is valid until the next call.
func (r *Router) nextCoreBatch(p *port) []wire.CoreRoute {
	link := p.Neighbour.State.core
	neighbour := p.Neighbour.Advert.Router
	size := 0
	routes, taken := r.core.batch[:0], 0
	link.dedupePending()
	for ; taken < len(link.pending) && size < maxUpdateSize; taken++ {
		id := link.pending[taken]
		route := r.core.routes[id].CoreRoute
		// A route that leads to or through the neighbour is withdrawn from it.
		if route.Number == 0 || id == neighbour || slices.Contains(route.Via, neighbour) {
			route = wire.CoreRoute{Router: id}
		}
		if !sameRoute(route, link.advertised[id]) {
			link.advertised[id] = route
			if route.Number == 0 {
				delete(link.advertised, id)
			}
			routes = append(routes, route)
			size += route.Size()
		}
	}
	link.pending = slices.Delete(link.pending, 0, taken)
	r.core.batch = routes
	return routes
}

func (r *Router) sendCoreUpdate(p *port) {
	r.arm(&p.Neighbour.State.core.resend)
	r.schedulePort(p)
	r.send(p, wire.Frame{Type: wire.TypeCoreUpdate, Body: p.Neighbour.State.core.inFlight})
}

// handleCore takes an update or an acknowledgement.
func (r *Router) handleCore(p *port, f wire.Frame) error {
	update, err := wire.DecodeCoreUpdate(f.Body)
	if err != nil || !p.Current(update.Sessions) || p.Neighbour.State.core == nil {
		return err
	}
	link := p.Neighbour.State.core
	if f.Type == wire.TypeCoreAck {
		if update.Serial == link.serial {
			link.resend = machine.Retry{}
			if len(link.pending) > 0 {
				r.core.updatesPending = true
			}
		}
		return nil
	}

	// Acknowledge even a repeat, since the first acknowledgement may have been lost.
	ack := wire.CoreUpdate{Sessions: p.Sessions(), Serial: update.Serial}
	r.send(p, wire.Frame{Type: wire.TypeCoreAck, Body: ack.Append(nil)})
	if update.Serial <= link.appliedSerial || r.config.NoCoreRoutes {
		return nil
	}
	link.appliedSerial = update.Serial
	for _, route := range update.Routes {
		if route.Number == 0 || route.Router == r.id {
			delete(link.learnt, route.Router)
		} else if _, known := link.learnt[route.Router]; known || len(link.learnt) < maxCoreRoutes {
			link.learnt[route.Router] = route
		}
		if !r.core.routes[route.Router].survives(route, p) {
			r.chooseCoreRoute(route.Router)
		}
	}
	return nil
}

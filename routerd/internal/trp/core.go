package trp

import (
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	// coreBatch keeps an update within one frame of an ordinary link.
	coreBatch = 1200
	// maxCoreRoutes bounds what one neighbour can make a router keep.
	maxCoreRoutes = 1 << 14
)

// core holds a tier-1 router's routes to the others. Each route carries its whole path, so none loops.
type core struct {
	// links lists the ports with a live tier-1 neighbour, in order, and adjacent those neighbours.
	links    portSet
	adjacent map[wire.ID]bool
	routes   map[wire.ID]coreRoute
	// byNumber is made from routes when it is needed.
	byNumber map[tra.Digit]wire.ID
	// membersChanged says that the directory's servers must be worked out again.
	membersChanged bool
}

type coreRoute struct {
	wire.CoreRoute
	port *port
}

// A coreLink is the exchange of routes with one neighbour. One update is in flight at a time,
// and what changes meanwhile is batched into the next.
type coreLink struct {
	learnt      map[wire.ID]wire.CoreRoute
	heardSerial uint32

	told     map[wire.ID]wire.CoreRoute
	pending  map[wire.ID]bool
	serial   uint32
	inFlight []byte
	resend   retry
}

// number returns the tier-1 router with a number, or zero. While a number passes from one router
// to another, two may seem to have it.
func (c *core) number(number tra.Digit) wire.ID {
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

func (r *Router) reviewCoreLink(p *port) {
	c := &r.core
	is := p.live() && p.heard.advert.Primary().Tier() == 1
	switch was := c.links.set(p, is); {
	case is && !was:
		p.heard.core = &coreLink{learnt: map[wire.ID]wire.CoreRoute{}, told: map[wire.ID]wire.CoreRoute{}, pending: map[wire.ID]bool{}}
		for id := range c.routes {
			p.heard.core.pending[id] = true
		}
	case is:
		r.chooseCoreRoute(p.heard.advert.Router) // it may have a new number
		return
	case !was:
		return
	case p.heard != nil:
		p.heard.core = nil
	}
	r.chooseAllCoreRoutes()
}

func (r *Router) chooseAllCoreRoutes() {
	c := &r.core
	if c.routes == nil {
		c.routes = map[wire.ID]coreRoute{}
	}
	c.adjacent = map[wire.ID]bool{}
	targets := slices.Collect(maps.Keys(c.routes))
	for _, p := range c.links {
		c.adjacent[p.heard.advert.Router] = true
		targets = slices.AppendSeq(append(targets, p.heard.advert.Router), maps.Keys(p.heard.core.learnt))
	}
	slices.Sort(targets)
	for _, id := range slices.Compact(targets) {
		r.chooseCoreRoute(id)
	}
}

// bestCoreRoute returns the shortest route on offer, on the lowest port.
func (r *Router) bestCoreRoute(id wire.ID) (best coreRoute) {
	// A path that passes a neighbour later on is either longer than that neighbour's own, or stale.
	// Leaving those out spares a dense core from trying every path to a router that has gone.
	useless := func(via wire.ID) bool { return via == r.id || r.core.adjacent[via] }
	for _, p := range r.core.links {
		ad, link := &p.heard.advert, p.heard.core
		if ad.Router == id {
			return coreRoute{wire.CoreRoute{Router: id, Number: ad.Primary().Digit(1), Boot: ad.Boot}, p}
		}
		offer, ok := link.learnt[id]
		if ok && (best.port == nil || len(offer.Via)+1 < len(best.Via)) && !slices.ContainsFunc(offer.Via, useless) {
			offer.Via = append([]wire.ID{ad.Router}, offer.Via...)
			best = coreRoute{offer, p}
		}
	}
	return best
}

func (r *Router) chooseCoreRoute(id wire.ID) {
	c := &r.core
	was, best := c.routes[id], r.bestCoreRoute(id)
	if was.port == best.port && sameRoute(was.CoreRoute, best.CoreRoute) {
		return
	}
	if was.Number != best.Number {
		c.byNumber = nil
	}
	if best.port == nil {
		delete(c.routes, id)
	} else {
		c.routes[id] = best
	}
	r.out.tableChanged = r.out.tableChanged || was.port != best.port || was.Number != best.Number
	c.membersChanged = c.membersChanged || (was.port == nil) != (best.port == nil) || was.Boot != best.Boot
	for _, p := range c.links {
		p.heard.core.pending[id] = true
	}
}

func (r *Router) flushCore() {
	if r.config.NoCoreRoutes {
		return
	}
	for _, p := range r.core.links {
		link := p.heard.core
		if link.resend.running() || len(link.pending) == 0 {
			continue
		}
		if routes := r.nextCoreBatch(p); len(routes) > 0 {
			link.serial++
			link.inFlight = wire.CoreUpdate{Sessions: p.sessions(), Serial: link.serial, Routes: routes}.Append(nil)
			r.sendCoreUpdate(p)
		}
	}
}

func (r *Router) nextCoreBatch(p *port) (routes []wire.CoreRoute) {
	link, neighbour, size := p.heard.core, p.heard.advert.Router, 0
	for _, id := range slices.Sorted(maps.Keys(link.pending)) {
		if size >= coreBatch {
			break
		}
		delete(link.pending, id)
		route := r.core.routes[id].CoreRoute
		if route.Number == 0 || id == neighbour || slices.Contains(route.Via, neighbour) {
			route = wire.CoreRoute{Router: id}
		}
		if !sameRoute(route, link.told[id]) {
			if link.told[id] = route; route.Number == 0 {
				delete(link.told, id)
			}
			routes, size = append(routes, route), size+route.Size()
		}
	}
	return routes
}

func (r *Router) sendCoreUpdate(p *port) {
	r.arm(&p.heard.core.resend)
	r.send(p, wire.Frame{Type: wire.TypeCoreUpdate, Body: p.heard.core.inFlight})
}

func (r *Router) hearCore(p *port, f wire.Frame) error {
	update, err := wire.DecodeCoreUpdate(f.Body)
	if err != nil || !p.current(update.Sessions) || p.heard.core == nil {
		return err
	}
	link := p.heard.core
	if f.Type == wire.TypeCoreAck {
		if update.Serial == link.serial {
			link.resend, link.inFlight = retry{}, nil
		}
		return nil
	}
	r.send(p, wire.Frame{Type: wire.TypeCoreAck, Body: wire.CoreUpdate{Sessions: p.sessions(), Serial: update.Serial}.Append(nil)})
	if update.Serial <= link.heardSerial || r.config.NoCoreRoutes {
		return nil
	}
	link.heardSerial = update.Serial
	for _, route := range update.Routes {
		if route.Number == 0 || route.Router == r.id {
			delete(link.learnt, route.Router)
		} else if _, known := link.learnt[route.Router]; known || len(link.learnt) < maxCoreRoutes {
			link.learnt[route.Router] = route
		}
		r.chooseCoreRoute(route.Router)
	}
	return nil
}

package cloud

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// roles is indexed by wire.Edge.Role.
var roles = [wire.Roles]control.Role{control.RoleAny, control.RoleUp, control.RoleDown, control.RolePeer}

// A port is any of the router's ports, as the cloud layer sees it. It is at the cloud's edge if its two ends have
// different heads. That holds for a link to another cloud, and for an inner link when the cloud has split.
//
// Every port exchanges edge hellos until each end has heard the other. Only at the edge do they then go on. These are
// not package adjacency's hellos: they name a head, and echo a serial in place of a session.
type port struct {
	control.Port
	machine.Link
	// inner is the interior's number for the port, or zero.
	inner int

	// serial is that of the port's own hello. The link works both ways once the far end echoes minEcho or a later
	// serial.
	serial, minEcho uint32
	// heard is the far end's latest hello, or the zero value while the port hears nobody.
	heard     wire.EdgeHello
	lastHeard control.Instant
	twoWay    bool
	// farHead is the head of the cloud at the far end, if the link works and is at the edge. Otherwise it is zero.
	farHead wire.ID

	// helloPending says that the next flush must send a hello. repeated says that the hello timer has sent the last one
	// too.
	helloPending, repeated bool
}

// edges is the router's view of the cloud's edge, over all its ports.
type edges struct {
	// head is the one that the router's hellos name, or zero.
	head wire.ID
	// lastSerial is the last that any port has taken.
	lastSerial uint32
	// pending lists the ports that must send a hello.
	pending []*port

	// changed says that list and to must be worked out again.
	changed bool
	// list has each neighbouring cloud once, and to gives the lowest port that leads to it, by its head.
	list []wire.Edge
	to   map[wire.ID]*port
}

// setPorts matches ports by interface. One that changes between inner and outer starts afresh, but keeps its carrier.
func (r *Router) setPorts(configs []control.Port) {
	old := map[string]*port{}
	for _, p := range r.ports {
		old[p.Interface] = p
	}
	was := r.ports
	r.ports = nil
	r.inside = nil
	r.edges.changed = true
	for i, c := range configs {
		p := old[c.Interface]
		if p == nil || p.Outer != c.Outer {
			fresh := &port{}
			r.newHelloSerial(fresh)
			if p != nil {
				fresh.Carrier, fresh.MTU = p.Carrier, p.MTU
			}
			p = fresh
		} else {
			delete(old, c.Interface)
		}
		p.Port, p.Number = c, i+1
		r.ports = append(r.ports, p)
		if !c.Outer {
			r.inside = append(r.inside, p)
			p.inner = len(r.inside)
			r.interior.SetLink(r.now, p.inner, p.Carrier, p.MTU)
		}
	}

	// Reset the ports that have gone or been replaced.
	for _, p := range was {
		if old[p.Interface] == p {
			p.Carrier = false
			r.resetNeighbour(p, control.CauseReset)
		}
	}
}

// newHelloSerial gives a port a new serial, which only a neighbour that hears it from now on can echo.
func (r *Router) newHelloSerial(p *port) {
	r.edges.lastSerial++
	p.serial = r.edges.lastSerial
	p.minEcho = r.edges.lastSerial
	p.repeated = false
}

// resetNeighbour drops what a port has heard, and makes the far end prove again that it hears this router.
func (r *Router) resetNeighbour(p *port, cause control.Cause) {
	r.newHelloSerial(p)
	p.heard = wire.EdgeHello{}
	r.updatePort(p, cause)
	r.queueHello(p)
}

// announceHead has the edge hellos name another head, or none.
func (r *Router) announceHead(head wire.ID) {
	if head == r.edges.head {
		return
	}
	// When a whole cloud starts, none of its inner links is an edge, so there the next periodic hello is soon enough.
	urgent := r.member.headChanges > 1 || r.member.alone
	r.edges.head = head
	for _, p := range r.ports {
		minEcho := p.minEcho
		// An outer link stays up. An inner link has carried no periodic hellos, so its neighbour must show that it is
		// still there.
		r.newHelloSerial(p)
		if p.Outer {
			p.minEcho = minEcho
		} else {
			p.heard = wire.EdgeHello{}
		}
		r.updatePort(p, control.CauseReset)
		if p.Outer || urgent {
			r.queueHello(p)
		}
	}
}

// needsHellos reports whether a port is at the edge, where hellos must keep coming.
func (r *Router) needsHellos(p *port) bool {
	bothHaveHeads := p.heard.Head != 0 && r.edges.head != 0
	return p.Outer || bothHaveHeads && p.heard.Head != r.edges.head
}

// echoed reports whether the far end has heard this incarnation's hello with a serial, or a later one.
func (r *Router) echoed(p *port, serial uint32) bool {
	return p.heard.EchoBoot == r.self.Boot && p.heard.Echo >= serial
}

// updatePort works out whether a port's link works both ways, and which cloud it leads to.
func (r *Router) updatePort(p *port, cause control.Cause) {
	twoWay := r.echoed(p, p.minEcho)
	// The interior reports the neighbours on inner ports.
	if p.Outer && twoWay != p.twoWay {
		event := control.Event{Kind: control.EventNeighbourUp, Port: p.Number, Interface: p.Interface}
		if !twoWay {
			event.Kind = control.EventNeighbourLost
			event.Cause = cause
		}
		r.report(event)
	}
	p.twoWay = twoWay

	var far wire.ID
	if twoWay && r.edges.head != 0 && p.heard.Head != r.edges.head {
		far = p.heard.Head
	}
	if far == p.farHead {
		return
	}
	p.farHead = far
	r.edges.changed = true
	r.changed.table = true
	if far != 0 && !p.Outer {
		r.reportLoss() // the neighbour has left for another head
	}
}

func (r *Router) handleHello(p *port, arrived control.Instant, f wire.Frame) error {
	hello, err := wire.DecodeEdgeHello(f.Body)
	if err != nil || hello.From.Router == r.self.Router {
		return err
	}

	// Ignore a hello that is older than the last from the same router.
	order := 1
	if hello.From.Router == p.heard.From.Router {
		order = cmp.Or(cmp.Compare(hello.From.Boot, p.heard.From.Boot), cmp.Compare(hello.Serial, p.heard.Serial))
	}
	if order < 0 {
		return nil
	}

	// While the sender's serial stays the same, its echo only grows. So a hello with a lower echo has been overtaken.
	echoGrew := cmp.Or(cmp.Compare(hello.EchoBoot, p.heard.EchoBoot), cmp.Compare(hello.Echo, p.heard.Echo)) > 0
	if order > 0 || echoGrew {
		p.heard = hello
		r.updatePort(p, control.CauseReset)
	}
	p.lastHeard = max(p.lastHeard, arrived)
	if r.needsHellos(p) {
		r.wakeBy(p.lastHeard.Add(r.config.Dead()))
	}

	// Reply to a new hello, or to one that asks.
	switch {
	case order > 0 && (p.Outer || f.Flags&wire.FlagPeriodic == 0):
		r.queueHello(p)
	case hello.WantsReply:
		// On a link that works one way this goes on for ever. So the reply to a periodic hello is marked as periodic
		// too, and does not count as an update.
		r.sendHello(p, f.Flags&wire.FlagPeriodic)
	}
	return nil
}

func (r *Router) queueHello(p *port) {
	p.repeated = false
	if !p.helloPending {
		p.helloPending = true
		r.edges.pending = append(r.edges.pending, p)
	}
}

func (r *Router) sendHello(p *port, flags wire.Flags) {
	hello := wire.EdgeHello{
		From:       r.self,
		Serial:     p.serial,
		Head:       r.edges.head,
		EchoBoot:   p.heard.From.Boot,
		Echo:       p.heard.Serial,
		WantsReply: !r.echoed(p, p.serial),
	}
	flags |= wire.Flags(wire.LayerCloud)
	r.scratch.body = hello.Append(r.scratch.body[:0])
	r.out.Send(&p.Link, wire.Frame{Type: wire.TypeAdvert, Flags: flags, Body: r.scratch.body})
}

// tickPorts resets the edges that have fallen silent, and sends the periodic hellos.
func (r *Router) tickPorts() {
	hello := r.now >= r.nextHello
	if hello {
		r.nextHello = machine.NextHello(r.config, r.nextHello, r.now)
	}
	r.wakeBy(r.nextHello)
	for _, p := range r.ports {
		if p.heard.Serial != 0 && r.needsHellos(p) {
			if dead := p.lastHeard.Add(r.config.Dead()); dead > r.now {
				r.wakeBy(dead)
			} else {
				r.resetNeighbour(p, control.CauseSilence)
			}
		}
		settled := r.echoed(p, p.serial)
		if hello && p.Carrier && (r.needsHellos(p) || !settled) {
			flags := wire.FlagPeriodic
			if settled && p.repeated {
				flags |= wire.FlagSteady
			}
			p.repeated = true
			r.sendHello(p, flags)
		}
	}
}

// flushEdges sends the pending hellos, and lists the neighbouring clouds for the next report to the head.
func (r *Router) flushEdges() {
	e := &r.edges
	for _, p := range e.pending {
		p.helloPending = false
		if p.Carrier {
			r.sendHello(p, 0)
		}
	}
	e.pending = e.pending[:0]
	if !e.changed {
		return
	}
	var list []wire.Edge
	e.changed = false
	e.to = map[wire.ID]*port{}
	for _, p := range r.ports {
		if p.farHead == 0 || e.to[p.farHead] != nil {
			continue
		}
		edge := wire.Edge{FarHead: p.farHead}
		if p.Outer {
			edge.Role = uint8(slices.Index(roles[:], p.Role))
			edge.Digit = tra.Digit(p.Digit)
		}
		list = append(list, edge)
		e.to[p.farHead] = p
	}
	if !slices.Equal(list, e.list) {
		e.list = list
		r.member.outdated = true
	}
}

package trp

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/adjacency"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const defaultMTU = 1500

type port struct {
	adjacency.Port[neighbourState]
	role  control.Role
	digit tra.Digit

	timerEntry

	// serial is that of the port's advertisement, and stale says that the port is in Router.staleAdverts.
	serial uint32
	stale  bool

	// suspect says that a hello is overdue. It is set only under FastSwitch.
	suspect bool
	// entry is the port's row in the up, down or trunk table.
	entry entry

	// leadsUp says that the port is the way up from one of the router's addresses. joining says that the router is
	// asking for an address here, and join times the retransmissions of that request.
	leadsUp, joining bool
	join             machine.Retry

	// For a port to a child: trunkedSiblings holds the digits of the other children that this child has trunks to.
	// detourCandidates holds the ports whose children have a trunk to this one, and detour is the one in use while this
	// port's own link is lost.
	trunkedSiblings  []tra.Digit
	detourCandidates portSet
	detour           *port
}

// A portSet is in the order of the ports' numbers.
type portSet []*port

func byNumber(a, b *port) int { return a.Number - b.Number }

func (s portSet) sort() { slices.SortFunc(s, byNumber) }

// set adds or removes a port, and reports whether it was there.
func (s *portSet) set(p *port, in bool) (was bool) {
	at, was := slices.BinarySearchFunc(*s, p, byNumber)
	if in && !was {
		*s = slices.Insert(*s, at, p)
	} else if was && !in {
		*s = slices.Delete(*s, at, at+1)
	}
	return was
}

// neighbourState is what TRP keeps for one adjacency.
type neighbourState struct {
	// granted is the digit that the neighbour gave this router, or zero.
	granted tra.Digit
	// core is nil unless both routers are in tier 1.
	core *coreLink
}

func (r *Router) handleAdvert(p *port, arrived control.Instant, body []byte) error {
	if p.Refresh(body, arrived) {
		r.noteHello(p)
		return nil
	}
	ad, err := wire.DecodeAdvert(body)
	if err != nil {
		return err
	}
	switch p.Classify(r.id, &ad) {
	case adjacency.Ignore:
		return nil
	case adjacency.Restarted:
		r.dropNeighbour(p, control.CauseReset)
	case adjacency.Disowned:
		r.resetAdjacency(p, control.CauseReset)
	}
	p.Accept(&ad, body, arrived)
	r.noteHello(p)
	if p.Confirm(r.now, &r.out) {
		r.schedulePort(p)
	}
	r.neighbourChanged(p)
	return nil
}

// noteHello updates the port's timers after a hello has arrived.
func (r *Router) noteHello(p *port) {
	if r.config.FastSwitch {
		r.updateSuspect(p)
	}
	r.schedulePort(p)
}

// updateSuspect marks a live neighbour whose hello is overdue, or clears the mark.
func (r *Router) updateSuspect(p *port) {
	suspectAt := p.Neighbour.LastHeard.Add(r.config.Doubt())
	suspect := p.Live() && suspectAt <= r.now
	if suspectAt > r.now {
		r.wakeBy(suspectAt)
	}
	if suspect != p.suspect {
		r.changed.table = true
	}
	p.suspect = suspect
}

// resetAdjacency drops a port's neighbour and takes a new session, so that the far end drops this router too.
func (r *Router) resetAdjacency(p *port, cause control.Cause) {
	p.NewSession(&r.sessions)
	r.dropNeighbour(p, cause)
}

// dropNeighbour ends a port's adjacency at this end only.
func (r *Router) dropNeighbour(p *port, cause control.Cause) {
	p.Drop(r.now, &r.out, cause)
	p.suspect = false
	r.neighbourChanged(p)
}

// neighbourChanged updates routes, addresses and tables after a neighbour has come, gone or changed its advertisement.
func (r *Router) neighbourChanged(p *port) {
	if r.inCore() {
		r.updateCoreLink(p)
	} else if r.affectsAddresses(p) {
		r.chooseParents()
	}
	r.updatePort(p)
}

// updatePort brings a port's table entry and advertisement up to date.
func (r *Router) updatePort(p *port) {
	r.updateEntry(p)
	r.updateDetourCandidates(p)
	r.readvertise(p)
}

// deadlineOf returns when a port's next timer runs out.
func (r *Router) deadlineOf(p *port) control.Instant {
	n := p.Neighbour
	if n == nil {
		return machine.Never
	}
	at := min(n.LastHeard.Add(r.config.Dead()), p.join.Deadline())
	if n.State.core != nil {
		at = min(at, n.State.core.resend.Deadline())
	}
	suspectAt := n.LastHeard.Add(r.config.Doubt())
	mayBecomeSuspect := r.config.FastSwitch && !p.suspect && (p.Live() || suspectAt > r.now)
	if mayBecomeSuspect {
		at = min(at, suspectAt)
	}
	return at
}

// schedulePort must be called after anything that makes a port's deadline earlier.
func (r *Router) schedulePort(p *port) { r.portTimers.schedule(p, r.deadlineOf(p)) }

func (r *Router) tickPorts() {
	due := portSet(r.portTimers.takeDue(r.now, r.deadlineOf))
	due.sort()
	for _, p := range due {
		r.tickPort(p)
		r.schedulePort(p)
	}
	r.wakeBy(r.portTimers.next(r.deadlineOf))
}

func (r *Router) tickPort(p *port) {
	n := p.Neighbour
	if n == nil {
		return
	}
	if n.LastHeard.Add(r.config.Dead()) <= r.now {
		r.resetAdjacency(p, control.CauseSilence)
		return
	}
	if r.config.FastSwitch {
		r.updateSuspect(p)
	}
	if r.due(p.join) {
		r.requestJoin(p)
	}
	if n.State.core != nil && r.due(n.State.core.resend) {
		r.sendCoreUpdate(p)
	}
}

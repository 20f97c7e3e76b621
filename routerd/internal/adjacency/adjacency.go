// Package adjacency is the hello protocol that TRP and meshed trees share. It tells a router who is on a port, whether
// the link works both ways, and when either end has started afresh. docs/protocol.md specifies it under "Neighbours".
//
// Each end of a link has a session number, and each hello names the sender's session and the one that it last heard.
// So a port is in one of three states:
//
//	down      no hello has been heard            Neighbour is nil
//	one-way   the far end does not hear us yet   Neighbour is set
//	live      its hello names our session        Neighbour is set, and Live reports true
//
// The package keeps no timers and sends nothing by itself. A variant passes a received hello through Refresh, Classify,
// Accept and Confirm, in that order, and updates its own tables between those steps.
package adjacency

import (
	"bytes"
	"cmp"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A Port is one end of a link. S is what the variant keeps for each neighbour.
type Port[S any] struct {
	machine.Link
	Interface string
	// Neighbour is nil while the port hears nobody. Only Accept and Drop may set it.
	Neighbour *Neighbour[S]

	session wire.Session
	live    bool
	// hello is the encoded hello that the port sends, and repeated says that the hello timer has sent it too.
	hello    []byte
	repeated bool
}

// A Neighbour is all that belongs to one adjacency, and is discarded with it.
type Neighbour[S any] struct {
	// Advert is the neighbour's latest hello, and LastHeard is when a hello last arrived.
	Advert    wire.Advert
	LastHeard control.Instant
	State     S

	// encoded is Advert as it arrived, so that a repeat need not be decoded.
	encoded []byte
}

// Live reports whether the link is known to work both ways.
func (p *Port[S]) Live() bool { return p.live }

// Refresh reports whether a hello's body repeats the neighbour's last one, and if so notes its arrival.
func (p *Port[S]) Refresh(body []byte, arrived control.Instant) bool {
	n := p.Neighbour
	if n == nil || !bytes.Equal(n.encoded, body) {
		return false
	}
	n.LastHeard = max(n.LastHeard, arrived)
	return true
}

// A Verdict says what a hello means for the adjacency that a port has.
type Verdict uint8

const (
	// Fresh is a hello that begins an adjacency or continues the present one.
	Fresh Verdict = iota
	// Ignore is a hello that the router sent itself, or that is no newer than one already accepted.
	Ignore
	// Restarted means that the far end has a new session, or is another router. Drop the neighbour before accepting
	// the hello, but keep the session: a new one would make the far end start afresh again, without end.
	Restarted
	// Disowned means that a live neighbour no longer hears this port. Take a new session and drop the neighbour
	// before accepting the hello.
	Disowned
)

// Classify judges a hello that reached the router self. It changes nothing.
func (p *Port[S]) Classify(self wire.ID, hello *wire.Advert) Verdict {
	if hello.Router == self {
		return Ignore
	}
	if p.Neighbour == nil {
		return Fresh
	}
	last := &p.Neighbour.Advert
	newer := cmp.Or(cmp.Compare(hello.Boot, last.Boot), cmp.Compare(hello.Serial, last.Serial)) > 0
	switch {
	case hello.Router == last.Router && !newer:
		return Ignore
	case hello.Router != last.Router || hello.Sessions.From != last.Sessions.From:
		return Restarted
	case p.Live() && hello.Sessions.To != p.session:
		return Disowned
	default:
		return Fresh
	}
}

// Accept records a hello, with a copy of the body that it was decoded from. It reports whether the neighbour is new.
func (p *Port[S]) Accept(hello *wire.Advert, body []byte, arrived control.Instant) (isNew bool) {
	isNew = p.Neighbour == nil
	if isNew {
		p.Neighbour = new(Neighbour[S])
	}
	n := p.Neighbour
	n.Advert = *hello
	n.encoded = append(n.encoded[:0], body...)
	n.LastHeard = max(n.LastHeard, arrived)
	return isNew
}

// Confirm makes the port live if the accepted hello is the first to name its session. It then queues the event, and
// returns true.
func (p *Port[S]) Confirm(now control.Instant, out *machine.Outbox) bool {
	if p.live || p.Neighbour.Advert.Sessions.To != p.session {
		return false
	}
	p.live = true
	out.Report(now, control.Event{Kind: control.EventNeighbourUp, Port: p.Number, Interface: p.Interface})
	return true
}

// Drop discards the neighbour, if there is one. If it was live, Drop queues the event and returns it.
func (p *Port[S]) Drop(now control.Instant, out *machine.Outbox, cause control.Cause) (lost *Neighbour[S]) {
	if p.Live() {
		lost = p.Neighbour
		event := control.Event{Kind: control.EventNeighbourLost, Port: p.Number, Interface: p.Interface, Cause: cause}
		out.Report(now, event)
	}
	p.Neighbour = nil
	p.live = false
	return lost
}

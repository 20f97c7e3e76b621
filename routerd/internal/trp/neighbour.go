package trp

import (
	"bytes"
	"cmp"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	defaultMTU = 1500
	minMTU     = 68
)

type port struct {
	number  int
	role    control.Role
	digit   tra.Digit
	mtu     int
	carrier bool

	session wire.Session
	// advert is the body last sent, and repeated says that a hello has since carried it too.
	advert   []byte
	serial   uint32
	repeated bool
	stale    bool

	splits    uint16
	assembler wire.Assembler

	// heard is nil while the port hears nobody.
	heard *neighbour
	// held is the address that this router has from the neighbour.
	held  tra.Address
	entry entry
}

// A neighbour is all that belongs to one adjacency, and ends with it.
type neighbour struct {
	advert wire.Advert
	body   []byte
	last   control.Instant
	twoWay bool

	// granted is the digit that the neighbour gave this router.
	granted tra.Digit
	join    retry
	core    *coreLink
}

// live reports whether the port's link is known to work both ways.
func (p *port) live() bool { return p.heard != nil && p.heard.twoWay }

func (p *port) sessions() wire.Sessions {
	if p.heard == nil {
		return wire.Sessions{From: p.session}
	}
	return wire.Sessions{From: p.session, To: p.heard.advert.Sessions.From}
}

// current reports whether a received message belongs to the port's present adjacency.
func (p *port) current(s wire.Sessions) bool {
	return p.live() && p.sessions() == wire.Sessions{From: s.To, To: s.From}
}

func (r *Router) newSession() wire.Session {
	if r.sessions++; r.sessions == 0 {
		r.sessions++
	}
	return r.sessions
}

func (r *Router) hearAdvert(p *port, arrived control.Instant, body []byte) error {
	if n := p.heard; n != nil && bytes.Equal(n.body, body) {
		n.last = max(n.last, arrived)
		return nil
	}
	ad, err := wire.DecodeAdvert(body)
	if err != nil || ad.Router == r.id {
		return err
	}
	if n := p.heard; n != nil {
		same := ad.Router == n.advert.Router
		switch {
		case same && cmp.Or(cmp.Compare(ad.Boot, n.advert.Boot), cmp.Compare(ad.Serial, n.advert.Serial)) <= 0:
			return nil
		case !same || ad.Sessions.From != n.advert.Sessions.From:
			// The far end has started afresh. Taking a new session here would make it do so again.
			r.drop(p, control.CauseReset)
		case n.twoWay && ad.Sessions.To != p.session:
			r.forget(p, control.CauseReset)
		}
	}
	if p.heard == nil {
		p.heard = &neighbour{}
	}
	n := p.heard
	n.advert, n.body, n.last = ad, append(n.body[:0], body...), max(n.last, arrived)
	if !n.twoWay && ad.Sessions.To == p.session {
		n.twoWay = true
		r.report(control.Event{Kind: control.EventNeighbourUp, Port: p.number})
	}
	r.neighbourChanged(p)
	return nil
}

// forget ends a port's adjacency, in a way that the far end will notice.
func (r *Router) forget(p *port, cause control.Cause) {
	p.session = r.newSession()
	r.drop(p, cause)
}

func (r *Router) drop(p *port, cause control.Cause) {
	if p.live() {
		r.report(control.Event{Kind: control.EventNeighbourLost, Port: p.number, Cause: cause})
	}
	p.heard = nil
	r.neighbourChanged(p)
}

func (r *Router) neighbourChanged(p *port) {
	if r.inCore() {
		r.reviewCoreLink(p)
	} else if !p.held.IsZero() || r.offers(p) {
		r.chooseParents()
	}
	r.review(p)
}

// review brings a port's table entry and advertisement up to date.
func (r *Router) review(p *port) {
	r.reviewEntry(p)
	r.readvertise(p)
}

func (r *Router) tickPort(p *port) {
	n := p.heard
	if n == nil {
		return
	}
	expiry := n.last.Add(r.config.Dead())
	if expiry <= r.now {
		r.forget(p, control.CauseSilence)
		return
	}
	r.wakeBy(expiry)
	if r.due(n.join) {
		r.requestJoin(p)
	}
	if n.core != nil && r.due(n.core.resend) {
		r.sendCoreUpdate(p)
	}
}

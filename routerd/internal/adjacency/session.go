package adjacency

import "github.com/tierlab/tierlab/routerd/internal/wire"

// A SessionCounter gives out the session numbers of all of one router's ports.
type SessionCounter struct{ last wire.Session }

// NewSessionCounter starts from a hash of the boot number, so that a restarted router does not reuse the sessions that
// its neighbours remember.
func NewSessionCounter(boot wire.Boot) SessionCounter {
	const goldenRatio = 0x9E3779B1
	return SessionCounter{wire.Session(boot * goldenRatio)}
}

// NewSession gives the port the next session, which is never zero. When the far end sees it in a hello, it drops
// what it has learnt from this port.
func (p *Port[S]) NewSession(counter *SessionCounter) {
	counter.last = max(counter.last+1, 1)
	p.session = counter.last
}

// Sessions returns what a message sent on the port must carry: the port's own session, and the neighbour's or zero.
func (p *Port[S]) Sessions() wire.Sessions {
	if p.Neighbour == nil {
		return wire.Sessions{From: p.session}
	}
	return wire.Sessions{From: p.session, To: p.Neighbour.Advert.Sessions.From}
}

// Current reports whether the port is live, and a received message belongs to its present adjacency.
func (p *Port[S]) Current(received wire.Sessions) bool {
	return p.Live() && p.Sessions() == wire.Sessions{From: received.To, To: received.From}
}

package linkmodel

import (
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// A Processor takes a router's update messages from all of its ports, one at a time and in order of arrival. The router
// gets each message once its time is up, and then acts on it at once.
type Processor struct {
	Least, Most time.Duration
	Random      *rand.Rand

	freeAt bus.Instant
}

// admit returns when a message that arrives now is done.
func (p *Processor) admit(now bus.Instant) bus.Instant {
	cost := p.Least + time.Duration(p.Random.Int64N(int64(p.Most-p.Least)+1))
	p.freeAt = max(p.freeAt, now).Add(cost)
	return p.freeAt
}

// FreeAt returns when the last message so far is done.
func (p *Processor) FreeAt() bus.Instant { return p.freeAt }

// Reboot drops the work of a router that was killed.
func (p *Processor) Reboot() { p.freeAt = 0 }

// A waitingUpdate is a whole frame, or else a part of a session's stream.
type waitingUpdate struct {
	due     bus.Instant
	data    []byte
	session *session
	// closes says that the stream ends here.
	closes bool
}

func (p *Port) releaseUpdates(now bus.Instant) {
	for len(p.updates) > 0 && p.updates[0].due <= now {
		update := p.updates[0]
		p.updates = p.updates[1:]
		switch {
		case update.session != nil:
			update.session.waiting--
			p.give(update.session, update.data, update.closes)
		case !p.state.Down:
			p.wire.Deliver(update.data)
		}
	}
}

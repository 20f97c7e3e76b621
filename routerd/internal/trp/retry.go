package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// wakeBy makes sure that Tick runs no later than an instant.
func (r *Router) wakeBy(at control.Instant) { r.wake = min(r.wake, at) }

// A router that reads its frames late assumes that its neighbours are as late, and waits this many such delays for an
// answer. On a saturated host, retransmissions of messages that are only queued would otherwise be most of the load.
const latenessFactor = 16

// noteLateness puts off new retries by how long a control frame has waited. The effect ends within a hello interval, so
// one saturated step of a study does not slow the next.
func (r *Router) noteLateness(f wire.Frame, arrived control.Instant) {
	if f.Flags&wire.FlagSteady == 0 && f.Type < wire.TypeData {
		r.earliestRetry = max(r.earliestRetry, r.now.Add(min(latenessFactor*r.now.Sub(arrived), r.config.Hello)))
	}
}

// arm starts t, or backs it off if it runs.
func (r *Router) arm(t *machine.Retry) {
	r.wakeBy(t.ArmAtLeast(r.now, r.earliestRetry.Sub(r.now), r.config.Hello))
}

// due reports whether t has run out. If it has not, the router will wake when it does.
func (r *Router) due(t machine.Retry) bool {
	at := t.Deadline()
	if at > r.now {
		r.wakeBy(at)
	}
	return at <= r.now
}

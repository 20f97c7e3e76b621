package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A retry's wait doubles up to the hello interval.
type retry struct{ timer machine.Retry }

func (t retry) running() bool { return t.timer.Running() }

func (t retry) deadline() control.Instant { return t.timer.Deadline() }

func (r *Router) wakeBy(at control.Instant) { r.wake = min(r.wake, at) }

// A router that reads its frames late takes the others to be as late, and allows an answer this many such delays.
// On a saturated host, repeats of what is only queued would otherwise be most of the load.
const patience = 16

// noteLateness takes a control frame. Its effect ends within a hello interval, so a saturated step does not slow the next.
func (r *Router) noteLateness(f wire.Frame, arrived control.Instant) {
	if f.Flags&wire.FlagSteady == 0 && f.Type < wire.TypeData {
		r.patientUntil = max(r.patientUntil, r.now.Add(min(patience*r.now.Sub(arrived), r.config.Hello)))
	}
}

// arm starts t, or backs it off if it runs.
func (r *Router) arm(t *retry) {
	r.wakeBy(t.timer.ArmWithin(r.now, r.patientUntil.Sub(r.now), r.config.Hello))
}

// due reports whether t has run out. If it has not, the router will wake when it does.
func (r *Router) due(t retry) bool {
	at := t.deadline()
	if at > r.now {
		r.wakeBy(at)
	}
	return at <= r.now
}

package machine

import (
	"time"

	"github.com/tierlab/tierlab/routerd/control"
)

// firstRetry is the wait for the first answer to a message.
const firstRetry = 200 * time.Millisecond

// A Retry is a retransmission timer with exponential backoff. The zero value is stopped.
type Retry struct {
	at   control.Instant
	wait time.Duration
}

// Running reports whether the timer has been armed since it was last stopped.
func (r Retry) Running() bool { return r.wait > 0 }

// Deadline returns when the message is next due.
func (r Retry) Deadline() control.Instant {
	if r.Running() {
		return r.at
	}
	return Never
}

// Arm starts the timer, or doubles its wait up to the longest, and returns the new deadline.
func (r *Retry) Arm(now control.Instant, longest time.Duration) control.Instant {
	return r.ArmAtLeast(now, 0, longest)
}

// ArmAtLeast is Arm for an answer that cannot be expected before the shortest wait.
func (r *Retry) ArmAtLeast(now control.Instant, shortest, longest time.Duration) control.Instant {
	r.wait = min(max(2*r.wait, firstRetry, shortest), longest)
	r.at = now.Add(r.wait)
	return r.at
}

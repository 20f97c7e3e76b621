package machine

import (
	"time"

	"github.com/tierlab/tierlab/routerd/control"
)

// firstRetry is the wait for the first answer to a message.
const firstRetry = 200 * time.Millisecond

// A Retry times the repeats of a message that waits for an answer. The zero value is stopped.
type Retry struct {
	at   control.Instant
	wait time.Duration
}

// Running reports whether the timer has been armed since it was last stopped.
func (t Retry) Running() bool { return t.wait > 0 }

// Deadline returns when the message is next due.
func (t Retry) Deadline() control.Instant {
	if t.Running() {
		return t.at
	}
	return Never
}

// Arm starts the timer, or doubles its wait up to the longest, and returns the new deadline.
func (t *Retry) Arm(now control.Instant, longest time.Duration) control.Instant {
	return t.ArmWithin(now, 0, longest)
}

// ArmWithin is Arm for an answer that cannot be expected before the shortest wait.
func (t *Retry) ArmWithin(now control.Instant, shortest, longest time.Duration) control.Instant {
	t.wait = min(max(2*t.wait, firstRetry, shortest), longest)
	t.at = now.Add(t.wait)
	return t.at
}

package lab

import (
	"sync"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
)

// A recorder is the Observer of a lab's network. Events go to its journal, and frames to its meter.
type recorder struct {
	journal journal

	// mu guards the fields below.
	mu sync.Mutex
	// receivedAt is when this host received the last step's change, and zero is that step's time zero.
	receivedAt, zero bus.Instant
	meter            meter.Meter
	// lookups counts from the lab's start, whereas the meter counts one step.
	lookups bus.Lookups
}

func (r *recorder) Event(event bus.Event) { r.journal.add(event) }

func (r *recorder) CountFrom(at bus.Instant) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.receivedAt = at
	r.meter.Begin(at)
}

func (r *recorder) Frame(at bus.Instant, class meter.Class, size int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.meter.Add(at, class, size)
	if class == meter.Lookup {
		r.lookups.Bytes += int64(size)
	}
}

func (r *recorder) MissedFrames() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lookups.Gaps++
	r.meter.Miss()
}

// setZero gives the step its time zero, once the coordinator knows which host acted first.
func (r *recorder) setZero(zero bus.Instant) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.zero = zero
	r.meter.SetZero(zero)
}

// withMeter runs use with mu held.
func (r *recorder) withMeter(use func(*meter.Meter)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(&r.meter)
}

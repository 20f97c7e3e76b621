// Package clock relates the hosts' clocks to the coordinator's, with bounds that assume nothing of the network.
package clock

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// An Offset says how far a host's clock was ahead of the coordinator's at the instant At: by at least Low, and at most
// High. The zero value is the offset of a clock from itself.
type Offset struct {
	At        bus.Instant
	Low, High time.Duration
}

// Sample returns what one round trip shows: the host read its clock at some time within it.
func Sample(sent, read, received bus.Instant) Offset {
	return Offset{At: received, Low: read.Sub(received), High: read.Sub(sent)}
}

// Narrow combines two samples from one burst. Each bounds the offset on both sides, so the quickest trip in each
// direction counts. If they disagree, the clocks have drifted, and the later one is used.
func (o Offset) Narrow(later Offset) Offset {
	both := Offset{At: later.At, Low: max(o.Low, later.Low), High: min(o.High, later.High)}
	if o != (Offset{}) && both.Low <= both.High {
		return both
	}
	return later
}

func (o Offset) estimate() time.Duration { return o.Low + (o.High-o.Low)/2 }

// Error bounds the error of the estimate at the time of measuring.
func (o Offset) Error() time.Duration { return o.High - o.estimate() }

// ToHost returns an instant by the host's clock. Zero stands for no instant, on both clocks.
func (o Offset) ToHost(at bus.Instant) bus.Instant {
	if at == 0 {
		return 0
	}
	return at.Add(o.estimate())
}

// FromHost is the inverse of ToHost.
func (o Offset) FromHost(at bus.Instant) bus.Instant {
	if at == 0 {
		return 0
	}
	return at.Add(-o.estimate())
}

// ErrorUntil bounds the error of using o up to the instant at, given a later measurement. It assumes that the clock
// drifts at a steady rate.
func (o Offset) ErrorUntil(at bus.Instant, later Offset) time.Duration {
	share := 1.0
	if later.At > o.At {
		share = min(max(float64(at-o.At)/float64(later.At-o.At), 0), 1)
	}
	between := func(a, b time.Duration) time.Duration { return a + time.Duration(share*float64(b-a)) }
	return max(o.Error(), between(o.High, later.High)-o.estimate(), o.estimate()-between(o.Low, later.Low))
}

// Between bounds the error of a time that begins on one host and ends on another, given each host's error.
func Between(errors []time.Duration) (sum time.Duration) {
	sorted := slices.SortedFunc(slices.Values(errors), func(a, b time.Duration) int { return cmp.Compare(b, a) })
	for _, e := range sorted[:min(len(sorted), 2)] {
		sum += e
	}
	return sum
}

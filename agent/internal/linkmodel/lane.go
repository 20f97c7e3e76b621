// Package linkmodel says when the frames that a router sends on a virtual clock arrive, and which do not. It has no
// clock or socket.
//
// A Port is one end of a link. It gives frames the link's delay, jitter, rate and loss. It also stands in for the
// timers of TCP and ARP, which in the kernel would run on real time: the kernel is set never to retransmit and always
// to acknowledge at once, and the port delays and repeats its frames as Linux would have. And where a router's work
// takes time, it holds each update that comes in until the router's Processor is done with it.
package linkmodel

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// Never is the arrival of a frame that is lost, and the deadline of a port with no timer.
const Never = bus.Instant(math.MaxInt64)

// State is what faults do to a port.
type State struct {
	// Down says that the link has no carrier, and Halted that the port's router is dead or paused.
	Down, Halted bool
	// Loss is the share of the port's frames that a fault drops.
	Loss float64
}

// A lane is one direction of a link. It has its own random numbers, so no other link's traffic changes its draws.
type lane struct {
	shape  study.Shape
	random *rand.Rand
	// idleAt is when the lane finishes sending its last frame, and lastArrival is when that frame arrives.
	idleAt, lastArrival bus.Instant
	overflows           uint64
}

// carry returns when a frame arrives. As in the simulator, whether it does is settled as it leaves.
func (l *lane) carry(now bus.Instant, size int, faultLoss float64) bus.Instant {
	start := max(now, l.idleAt)
	if start.Sub(now) > l.shape.Backlog() {
		l.overflows++
		return Never
	}
	l.idleAt = start.Add(l.shape.Rate.Time(size))
	if l.chance(faultLoss) || l.chance(l.shape.Loss) {
		return Never
	}
	delay := l.shape.Delay
	if l.shape.Jitter > 0 {
		delay += time.Duration(l.random.Int64N(int64(l.shape.Jitter) + 1))
	}
	// A frame never overtakes the one before it.
	l.lastArrival = max(l.lastArrival, l.idleAt.Add(delay))
	return l.lastArrival
}

func (l *lane) chance(share float64) bool {
	return share >= 1 || share > 0 && l.random.Float64() < share
}

// roundTrip is what TCP would have measured.
func (l *lane) roundTrip() time.Duration { return 2*l.shape.Delay + l.shape.Jitter }

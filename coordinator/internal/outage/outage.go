// Package outage works out a flow's outage and losses in a step, from the times at which its probes were sent and
// arrived.
package outage

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// EdgePackets is how many packets before a step, and at its end, decide whether a flow was up then.
const EdgePackets = 5

// A Step holds the times against which all of its flows are analysed.
type Step struct {
	// The packets sent from Zero until End count. Settled is the last change.
	Zero, Settled, End bus.Instant
	Interval, Transit  time.Duration
	// Extra is added to EdgePackets where links lose frames.
	Extra int
	// Jitter is the longest gap that the links make by themselves.
	Jitter time.Duration
}

// A Flow is what one flow saw.
type Flow struct {
	UpBefore, UpAfter bool
	Outage            time.Duration
	Lost              int
	// Jitter is the longest gap, with no loss, after the lab had settled.
	Jitter time.Duration
}

type packet struct{ sent, arrived bus.Instant }

// Analyse returns what a flow saw. Its times of arrival are only compared with each other, so they may be by a
// different clock from the other times.
func (s Step) Analyse(log bus.FlowLog) (result Flow) {
	packets := make([]packet, len(log.Sent))
	for i, sent := range log.Sent {
		packets[i].sent = sent
		if i < len(log.Arrived) {
			packets[i].arrived = log.Arrived[i]
		}
	}
	sentBefore := func(at bus.Instant) int {
		i, _ := slices.BinarySearchFunc(packets, at, func(p packet, at bus.Instant) int {
			return cmp.Compare(p.sent, at)
		})
		return i
	}
	// lastArrival looks among the last few packets before an index.
	lastArrival := func(before int) (int, bool) {
		for i := before - 1; i >= max(before-EdgePackets-s.Extra, 0); i-- {
			if packets[i].arrived != 0 {
				return i, true
			}
		}
		return 0, false
	}

	// Find whether the flow was up before the step and after it.
	var first, last int
	// A packet sent within the transit time of zero may have met the fault on its way.
	first, result.UpBefore = lastArrival(sentBefore(s.Zero.Add(-s.Transit)))
	last, result.UpAfter = lastArrival(sentBefore(s.End))
	result.UpAfter = result.UpAfter && packets[last].sent >= s.Settled
	if !result.UpBefore || !result.UpAfter {
		return result
	}

	// Count the losses in between, and find the longest gap between arrivals.
	var arrivals []int
	for i := first; i <= last; i++ {
		if packets[i].arrived == 0 {
			result.Lost++
		} else {
			arrivals = append(arrivals, i)
		}
	}
	slices.SortStableFunc(arrivals, func(i, j int) int { return cmp.Compare(packets[i].arrived, packets[j].arrived) })
	for k := 1; k < len(arrivals); k++ {
		i, j := arrivals[k-1], arrivals[k]
		spacing := s.Interval
		if i < last {
			spacing = packets[i+1].sent.Sub(packets[i].sent)
		}
		// The sender's own spacing is no outage.
		gap := packets[j].arrived.Sub(packets[i].arrived) - spacing
		switch lossless := j == i+1; {
		case !lossless:
			result.Outage = max(result.Outage, gap)
		case gap <= s.Jitter:
		case packets[i].sent > s.Settled.Add(s.Interval+3*s.Transit):
			// A packet has got through since the last change, so this delay is the host's.
			result.Jitter = max(result.Jitter, gap)
		case gap >= s.Interval:
			result.Outage = max(result.Outage, gap)
		}
	}
	return result
}

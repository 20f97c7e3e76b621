package probe

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// Flows sends a steady stream of probes for each pair, staggered across the interval.
type Flows struct {
	pairs    []topology.Pair
	interval time.Duration
	transit  time.Duration
	packets  [][]packet

	due   bus.Instant
	turn  int
	stall []stall
}

type packet struct{ sent, arrived bus.Instant }

type stall struct {
	at     bus.Instant
	length time.Duration
}

// NewFlows returns flows that run until their runtime stops them.
func NewFlows(pairs []topology.Pair, interval, transit time.Duration) *Flows {
	return &Flows{pairs: pairs, transit: transit, interval: interval, packets: make([][]packet, len(pairs))}
}

// Step implements Task.
func (f *Flows) Step(now bus.Instant, send func(topology.Pair, Mark)) (bus.Instant, bool) {
	if len(f.pairs) == 0 {
		return 0, true
	}
	if late := now.Sub(f.due); late > f.interval {
		// A sender that fell behind does not catch up: a burst would count as many losses.
		if f.due != 0 {
			f.stall = append(f.stall, stall{now, late})
		}
		f.due = now
	}
	for ; f.due <= now; f.turn = (f.turn + 1) % len(f.pairs) {
		f.due = f.due.Add(f.interval / time.Duration(len(f.pairs)))
		f.packets[f.turn] = append(f.packets[f.turn], packet{sent: now})
		send(f.pairs[f.turn], Mark{Pair: uint32(f.turn), Serial: uint32(len(f.packets[f.turn]) - 1)})
	}
	return f.due, false
}

// Arrive implements Task.
func (f *Flows) Arrive(at bus.Instant, node topology.NodeID, mark Mark) {
	if int(mark.Pair) < len(f.pairs) && f.pairs[mark.Pair][1] == node && int(mark.Serial) < len(f.packets[mark.Pair]) {
		if p := &f.packets[mark.Pair][mark.Serial]; p.arrived == 0 {
			p.arrived = at
		}
	}
}

// Results judges the packets sent from zero until end, in a step whose last change came at settled.
// It also returns the sender's longest stall while the lab was changing.
func (f *Flows) Results(zero, settled, end bus.Instant) (results []bus.FlowResult, longestStall time.Duration) {
	for _, packets := range f.packets {
		results = append(results, f.judge(packets, zero, settled, end))
	}
	for _, s := range f.stall {
		if s.at >= zero && s.at.Add(-s.length) <= settled.Add(f.interval) {
			longestStall = max(longestStall, s.length)
		}
	}
	return results, longestStall
}

func (f *Flows) judge(packets []packet, zero, settled, end bus.Instant) (result bus.FlowResult) {
	sentBefore := func(at bus.Instant) int {
		i, _ := slices.BinarySearchFunc(packets, at, func(p packet, at bus.Instant) int { return cmp.Compare(p.sent, at) })
		return i
	}
	// lastArrival looks among the last few packets before an index.
	lastArrival := func(before int) (int, bool) {
		for i := before - 1; i >= max(before-bus.EdgePackets, 0); i-- {
			if packets[i].arrived != 0 {
				return i, true
			}
		}
		return 0, false
	}
	var first, last int
	first, result.UpBefore = lastArrival(sentBefore(zero.Add(-f.transit))) // later ones may have met the fault on their way
	last, result.UpAfter = lastArrival(sentBefore(end))
	result.UpAfter = result.UpAfter && packets[last].sent >= settled
	if !result.UpBefore || !result.UpAfter {
		return result
	}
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
		spacing := f.interval
		if i < last {
			spacing = packets[i+1].sent.Sub(packets[i].sent)
		}
		// The sender's own spacing is no outage.
		gap := packets[j].arrived.Sub(packets[i].arrived) - spacing
		switch lossless := j == i+1; {
		case !lossless:
			result.Outage = max(result.Outage, gap)
		case packets[i].sent > settled.Add(f.interval+3*f.transit):
			// A packet has got through since the last change, so this delay is the host's.
			result.Jitter = max(result.Jitter, gap)
		case gap >= f.interval:
			result.Outage = max(result.Outage, gap)
		}
	}
	return result
}

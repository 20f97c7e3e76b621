package probe

import (
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// Flows sends a steady stream of probes for each pair that begins on this host, staggered across
// the interval, and notes the arrivals of those that end here.
type Flows struct {
	request bus.FlowsRequest
	// local lists the flows whose sender is on this host.
	local []int
	logs  []bus.FlowLog
	began bus.Instant

	// due is when the next probe is to be sent, and turn is the index in local of its flow.
	due   bus.Instant
	turn  int
	stall []stall
}

type stall struct {
	at     bus.Instant
	length time.Duration
}

// NewFlows returns flows that run until their runtime stops them.
func NewFlows(request bus.FlowsRequest, share bus.HostPart) *Flows {
	f := &Flows{request: request, logs: make([]bus.FlowLog, len(request.Pairs))}
	for i, pair := range request.Pairs {
		if share.Here(pair[0]) {
			f.local = append(f.local, i)
		}
	}
	return f
}

// ID implements Task.
func (f *Flows) ID() bus.TaskID { return f.request.Task }

// Step implements Task.
func (f *Flows) Step(now bus.Instant, send func(topology.Pair, Mark)) (bus.Instant, bool) {
	if f.began == 0 {
		f.began = now
	}
	if len(f.local) == 0 {
		const listen = 100 * time.Millisecond
		return now.Add(listen), false
	}
	if late := now.Sub(f.due); late > f.request.Interval {
		// A sender that fell behind does not catch up, since a burst during an outage would count as many losses.
		if f.due != 0 {
			f.stall = append(f.stall, stall{now, late})
		}
		f.due = now
	}
	for ; f.due <= now; f.turn = (f.turn + 1) % len(f.local) {
		flow := f.local[f.turn]
		log := &f.logs[flow]
		f.due = f.due.Add(f.request.Interval / time.Duration(len(f.local)))
		log.Sent = append(log.Sent, now)
		send(f.request.Pairs[flow], Mark{Pair: uint32(flow), Serial: uint32(len(log.Sent) - 1)})
	}
	return f.due, false
}

// Arrive implements Task.
func (f *Flows) Arrive(at bus.Instant, node topology.NodeID, mark Mark) {
	// A serial far beyond what could have been sent is ignored. The sender's host may have begun sooner than this one,
	// but not by this much.
	const headStart = 10 * time.Minute
	if int(mark.Pair) >= len(f.logs) || f.request.Pairs[mark.Pair][1] != node {
		return
	}
	if int64(mark.Serial) > int64((at.Sub(f.began)+headStart)/f.request.Interval) {
		return
	}
	log := &f.logs[mark.Pair]
	if missing := int(mark.Serial) + 1 - len(log.Arrived); missing > 0 {
		log.Arrived = append(log.Arrived, make([]bus.Instant, missing)...)
	}
	if log.Arrived[mark.Serial] == 0 {
		log.Arrived[mark.Serial] = at
	}
}

// Log returns a page of a flow's times, from one packet on.
func (f *Flows) Log(flow, from int) (log bus.FlowLog, ok bool) {
	if flow < 0 || flow >= len(f.logs) || from < 0 {
		return log, false
	}
	page := func(all []bus.Instant) []bus.Instant {
		return all[min(from, len(all)):min(from+bus.FlowPage, len(all))]
	}
	return bus.FlowLog{Sent: page(f.logs[flow].Sent), Arrived: page(f.logs[flow].Arrived)}, true
}

// Stall returns the sender's longest stall while the lab was changing.
func (f *Flows) Stall(zero, settled bus.Instant) (longest time.Duration) {
	for _, s := range f.stall {
		if s.at >= zero && s.at.Add(-s.length) <= settled.Add(f.request.Interval) {
			longest = max(longest, s.length)
		}
	}
	return longest
}

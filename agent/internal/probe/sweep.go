package probe

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// A pair gets several tries, because a router's first packet may go to a cached address.
	rounds = 4
	// roundWait is the silence that ends a round.
	roundWait = 250 * time.Millisecond
	// At most window probes are under way, and a lost one holds its place for patience.
	window   = 64
	patience = 20 * time.Millisecond
	// pace is the time between steps.
	pace = 2 * time.Millisecond
)

// A Sweep finds which pairs deliver.
type Sweep struct {
	pairs     []topology.Pair
	silence   time.Duration
	delivered []bool
	missing   int

	round, next int
	underWay    []flight
	lastHeard   bus.Instant
}

type flight struct {
	pair uint32
	sent bus.Instant
}

// NewSweep returns a sweep of the pairs, in a lab that a packet takes up to transit to cross.
func NewSweep(pairs []topology.Pair, transit time.Duration) *Sweep {
	// A first packet waits for a query and its answer.
	return &Sweep{pairs: pairs, silence: roundWait + 3*transit, delivered: make([]bool, len(pairs)), missing: len(pairs)}
}

// Step implements Task.
func (s *Sweep) Step(now bus.Instant, send func(topology.Pair, Mark)) (bus.Instant, bool) {
	if s.next == len(s.pairs) && now.Sub(s.lastHeard) >= s.silence {
		s.round, s.next = s.round+1, 0
	}
	if s.missing == 0 || s.round == rounds {
		return 0, true
	}
	s.underWay = slices.DeleteFunc(s.underWay, func(f flight) bool { return s.delivered[f.pair] || now.Sub(f.sent) >= patience })
	for ; s.next < len(s.pairs); s.next++ {
		if s.delivered[s.next] {
			continue
		}
		if len(s.underWay) == window {
			break
		}
		s.underWay, s.lastHeard = append(s.underWay, flight{uint32(s.next), now}), now
		send(s.pairs[s.next], Mark{Pair: uint32(s.next), Serial: uint32(s.round)})
	}
	return now.Add(pace), false
}

// Arrive implements Task.
func (s *Sweep) Arrive(at bus.Instant, node topology.NodeID, mark Mark) {
	if int(mark.Pair) >= len(s.pairs) || s.pairs[mark.Pair][1] != node || s.delivered[mark.Pair] {
		return
	}
	s.delivered[mark.Pair], s.lastHeard = true, max(s.lastHeard, at)
	s.missing--
}

// Delivered reports for each pair whether a probe has arrived.
func (s *Sweep) Delivered() []bool { return s.delivered }

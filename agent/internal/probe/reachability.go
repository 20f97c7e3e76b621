package probe

import (
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// A pair gets several tries, because a router's first packet may go to a cached address.
	rounds = 4
	// roundWait is the silence that ends a round.
	roundWait = 250 * time.Millisecond
	// At most window probes are in flight. A lost one keeps its slot for at least minSlotTime.
	window      = 64
	minSlotTime = 20 * time.Millisecond
	// stepInterval is the time between calls of Step.
	stepInterval = 2 * time.Millisecond
)

// A Reachability is the test that finds which pairs deliver packets. Where a lab spans hosts, each sends from its own
// routers, and the coordinator tells each host of the arrivals on the others.
type Reachability struct {
	request bus.ReachabilityRequest
	share   bus.HostPart
	silence time.Duration
	// lookup is the longest that a look-up may take, or zero if the protocol's are quick.
	lookup time.Duration
	// local lists the pairs whose sender is on this host.
	local []uint32

	// mu guards the fields below, since Exchange is called from other goroutines.
	mu        sync.Mutex
	delivered []bool
	// missing counts the local pairs that have not arrived. arrived lists the pairs that have arrived on this host.
	missing int
	arrived []uint32

	// listening says that the test takes arrivals. Across hosts, the coordinator sets started once all hosts listen,
	// and ending once all have finished.
	listening, started, ending bool
	// next is the index in local of the pair to try next in this round.
	round, next int
	inFlight    []sentProbe
	lastHeard   bus.Instant
	// If lookup is set, sent has when each pair was last tried, and slowest is a decaying maximum of the trip times.
	sent    []bus.Instant
	slowest time.Duration
	now     bus.Instant
}

type sentProbe struct {
	pair uint32
	sent bus.Instant
}

// NewReachability returns a test for a lab with some timers.
func NewReachability(request bus.ReachabilityRequest, share bus.HostPart, timers bus.Timers) *Reachability {
	alone := len(share.Layout.Members) <= 1
	// A first packet waits for a query and its answer.
	s := &Reachability{
		request:   request,
		share:     share,
		silence:   roundWait + 3*timers.Transit,
		delivered: make([]bool, len(request.Pairs)),
		started:   alone,
		ending:    alone,
	}
	s.lookup = timers.Lookup
	if s.lookup > 0 {
		s.sent = make([]bus.Instant, len(request.Pairs))
	}
	for i, pair := range request.Pairs {
		if share.Here(pair[0]) {
			s.local = append(s.local, uint32(i))
		}
	}
	s.missing = len(s.local)
	return s
}

// ID implements Task.
func (r *Reachability) ID() bus.TaskID { return r.request.Task }

func (r *Reachability) finished() bool {
	return r.missing == 0 || r.round >= rounds+r.request.ExtraTries
}

// Step implements Task.
func (r *Reachability) Step(now bus.Instant, send func(topology.Pair, Mark)) (bus.Instant, bool) {
	due, round, done := r.plan(now)
	for _, pair := range due {
		send(r.request.Pairs[pair], Mark{Pair: pair, Serial: uint32(round)})
	}
	return now.Add(stepInterval), done
}

func (r *Reachability) plan(now bus.Instant) (due []uint32, round int, done bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listening = true
	if !r.started {
		return nil, 0, false
	}
	// A probe that is only slow must keep its slot. Otherwise more would be sent than the lab can look up, and all
	// would be slower still.
	wait := max(minSlotTime, min(4*r.slowest, r.lookup))
	r.now = now
	if !r.finished() && r.next == len(r.local) && now.Sub(r.lastHeard) >= max(r.silence, wait) {
		r.round++
		r.next = 0
	}
	if r.finished() {
		return nil, 0, r.ending
	}
	r.inFlight = slices.DeleteFunc(r.inFlight, func(f sentProbe) bool {
		return r.delivered[f.pair] || now.Sub(f.sent) >= wait
	})
	// The hosts share one window, so that a lab is loaded alike however it is spread.
	room := max(window*len(r.local)/len(r.delivered), 1)
	for ; r.next < len(r.local); r.next++ {
		pair := r.local[r.next]
		if r.delivered[pair] {
			continue
		}
		if len(r.inFlight) == room {
			break
		}
		if r.sent != nil {
			r.sent[pair] = now
		}
		r.inFlight = append(r.inFlight, sentProbe{pair, now})
		r.lastHeard = now
		due = append(due, pair)
	}
	return due, r.round, false
}

func (r *Reachability) deliver(pair uint32) bool {
	if int(pair) >= len(r.delivered) || r.delivered[pair] {
		return false
	}
	r.delivered[pair] = true
	if r.share.Here(r.request.Pairs[pair][0]) {
		r.missing--
	}
	if r.sent != nil && r.sent[pair] != 0 {
		r.slowest = max(r.now.Sub(r.sent[pair]), r.slowest-r.slowest/window)
	}
	return true
}

// Arrive implements Task.
func (r *Reachability) Arrive(at bus.Instant, node topology.NodeID, mark Mark) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if int(mark.Pair) < len(r.delivered) && r.request.Pairs[mark.Pair][1] == node && r.deliver(mark.Pair) {
		r.lastHeard = max(r.lastHeard, at)
		r.arrived = append(r.arrived, mark.Pair)
	}
}

// Exchange takes the other hosts' progress, and returns this one's. Any goroutine may call it.
func (r *Reachability) Exchange(others bus.ExchangeRequest) bus.ReachabilityProgress {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.started, r.ending = r.started || others.Go, r.ending || others.End
	for _, pair := range others.Elsewhere {
		r.deliver(pair)
	}
	known := min(max(others.Have, 0), len(r.arrived))
	return bus.ReachabilityProgress{
		Listening: r.listening,
		Finished:  r.finished(),
		Arrived:   slices.Clone(r.arrived[known:]),
	}
}

// Abandon ends the test at its next step.
func (r *Reachability) Abandon() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.started = true
	r.ending = true
	r.round = rounds + r.request.ExtraTries
}

// Delivered reports for each pair whether a probe is known to have arrived.
func (r *Reachability) Delivered() []bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.delivered)
}

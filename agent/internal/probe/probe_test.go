package probe

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const ms = bus.Instant(time.Millisecond)

func TestFlowsNoteTheirTimesAndStalls(t *testing.T) {
	request := bus.FlowsRequest{Pairs: []topology.Pair{{0, 1}, {2, 0}}, Interval: 10 * time.Millisecond}
	flows := NewFlows(request, bus.HostPart{Layout: bus.Layout{HostOf: []uint8{0, 0, 1}}})
	for now := 500 * ms; now < 3000*ms; {
		if now == 1100*ms {
			now += 200 * ms
		}
		sent := now
		now, _ = flows.Step(now, func(_ topology.Pair, mark Mark) { flows.Arrive(sent+ms, 1, mark) })
	}
	flows.Arrive(7, 0, Mark{Pair: 1, Serial: 2})
	local, _ := flows.Log(0, 59)
	if local.Sent[0] != 1090*ms || local.Sent[1] != 1300*ms || local.Arrived[1] != 1301*ms ||
		flows.Stall(1000*ms, 1500*ms) != 200*time.Millisecond {
		t.Errorf("sent %v, and stalled for %v", local.Sent[:2], flows.Stall(1000*ms, 1500*ms))
	}
	if other, _ := flows.Log(1, 0); len(other.Sent) != 0 || !slices.Equal(other.Arrived, []bus.Instant{0, 0, 7}) {
		t.Errorf("another host's flow: got %+v", other)
	}
}

func TestReachability(t *testing.T) {
	// Pair 0 arrives at once, 1 at the last try, 2 at the wrong router, and the rest never.
	request := bus.ReachabilityRequest{Pairs: slices.Repeat([]topology.Pair{{0, 1}}, 200)}
	test, sent := NewReachability(request, bus.HostPart{}, bus.Timers{}), 0
	for now, done := ms, false; !done; {
		at := now
		now, done = test.Step(now, func(_ topology.Pair, mark Mark) {
			sent++
			switch {
			case mark.Pair == 0, mark.Pair == 1 && mark.Serial == rounds-1:
				test.Arrive(at, 1, mark)
			case mark.Pair == 2:
				test.Arrive(at, 7, mark)
			}
		})
	}
	if got := test.Delivered(); !got[0] || !got[1] || slices.Contains(got[2:], true) || sent != 1+199*rounds {
		t.Errorf("delivered %v after %d probes", got[:4], sent)
	}
}

func TestReachabilityAcrossHostsWaitsForTheOthers(t *testing.T) {
	share := bus.HostPart{Layout: bus.Layout{Members: make([]bus.Member, 2), HostOf: []uint8{0, 1}}}
	test := NewReachability(bus.ReachabilityRequest{Pairs: []topology.Pair{{0, 1}, {1, 0}}}, share, bus.Timers{})
	sent := 0
	run := func() (done bool) {
		for now := ms; now < 100*ms && !done; {
			now, done = test.Step(now, func(topology.Pair, Mark) { sent++ })
		}
		return done
	}
	run()
	if sent != 0 || !test.Exchange(bus.ExchangeRequest{Go: true}).Listening {
		t.Fatalf("sent %d probes before the others listened", sent)
	}
	run()
	test.Exchange(bus.ExchangeRequest{Elsewhere: []uint32{0}})
	if run() || sent != 1 {
		t.Fatalf("ended before the other host, or sent %d probes", sent)
	}
	test.Arrive(ms, 0, Mark{Pair: 1})
	got := test.Exchange(bus.ExchangeRequest{End: true})
	if !got.Finished || !slices.Equal(got.Arrived, []uint32{1}) || !run() {
		t.Errorf("got %+v", got)
	}
}

// The lab takes 4 ms over each probe, one at a time, which is far slower than the test could send.
func TestReachabilityDoesNotSwampSlowLookUps(t *testing.T) {
	const count = 5000
	request := bus.ReachabilityRequest{Pairs: slices.Repeat([]topology.Pair{{0, 1}}, count)}
	test := NewReachability(request, bus.HostPart{}, bus.Timers{Lookup: time.Second})
	var queue []Mark
	sent, longest := 0, 0
	for now, turn, done := bus.Instant(1), 0, false; !done; turn++ {
		now, done = test.Step(now, func(_ topology.Pair, mark Mark) { queue, sent = append(queue, mark), sent+1 })
		longest = max(longest, len(queue))
		if turn%2 == 1 && len(queue) > 0 {
			test.Arrive(now, 1, queue[0])
			queue = queue[1:]
		}
	}
	if sent != count || longest > 2*window || slices.Contains(test.Delivered(), false) {
		t.Errorf("sent %d probes, of which up to %d waited", sent, longest)
	}
}

package probe

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const ms = bus.Instant(time.Millisecond)

func TestFlows(t *testing.T) {
	// The fault falls at 1,000 ms and the lab settles at 1,500. Each path gives a packet's arrival, or 0.
	for name, c := range map[string]struct {
		path func(sent bus.Instant) bus.Instant
		want bus.FlowResult
	}{
		"untouched": {func(s bus.Instant) bus.Instant { return s + ms }, bus.FlowResult{UpBefore: true, UpAfter: true}},
		"a black hole of 500 ms": {
			func(s bus.Instant) bus.Instant { return unless(s >= 1000*ms && s < 1500*ms, s+ms) },
			bus.FlowResult{UpBefore: true, UpAfter: true, Outage: 500 * time.Millisecond, Lost: 50},
		},
		"held for a look-up": {
			func(s bus.Instant) bus.Instant { return max(s, unless(s < 1500*ms, 1560*ms)) },
			bus.FlowResult{UpBefore: true, UpAfter: true, Outage: 60 * time.Millisecond},
		},
		"delayed long after": {
			func(s bus.Instant) bus.Instant { return max(s, unless(s < 2000*ms, 2060*ms)) },
			bus.FlowResult{UpBefore: true, UpAfter: true, Jitter: 60 * time.Millisecond},
		},
		"never back":      {func(s bus.Instant) bus.Instant { return unless(s >= 1000*ms, s) }, bus.FlowResult{UpBefore: true}},
		"down before":     {func(s bus.Instant) bus.Instant { return unless(s < 1200*ms, s) }, bus.FlowResult{UpAfter: true}},
		"lost in a sweep": {func(s bus.Instant) bus.Instant { return unless(s >= 3000*ms, s) }, bus.FlowResult{UpBefore: true, UpAfter: true}},
	} {
		flows := NewFlows([]topology.Pair{{0, 1}}, 10*time.Millisecond, 0)
		for now := 500 * ms; now < 3500*ms; {
			sent := now
			now, _ = flows.Step(now, func(_ topology.Pair, mark Mark) {
				if at := c.path(sent); at != 0 {
					flows.Arrive(at, 1, mark)
				}
			})
		}
		if got, stall := flows.Results(1000*ms, 1500*ms, 3000*ms); got[0] != c.want || stall != 0 {
			t.Errorf("%s: got %+v and a stall of %v, want %+v", name, got[0], stall, c.want)
		}
	}
}

func TestPacketsFromBeforeTheFaultShowNoRecovery(t *testing.T) {
	flows := NewFlows([]topology.Pair{{0, 1}}, 500*time.Millisecond, 0)
	for now := 500 * ms; now < 6000*ms; {
		sent := now
		now, _ = flows.Step(now, func(_ topology.Pair, mark Mark) { flows.Arrive(unless(sent >= 4000*ms, sent), 1, mark) })
	}
	if got, _ := flows.Results(4000*ms, 4001*ms, 5000*ms); got[0] != (bus.FlowResult{UpBefore: true}) {
		t.Errorf("got %+v", got[0])
	}
}

func unless(condition bool, at bus.Instant) bus.Instant {
	if condition {
		return 0
	}
	return at
}

func TestASendersStallIsNoOutage(t *testing.T) {
	flows := NewFlows([]topology.Pair{{0, 1}}, 10*time.Millisecond, 0)
	for now := 500 * ms; now < 3000*ms; {
		if now == 1100*ms {
			now += 200 * ms
		}
		sent := now
		now, _ = flows.Step(now, func(_ topology.Pair, mark Mark) { flows.Arrive(sent, 1, mark) })
	}
	if got, stall := flows.Results(1000*ms, 1500*ms, 2900*ms); got[0].Outage != 0 || got[0].Lost != 0 || stall != 200*time.Millisecond {
		t.Errorf("got %+v and a stall of %v", got[0], stall)
	}
}

func TestSweep(t *testing.T) {
	// Pair 0 arrives at once, 1 at the last try, 2 at the wrong router, and the rest never.
	sweep, sent := NewSweep(slices.Repeat([]topology.Pair{{0, 1}}, 200), 0), 0
	for now, done := ms, false; !done; {
		at := now
		now, done = sweep.Step(now, func(_ topology.Pair, mark Mark) {
			switch sent++; {
			case mark.Pair == 0, mark.Pair == 1 && mark.Serial == rounds-1:
				sweep.Arrive(at, 1, mark)
			case mark.Pair == 2:
				sweep.Arrive(at, 7, mark)
			}
		})
	}
	if got := sweep.Delivered(); !got[0] || !got[1] || slices.Contains(got[2:], true) || sent != 1+199*rounds {
		t.Errorf("delivered %v after %d probes", got[:4], sent)
	}
}

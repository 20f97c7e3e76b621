package outage

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

const ms = bus.Instant(time.Millisecond)

func TestFlows(t *testing.T) {
	// The fault falls at 1,000 ms and the lab settles at 1,500. Each path gives a packet's arrival, or 0.
	for name, c := range map[string]struct {
		path func(sent bus.Instant) bus.Instant
		want Flow
	}{
		"untouched": {func(s bus.Instant) bus.Instant { return s + ms }, Flow{UpBefore: true, UpAfter: true}},
		"a black hole of 500 ms": {
			func(s bus.Instant) bus.Instant { return unless(s >= 1000*ms && s < 1500*ms, s+ms) },
			Flow{UpBefore: true, UpAfter: true, Outage: 500 * time.Millisecond, Lost: 50},
		},
		"held for a look-up": {
			func(s bus.Instant) bus.Instant { return max(s, unless(s < 1500*ms, 1560*ms)) },
			Flow{UpBefore: true, UpAfter: true, Outage: 60 * time.Millisecond},
		},
		"delayed long after": {
			func(s bus.Instant) bus.Instant { return max(s, unless(s < 2000*ms, 2060*ms)) },
			Flow{UpBefore: true, UpAfter: true, Jitter: 60 * time.Millisecond},
		},
		"never back":  {func(s bus.Instant) bus.Instant { return unless(s >= 1000*ms, s) }, Flow{UpBefore: true}},
		"down before": {func(s bus.Instant) bus.Instant { return unless(s < 1200*ms, s) }, Flow{UpAfter: true}},
		"lost in a reachability test": {
			func(s bus.Instant) bus.Instant { return unless(s >= 3000*ms, s) }, Flow{UpBefore: true, UpAfter: true},
		},
	} {
		step := Step{Zero: 1000 * ms, Settled: 1500 * ms, End: 3000 * ms, Interval: 10 * time.Millisecond}
		if got := step.Analyse(send(step.Interval, c.path)); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestPacketsFromBeforeTheFaultShowNoRecovery(t *testing.T) {
	step := Step{Zero: 4000 * ms, Settled: 4001 * ms, End: 5000 * ms, Interval: 500 * time.Millisecond}
	got := step.Analyse(send(step.Interval, func(s bus.Instant) bus.Instant { return unless(s >= 4000*ms, s) }))
	if got != (Flow{UpBefore: true}) {
		t.Errorf("got %+v", got)
	}
}

func TestASendersStallIsNoOutage(t *testing.T) {
	step := Step{Zero: 1000 * ms, Settled: 1500 * ms, End: 2900 * ms, Interval: 10 * time.Millisecond}
	log := send(step.Interval, func(s bus.Instant) bus.Instant { return s })
	log.Sent, log.Arrived = slices.Delete(log.Sent, 60, 80), slices.Delete(log.Arrived, 60, 80)
	if got := step.Analyse(log); got != (Flow{UpBefore: true, UpAfter: true}) {
		t.Errorf("got %+v", got)
	}
}

func send(interval time.Duration, path func(sent bus.Instant) bus.Instant) (log bus.FlowLog) {
	for now := 500 * ms; now < 6000*ms; now = now.Add(interval) {
		log.Sent, log.Arrived = append(log.Sent, now), append(log.Arrived, path(now))
	}
	return log
}

func unless(condition bool, at bus.Instant) bus.Instant {
	if condition {
		return 0
	}
	return at
}

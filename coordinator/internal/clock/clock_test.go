package clock

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/bus"
)

func TestTheBoundHoldsForAnyDelaysAndSteadyDrift(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		skew, drift := rapid.Int64Range(-1e15, 1e15).Draw(t, "skew"), rapid.Float64Range(-1e-4, 1e-4).Draw(t, "drift")
		host := func(at bus.Instant) bus.Instant {
			return 2e15 + at + bus.Instant(skew) + bus.Instant(drift*float64(at))
		}
		now, delay := bus.Instant(1), rapid.Int64Range(10_000, 1_000_000)
		burst := func() (o Offset) {
			for range 4 {
				there, back := bus.Instant(delay.Draw(t, "there")), bus.Instant(delay.Draw(t, "back"))
				o = o.Narrow(Sample(now, host(now+there), now+there+back))
				now += there + back
			}
			return o
		}
		before := burst()
		event := now + bus.Instant(rapid.Int64Range(0, 300e9).Draw(t, "event"))
		now = event + bus.Instant(rapid.Int64Range(0, 300e9).Draw(t, "rest"))
		// A burst takes at most 8 ms, in which the clock drifts by under a microsecond.
		got, bound := before.FromHost(host(event)).Sub(event).Abs(), before.ErrorUntil(event, burst())
		if got > bound+time.Microsecond {
			t.Fatalf("the error is %v, and the bound %v", got, bound)
		}
	})
}

func TestTheQuickestTripEachWaySetsTheBound(t *testing.T) {
	o := Offset{}.Narrow(Sample(100, 1110, 200)).Narrow(Sample(300, 1390, 400))
	if o.FromHost(2000) != 1000 || o.Error() != 10 || Between([]time.Duration{1, 10, 5}) != 15 {
		t.Errorf("got %+v", o)
	}
}

package converge

import (
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

const second = bus.Instant(time.Second)

// start returns a detector whose fault hit link 1 at 100 s, with a dead interval of 4 s and a hold of 2 s.
func start(silent bool) *Detector {
	return New(Step{
		Zero: 100 * second, Timeout: 30 * time.Second, Timers: bus.Timers{Dead: 4 * time.Second, Hold: 2 * time.Second},
		Silent: silent, DueToFault: func(e bus.Event) bool { return e.Link == 1 },
	})
}

func expect(t *testing.T, d *Detector, now bus.Instant, want Verdict, wantUntil bus.Instant) {
	t.Helper()
	if got, until := d.Next(now * second); got != want || until != wantUntil*second {
		t.Fatalf("at %d s: got verdict %d until %v, want %d until %d s",
			now, got, time.Duration(until), want, wantUntil)
	}
}

func TestQuietAndTwoReachabilityTests(t *testing.T) {
	d := start(false)
	d.Observe(bus.Event{At: 101 * second, Node: 1, Kind: bus.Changed})
	d.Observe(bus.Event{At: 100*second + 9, Node: 2, Kind: bus.Lost, Link: 1})
	d.Observe(bus.Event{At: 100*second + 5, Node: 1, Kind: bus.Lost, Link: 1})
	d.Observe(bus.Event{At: 100*second + 1, Node: 3, Kind: bus.Lost, Link: 2})
	expect(t, d, 102, Wait, 103)
	d.Update(102 * second)
	expect(t, d, 103, Wait, 104)
	for _, delivered := range [][]bool{{true, false}, {false, true}, {false, true}} {
		expect(t, d, 104, TestReachability, 0)
		d.Tested(104*second, delivered)
	}
	expect(t, d, 105, Converged, 0)
	if d.Settled != 101*second || d.Detected != 100*second+5 || len(d.Changed) != 1 || d.FalseLosses != 1 {
		t.Errorf("found %+v", d.Findings)
	}
}

func TestAChangeDuringTheTestsStartsAgain(t *testing.T) {
	d := start(false)
	d.Tested(102*second, []bool{true})
	d.Tested(103*second, []bool{true})
	d.Observe(bus.Event{At: 103 * second, Kind: bus.Changed})
	expect(t, d, 104, Wait, 105)
	d.Tested(105*second, []bool{true})
	expect(t, d, 106, TestReachability, 0)
}

func TestSilenceIsNotConvergence(t *testing.T) {
	d := start(true)
	expect(t, d, 103, Wait, 106)
	d.Observe(bus.Event{At: 104 * second, Kind: bus.Changed})
	expect(t, d, 106, Wait, 108)
}

func TestTimeouts(t *testing.T) {
	restless := start(false)
	restless.Update(129 * second)
	expect(t, restless, 129, Wait, 130)
	expect(t, restless, 130, TimedOut, 0)

	wavering := start(false)
	wavering.Tested(102*second, []bool{true})
	wavering.Tested(129*second, []bool{false})
	expect(t, wavering, 131, TimedOut, 0)
}

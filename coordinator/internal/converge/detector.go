// Package converge decides when a lab has converged. It has no clock: it is given events, the results of reachability
// tests, and the time.
package converge

import (
	"fmt"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Step is what the detector must know of the fault that it follows.
type Step struct {
	Zero bus.Instant
	// Ended is the time of the last stage, for a fault that ends or repeats by itself. The quiet time and the timeout
	// count from then.
	Ended bus.Instant
	// Slack is how far before Zero the hosts' clocks may put an event that followed it.
	Slack   time.Duration
	Timeout time.Duration
	Timers  bus.Timers
	// Silent says that the fault gives no sign, so that only the dead interval finds it.
	Silent bool
	// Lossy says that links lose frames by chance. Any message may then be missing for the dead interval, and
	// reachability tests need not agree.
	Lossy bool
	// DueToFault reports whether a router's loss of a neighbour is due to a standing fault.
	DueToFault func(bus.Event) bool
}

// A Verdict says what to do next.
type Verdict int

// The verdicts.
const (
	Wait Verdict = iota
	TestReachability
	Converged
	TimedOut
)

// A Detector follows one step. The lab has converged when it has been quiet for longer than the slowest timer that
// could still fire, and two reachability tests since then agree.
type Detector struct {
	step Step
	// lastActive is the last change or update.
	lastActive bus.Instant
	// delivered is the result of the last test since then. quietAt is when the first such test began.
	delivered []bool
	quietAt   bus.Instant
	agreed    bool
	differed  bool

	Findings
}

// Findings are what the events of a step show.
type Findings struct {
	// Settled is the last change, or time zero if there was none.
	Settled bus.Instant
	// Detected is the first loss of a neighbour to the fault, or zero.
	Detected bus.Instant
	// Changed has the time from zero to each router's last change.
	Changed map[topology.NodeID]time.Duration
	// Lag is the longest that a change waited for a processor.
	Lag time.Duration
	// FalseLosses counts neighbours that were lost over a working link.
	FalseLosses int
	// Early counts changes from before time zero, when the lab should have been quiet.
	Early int
}

// New returns a detector at time zero.
func New(step Step) *Detector {
	step.Ended = max(step.Ended, step.Zero)
	return &Detector{
		step:       step,
		lastActive: step.Ended,
		Findings:   Findings{Settled: step.Zero, Changed: map[topology.NodeID]time.Duration{}},
	}
}

// Observe takes an event. Events may come in any order.
func (d *Detector) Observe(e bus.Event) {
	if e.At >= d.step.Zero.Add(-d.step.Slack) {
		e.At = max(e.At, d.step.Zero)
	}
	switch {
	case e.Kind != bus.Changed && e.Kind != bus.Lost:
		return
	case e.At < d.step.Zero:
		d.Early++
		return
	case e.Kind == bus.Changed:
		// Any wait before time zero was for a paused router, and not for a processor.
		since := e.At.Sub(d.step.Zero)
		d.Settled = max(d.Settled, e.At)
		d.Changed[e.Node] = max(d.Changed[e.Node], since)
		d.Lag = max(d.Lag, min(e.Lag, since))
	case !d.step.DueToFault(e):
		d.FalseLosses++
	case d.Detected == 0 || e.At < d.Detected:
		d.Detected = e.At
	}
	d.Update(e.At)
}

// Update takes the time of a routing message that was not periodic. While those are being sent, more routes may change.
func (d *Detector) Update(at bus.Instant) {
	if at > d.lastActive {
		d.lastActive = at
		// The tests so far no longer count.
		d.delivered = nil
		d.agreed, d.differed = false, false
	}
}

// Tested takes the result of a reachability test that Next asked for. The events up to the test's end must be observed
// before Next is called again.
func (d *Detector) Tested(began bus.Instant, delivered []bool) {
	switch {
	case d.delivered == nil:
		d.quietAt = began
	case d.step.Lossy:
		for i := range delivered {
			d.delivered[i] = d.delivered[i] || delivered[i]
		}
		d.agreed = true
		return
	default:
		d.agreed = slices.Equal(d.delivered, delivered)
		d.differed = !d.agreed
	}
	d.delivered = append([]bool{}, delivered...)
}

// Delivered returns the result of the last reachability test, and when the quiet time before the tests ended.
func (d *Detector) Delivered() ([]bool, bus.Instant) { return d.delivered, d.quietAt }

// quietUntil returns when the lab will have been quiet for long enough, if nothing more happens.
func (d *Detector) quietUntil() bus.Instant {
	timers := d.step.Timers
	// What was sent last may still be on its way.
	active := d.lastActive.Add(timers.Transit)
	ended := d.step.Ended.Add(timers.Transit)
	if !d.step.Silent && !d.step.Lossy {
		return active.Add(timers.Hold)
	}
	return max(active.Add(max(timers.Dead, timers.Hold)), ended.Add(timers.Dead+timers.Hold))
}

// Next says what to do now. All events up to now must have been observed. With Wait, it also says until when.
func (d *Detector) Next(now bus.Instant) (Verdict, bus.Instant) {
	deadline := d.step.Ended.Add(d.step.Timeout)
	quiet := d.quietUntil()
	switch {
	case d.agreed:
		return Converged, 0
	case now >= deadline && (quiet > deadline || d.differed):
		return TimedOut, 0
	case now >= quiet:
		return TestReachability, 0
	default:
		return Wait, min(quiet, deadline)
	}
}

// TimeoutReason says what kept a step that timed out from converging.
func (d *Detector) TimeoutReason() string {
	if d.differed {
		return fmt.Sprintf("after %v, reachability still differed from one sweep to the next", d.step.Timeout)
	}
	return fmt.Sprintf("the timeout is %v; the routers were last active after %v, and must then be quiet for %v",
		d.step.Timeout, d.lastActive.Sub(d.step.Zero).Round(time.Millisecond),
		d.quietUntil().Sub(d.lastActive).Round(time.Millisecond))
}

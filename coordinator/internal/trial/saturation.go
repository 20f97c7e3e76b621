package trial

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

const (
	// busyShare is the share of a host's processor time from which a step is saturated.
	busyShare = 0.9
	// A delay saturates a step if it is at least longDelay, and at least delayShare of the figure that it affects.
	longDelay  = 10 * time.Millisecond
	delayShare = 0.1
)

// saturationEvidence shows whether a step's figures were set by the hosts' load, and not by the protocol.
type saturationEvidence struct {
	// convergence and outage are the figures that the delays are compared with.
	convergence, outage time.Duration

	applying time.Duration // to apply the fault
	lag      time.Duration // the longest that a router waited for a processor
	stall    time.Duration // the latest that a probe was sent
	jitter   time.Duration // the longest delay of a probe after the lab had settled
	lineLate time.Duration // the latest that the delay line passed on a frame
	busy     float64       // the share of processor time in use

	overruns    uint64 // frames that routers dropped for lack of room
	pathLosses  uint64 // test frames lost between hosts
	lineDrops   uint64 // frames that the delay line dropped
	falseLosses int    // neighbours lost on links that the step did not touch
	early       int    // changes before time zero
	uncounted   bool   // some control frames were not counted
}

// loadEvidence returns the evidence that a step has even if it timed out.
func (s *step) loadEvidence(m observations) saturationEvidence {
	found := s.detector.Findings
	return saturationEvidence{
		convergence: found.Settled.Sub(s.applied.At),
		applying:    s.applied.Took,
		lag:         found.Lag,
		stall:       m.Stall,
		lineLate:    m.LineLate,
		busy:        m.Busy,
		pathLosses:  m.pathLosses,
		lineDrops:   m.LineDrops,
		falseLosses: found.FalseLosses,
		early:       found.Early,
	}
}

// addConvergedEvidence adds the evidence that only a converged step has.
func (s *step) addConvergedEvidence(
	e *saturationEvidence, m observations, stats bus.RouterStats, longestOutage time.Duration,
) {
	if recovery, ok := s.recoveryTime(); ok {
		// Most of such a step's convergence time is the fault's own length, which would hide a delay.
		e.convergence = cmp.Or(recovery, s.applied.Ended.Sub(s.applied.At))
	}
	e.outage = longestOutage
	e.uncounted = m.Traffic == nil
	e.overruns = s.newOverruns(stats)
	for _, flow := range m.flows {
		e.jitter = max(e.jitter, flow.Jitter)
	}
}

// newOverruns returns how many frames the routers have dropped since their statistics were last kept.
func (t *Trial) newOverruns(now bus.RouterStats) uint64 {
	return now.Overruns - min(t.stats.Overruns, now.Overruns)
}

func (s *step) fillSaturation(out *results.Step, e saturationEvidence) {
	if s.Plan.Study.ClockInUse() == study.VirtualClock {
		// A host cannot delay a virtual clock. The other signs remain: its links can drop enough hellos to lose a
		// neighbour.
		e.lag, e.jitter = 0, 0
	}
	out.Saturation = e.reasons()
	out.Saturated = len(out.Saturation) > 0
}

// reasons returns a sentence for each sign of saturation.
func (e saturationEvidence) reasons() (reasons []string) {
	note := func(when bool, format string, args ...any) {
		if when {
			reasons = append(reasons, fmt.Sprintf(format, args...))
		}
	}
	distorts := func(delay, figure time.Duration) bool {
		return delay >= longDelay && float64(delay) >= delayShare*float64(figure)
	}
	note(e.busy >= busyShare, "the host's processors were %.0f%% busy", 100*e.busy)
	note(distorts(e.lag, e.convergence), "a router waited %v for a processor", e.lag.Round(time.Millisecond))
	note(distorts(e.applying, e.convergence), "applying the step took %v", e.applying.Round(time.Millisecond))
	note(distorts(e.stall, e.outage), "probes were sent up to %v late", e.stall.Round(time.Millisecond))
	note(e.outage > 0 && distorts(e.jitter, e.outage), "probes were delayed by up to %v after the lab had settled",
		e.jitter.Round(time.Millisecond))
	note(e.overruns > 0, "%d frames were dropped for lack of room", e.overruns)
	note(distorts(e.lineLate, e.convergence), "the delay line was up to %v late", e.lineLate.Round(time.Millisecond))
	note(e.lineDrops > 0, "the delay line had no room for %d frames", e.lineDrops)
	note(e.early > 0, "lost frames changed the lab just before the step")
	note(e.pathLosses > 0, "the network between the hosts lost %d test frames", e.pathLosses)
	note(e.falseLosses > 0, "%d times a neighbour was lost on a link that the step did not touch", e.falseLosses)
	note(e.uncounted, "control frames came faster than they could be counted")
	return reasons
}

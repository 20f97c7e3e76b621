package trial

import (
	"context"
	"maps"
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/converge"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology"
)

// A step applies one action to a lab, and measures what follows.
type step struct {
	*Trial
	*scope
	index  int
	action schedule.Action
	label  string

	// sample is nil until the first reachability test.
	sample *pairSample
	// flows has those between routers, and then those between stations.
	flows []topology.Pair
	// routerFlows counts the flows between routers. The first flowsCrossing of them cross the fault.
	routerFlows, flowsCrossing int
	// flowsMoving counts the flows of a station that moves, which come first among those between stations.
	flowsMoving int

	// began is when the step runner started on the step, by the real clock.
	began    time.Time
	applied  bus.Applied
	detector *converge.Detector
	// clockSlack bounds the error of the hosts' clocks when the step began.
	clockSlack time.Duration
	// seen holds the step's events, for the log.
	seen []bus.Event
}

// random returns a stream of random numbers that depends only on the seed, the trial, the step and its purpose.
func (s *step) random(purpose string) *rand.Rand {
	return s.Plan.Study.Seed.Stream(purpose, s.Number, s.index)
}

// run takes a step from its fault to its figures, which it adds to out.
func (s *step) run(ctx context.Context, trial *results.Trial, out results.Step) (results.Step, error) {
	if s.action.Fault.On(fault.OnSnapshots) {
		out.Lab = new(DescribeLab(s.after.Graph.Present()))
	}

	// Apply the fault.
	if err := s.apply(ctx, trial); err != nil {
		return out, err
	}
	s.publishBegan(s.applied.At, s.applied.Wall)
	if !s.simulated() {
		s.Hooks.Progress("  %s: applied", out.Label())
	}
	if s.virtual() {
		defer s.showLabTime(ctx)()
	}

	// Wait until the lab converges, or the step times out.
	s.detector = s.newDetector()
	verdict, status, err := s.awaitVerdict(ctx)
	s.logEvents()
	if err != nil {
		return out, err
	}

	// Collect what the hosts measured.
	delivered, quietUntil := s.detector.Delivered()
	if verdict == converge.TimedOut {
		quietUntil = status.Now
	}
	observed, err := s.collect(ctx, status, quietUntil)
	if err != nil {
		return out, err
	}
	if err := s.checkQuietBefore(); err != nil {
		return out, err
	}

	// Work out the figures. A station's change counts towards the convergence time, but not as a changed router.
	maps.DeleteFunc(s.detector.Changed, func(n topology.NodeID, _ time.Duration) bool {
		return int(n) >= len(s.Plan.Lab.Nodes)
	})
	s.fillFigures(&out, verdict, status, observed)
	if !out.Converged {
		return out, nil
	}
	s.fillPairs(&out, delivered)
	s.stats = status.Stats

	// Make the measurements that need a converged lab.
	if out.Routers, err = s.recordTables(ctx); err != nil {
		return out, err
	}
	err = s.measureStations(ctx, &out)
	return out, err
}

func (s *step) newDetector() *converge.Detector {
	// The lab must also stay quiet for long enough that the flows show whether they have recovered.
	timers := s.timers
	timers.Hold = max(timers.Hold, s.minFlowTime())
	if s.lossyAfter && len(s.flows) > 0 {
		timers.Hold = max(timers.Hold, s.lossyWatch())
	}
	return converge.New(converge.Step{
		Zero:       s.applied.At,
		Ended:      s.applied.Ended,
		Slack:      s.clockSlack,
		Timeout:    time.Duration(s.Plan.Study.Timeout),
		Timers:     timers,
		Silent:     s.action.Silent(),
		Lossy:      s.lossyAfter,
		DueToFault: func(e bus.Event) bool { return s.touched[e.Link] },
	})
}

// awaitVerdict feeds the detector with events, and waits or tests reachability as it asks, until it says that the lab
// has converged or the step has timed out. It also returns the hosts' last status.
func (s *step) awaitVerdict(ctx context.Context) (verdict converge.Verdict, status bus.Status, err error) {
	request := bus.SyncRequest{Zero: s.applied.At}
	for {
		if status, err = s.sync(ctx, request); err != nil {
			return verdict, status, err
		}
		for _, event := range s.events {
			event.Lag = s.lag(event, s.applied.At)
			s.detector.Observe(event)
		}
		s.seen = append(s.seen, s.events...)
		s.events = nil
		s.detector.Update(max(status.LastUpdate, status.ProcessedBy))

		verdict, request.Until = s.detector.Next(status.Now)
		// The sync after a test may be the last one, so it also fetches the routers' statistics.
		request.WithStats = verdict == converge.TestReachability
		switch verdict {
		case converge.Wait:
		case converge.TestReachability:
			if err := s.testSample(ctx, status.Now); err != nil {
				return verdict, status, err
			}
		case converge.Converged, converge.TimedOut:
			return verdict, status, nil
		}
	}
}

// testSample tests the reachability of the step's sample of pairs, and gives the result to the detector.
func (s *step) testSample(ctx context.Context, began bus.Instant) error {
	if err := s.choosePairs(ctx); err != nil {
		return err
	}
	tested, err := s.testPairs(ctx, s.sample.pairs)
	if err != nil {
		return err
	}
	s.detector.Tested(began, tested.Delivered)
	return nil
}

// checkQuietBefore makes the trial invalid if the lab changed before time zero, when it was taken to be converged.
func (s *step) checkQuietBefore() error {
	// Unmanaged nodes do not wait at the gate, so their changes before the start are expected.
	if s.action.Fault.Starts() && s.Plan.Lab.HasUnmanaged() {
		s.detector.Early = 0
	}
	// A lossy lab may change at any time. That only marks the step as saturated.
	if s.detector.Early > 0 && !s.lossyBefore {
		return validity.Invalid("the lab changed by itself before %s, when it had seemed converged", s.label)
	}
	return nil
}

func (s *step) simulated() bool { return s.Plan.Study.Runtime.Simulated() }

// ungated reports whether this is the start of a lab whose routers could not be held at the gate, and so has no times.
func (s *step) ungated() bool { return s.action.Fault.Starts() && s.Plan.Lab.Ungated() }

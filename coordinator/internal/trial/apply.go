package trial

import (
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
)

const (
	// baseLead is how far ahead a change is scheduled, so that the command reaches every host in time.
	baseLead = 20 * time.Millisecond
	// leadPerRouter is added at a lab's start, when each router must be told of the gate.
	leadPerRouter = 200 * time.Microsecond
	// leadPerTarget gives a host time to prepare its access to each router that a fault acts on.
	leadPerTarget = time.Millisecond
	// leadAcrossHosts is added for the network, and for hosts that answer at different times.
	leadAcrossHosts = 80 * time.Millisecond
	// warmUp is the least time that flows run before a fault, so that the caches on their paths are full.
	warmUp = 250 * time.Millisecond
)

// apply starts the flows, commits the faults to raft, and has every host apply them at one instant.
func (s *step) apply(ctx context.Context, trial *results.Trial) error {
	start := s.action.Fault.Starts()
	request := bus.ApplyRequest{OpenGate: start, Faults: s.action.Stages[0].Faults, Then: s.action.Stages[1:]}
	if !start {
		if err := s.startFlows(ctx); err != nil {
			return err
		}
		// Have the slow work done first. Otherwise a host with routers to start would act long after the others.
		if _, err := s.hosts.apply(ctx, bus.ApplyRequest{Faults: request.Faults, PrepareOnly: true}); err != nil {
			return err
		}
	}
	if err := s.Hooks.Commit(s.action.Standing); err != nil {
		return err
	}

	// Choose the instant.
	var err error
	if s.clockSlack, err = s.hosts.setClocks(ctx); err != nil {
		return err
	}
	status, err := s.sync(ctx, bus.SyncRequest{})
	if err != nil {
		return err
	}
	request.At = s.chooseInstant(status.Now)

	// With several stages the reply comes only after the last, which is too late for those who watch.
	if len(request.Then) > 0 {
		s.publishBegan(request.At, time.Now().Add(s.wallTimeOf(request.At.Sub(status.Now))))
	}
	sinceRequest := time.Since(s.Requested)
	if s.applied, err = s.hosts.apply(ctx, request); err != nil {
		return err
	}
	if start {
		s.gateOpened = s.applied.At
		if !s.simulated() {
			trial.Deploy = results.Measured(sinceRequest + s.wallTimeOf(s.gateOpened.Sub(status.Now)))
		}
	}
	return nil
}

// wallTimeOf returns the real time that it takes for some lab time to go by, while the routers are idle.
func (s *step) wallTimeOf(lab time.Duration) time.Duration {
	if s.virtual() {
		return 0
	}
	return lab
}

// chooseInstant returns when the hosts are to act. A fault falls at the action's phase of the hello interval.
func (s *step) chooseInstant(now bus.Instant) bus.Instant {
	lead := baseLead
	if s.hosts.multiHost() {
		lead += leadAcrossHosts
	}
	if s.action.Fault.Starts() {
		return now.Add(lead + time.Duration(s.mostOnAMachine())*leadPerRouter)
	}
	lead += max(warmUp, s.minFlowTime()) + time.Duration(len(s.origins))*leadPerTarget
	return atPhase(s.gateOpened, now.Add(lead), s.timers.Hello, s.action.Phase)
}

// mostOnAMachine bounds the number of routers that one machine must release at the gate. Separate machines do that in
// parallel.
func (s *step) mostOnAMachine() int {
	routers, _ := s.Layout.Counts(&s.Plan.Lab)
	return min(len(s.Plan.Lab.Nodes), bus.MaxLocalHosts*slices.Max(routers))
}

// atPhase returns the first instant from earliest on that lies at a fraction of a hello interval, counted from the
// gate.
func atPhase(gate, earliest bus.Instant, hello time.Duration, phase float64) bus.Instant {
	// Daemons log whole microseconds. On a virtual clock they act at the very instant, and must not seem to act before
	// it.
	offset := time.Duration(phase * float64(hello)).Truncate(time.Microsecond)
	at := earliest.Add(offset - earliest.Sub(gate)%hello)
	if at < earliest {
		at = at.Add(hello)
	}
	return at
}

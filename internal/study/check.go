package study

import (
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// Limits that keep a study's load and memory bounded.
const (
	maxSteps = 10_000
	// MaxPairs is the most pairs that one reachability test tries.
	MaxPairs      = 1_000_000
	maxProbeRate  = 100_000
	maxNameLength = 200
)

// Check returns the first mistake that can be found without the topology, or nil.
func (s *Study) Check() error {
	err := check.First(
		s.checkRanges(),
		s.checkMMT(),
		s.checkSim(),
		s.checkClock(),
		s.checkName(),
		s.Probes.checkLoad(),
		s.checkProtocols(),
		s.checkSteps(),
		s.checkLinks(),
		s.checkStations(),
		s.Topology.check(),
		s.checkClouds(),
	)
	if err != nil {
		return err
	}
	return s.checkSweep()
}

func (s *Study) checkRanges() error {
	return check.First(
		check.OneOf("runtime", s.Runtime, runtimes.Names()...),
		check.OneOf("policy", s.Policy, CoreTransit, Strict),
		check.Range("trials", s.Trials, 1, 10_000),
		check.Range("timers.hello", time.Duration(s.Timers.Hello), 10*time.Millisecond, time.Hour),
		check.Range("timers.missed", s.Timers.Missed, 2, 255),
		check.Range("probes.flows", s.Probes.Flows, 0, 10_000),
		check.Range("probes.rate", s.Probes.Rate, 1, 1000),
		check.Range("timeout", time.Duration(s.Timeout), time.Millisecond, 24*time.Hour),
		check.Range("containers.hold", time.Duration(s.Containers.Hold), 0, 6*time.Hour),
		check.Range("containers.dead", time.Duration(s.Containers.Dead), 0, 6*time.Hour),
		check.Range("sim.delay", time.Duration(s.Sim.Delay), time.Microsecond, time.Second),
		check.Range("sim.jitter", time.Duration(s.Sim.Jitter), 0, time.Second),
		check.Range("sim.loss", s.Sim.Loss, 0, 1),
		check.Range("sim.repeat", s.Sim.Repeat, 0, 0.1),
		check.Range("sim.reorder", s.Sim.Reorder, 0, 1),
	)
}

func (s *Study) checkSim() error {
	switch {
	case !s.Runtime.Simulated() && s.Sim != Default().Sim:
		return check.Errorf("sim", "these links exist only in a simulation; add runtime: sim, or take them out")
	case s.Runtime.Simulated() && s.Sim.Delay+s.Sim.Jitter > s.Timers.Hello/10:
		return check.Errorf("sim", "delay plus jitter must be at most a tenth of the hello interval, "+
			"or a quiet lab could not be told from a slow one")
	}
	return nil
}

func (s *Study) checkName() error {
	if len(s.Name) > maxNameLength {
		return check.Errorf("name", "it is longer than %d bytes", maxNameLength)
	}
	return nil
}

func (p Probes) checkLoad() error {
	if p.Pairs != AllPairs {
		if err := check.Range("probes.pairs", int(p.Pairs), 1, MaxPairs); err != nil {
			return err
		}
	}
	if p.Flows*p.Rate > maxProbeRate {
		return check.Errorf("probes", "flows times rate is more than the limit of %d packets a second", maxProbeRate)
	}
	return nil
}

func (s *Study) checkSteps() error {
	if len(s.Steps) > maxSteps {
		return check.Errorf("steps", "there are more than the limit of %d", maxSteps)
	}
	for i, step := range s.Steps {
		if err := step.check(check.ItemPath("steps", i), false); err != nil {
			return err
		}
	}
	return nil
}

func (s *Study) checkProtocols() error {
	if len(s.Protocols) == 0 {
		return check.Errorf("protocols", "the list is empty")
	}
	for i, name := range s.Protocols {
		if err := s.checkProtocol(name); err != nil {
			return err
		}
		if slices.Contains(s.Protocols[:i], name) {
			return check.Errorf("protocols", "%s is listed twice", name)
		}
	}
	return nil
}

// checkProtocol reports whether the study can run a protocol.
func (s *Study) checkProtocol(name protocol.Name) error {
	if name.Unmanaged() {
		if !s.Runtime.Containers() {
			return check.Errorf("protocols", "nodes run as written only under --runtime containerlab")
		}
		return nil
	}
	if err := check.OneOf("protocols", name, s.knownProtocols()...); err != nil {
		return err
	}
	if s.Runtime.Simulated() && !name.Routerd() {
		return check.Errorf("protocols", "%s is spoken by a real daemon, and only trp can be simulated", name)
	}
	fixedTimers := s.Profile == Published && s.Speaker(name).Speaks.Standard().Published.Hello != 0
	if fixedTimers && s.Sweep.OfTimer() {
		return check.Errorf("sweep."+s.Sweep.Parameter,
			"the published profile fixes the timers of %s, so every point would be the same", name)
	}
	return check.OneOf("profile", s.Profile, Matched, Published)
}

// knownProtocols lists routerd's protocols, and then those of outside daemons, the study's own included.
func (s *Study) knownProtocols() []protocol.Name {
	var ofRouterd []protocol.Name
	ofDaemons := slices.Collect(maps.Keys(s.Daemons))
	for _, spec := range protocol.Specs() {
		switch spec.Engine {
		case protocol.Routerd:
			ofRouterd = append(ofRouterd, spec.Name)
		case protocol.OutsideDaemon:
			ofDaemons = append(ofDaemons, spec.Name)
		}
	}
	slices.Sort(ofDaemons)
	return append(ofRouterd, slices.Compact(ofDaemons)...)
}

func (t Topology) check() error {
	switch {
	case t.File != "" && t.Snapshots != nil:
		return check.Errorf("topology", "give a file or snapshots, and not both")
	case t.Start != "" && t.Snapshots == nil:
		return check.Errorf("topology.start", "only a replay of snapshots has a start")
	}
	return nil
}

func (s *Study) checkLinks() error {
	if len(s.Links) > maxLinkRules {
		return check.Errorf("links", "there are more than the limit of %d rules", maxLinkRules)
	}
	var errs []error
	for i, rule := range s.Links {
		errs = append(errs, rule.check(check.ItemPath("links", i)))
	}
	if s.Shaper != "" {
		errs = append(errs, check.OneOf("shaper", s.Shaper, Netem, DelayLine))
	}
	return check.First(errs...)
}

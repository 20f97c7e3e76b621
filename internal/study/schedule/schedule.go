// Package schedule decides what happens in a study: the order of its trials, and the faults of each.
//
// [Trial] turns the study's steps into [Action]s. It draws random targets from the study's seed, expands "each" and
// repeats, and works out the standing faults after every change. It reads no clock and touches no lab, so the client
// can check a study with it before the coordinator runs the same actions.
package schedule

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// These bound a trial, once "each" and every repeat have been expanded.
const (
	maxActions = 50_000
	// maxEntries bounds the standing faults of all stages together. maxStepEntries bounds those of one step, which
	// travel in one message.
	maxEntries     = 5_000_000
	maxStepEntries = 200_000
	// maxStepProbes bounds memory, since the times of all of a step's probes are kept until it ends.
	maxStepProbes = 50e6
)

// Trial returns the actions of a trial, counted from 1. The first is the start. Every protocol gets the same actions.
func Trial(plan *study.Plan, trial int) ([]Action, error) { return NewPlanner(plan).Trial(trial) }

// A Planner schedules several trials of one plan, and indexes its lab only once.
type Planner struct {
	*study.Plan
	// index is the finder of the snapshot that was used last. A long replay of a large graph could not keep them all.
	index         *study.Finder
	indexSnapshot int
}

// NewPlanner returns a planner for a plan.
func NewPlanner(plan *study.Plan) *Planner { return &Planner{Plan: plan} }

// Trial returns the actions of a trial, as the function of that name does.
func (p *Planner) Trial(trial int) ([]Action, error) {
	start := Action{Fault: fault.Start, Target: []string{}, Stages: []fault.Stage{{}}}
	s := &scheduler{Planner: p, actions: []Action{start}}
	for i, step := range p.Study.Steps {
		s.path = check.ItemPath("steps", i)
		s.random = p.Study.Seed.Stream("step", trial, i)
		s.later = p.Study.Steps[i+1:]
		first := len(s.actions)
		if err := s.add(step); err != nil {
			return nil, err
		}
		if step.IsEach() {
			for j := first; j < len(s.actions); j++ {
				s.actions[j].Each = i + 1
			}
		}
	}
	return s.actions, nil
}

// Manual returns the actions of one step that a user applies to a lab that is up. The serial number gives each such
// step random choices of its own.
func Manual(plan *study.Plan, standing fault.Standing, step study.Step, serial int) ([]Action, error) {
	s := &scheduler{
		Planner:  NewPlanner(plan),
		standing: standing,
		path:     "step",
		random:   plan.Study.Seed.Stream("by hand", serial),
	}
	err := check.First(standing.Check(&plan.Lab), step.Check())
	if err == nil {
		err = s.add(step)
	}
	if err != nil {
		return nil, check.WithoutPath(err)
	}
	return s.actions, nil
}

// A scheduler turns the steps of one trial into actions, one step at a time.
type scheduler struct {
	*Planner
	actions []Action
	// standing holds the faults after the last action, and entries counts those of every stage so far.
	standing fault.Standing
	entries  int

	// These belong to the present step: its key in the study, its random numbers, and the steps that follow it.
	path   string
	random *rand.Rand
	later  []study.Step
}

// finder returns the finder of the lab as it is before the present step.
func (s *scheduler) finder() *study.Finder {
	snapshot := s.standing.Snapshot
	if s.index == nil || s.indexSnapshot != snapshot {
		s.index = study.NewFinder(s.Lab.At(snapshot))
		s.indexSnapshot = snapshot
	}
	return s.index
}

func (s *scheduler) add(step study.Step) error {
	switch step.Fault.Spec().Operand {
	case fault.OnSnapshots:
		return s.addSnapshots(step)
	case fault.OnEventTable:
		return s.addEvents(step)
	case fault.OnParts:
		return s.addParts(step, 0, len(step.Of), func(part study.Step) time.Duration { return time.Duration(part.At) })
	default:
		return s.addFault(step)
	}
}

// addFault adds a step that has one kind of fault.
func (s *scheduler) addFault(step study.Step) error {
	path := s.path + "." + targetKey(step)
	faults, err := s.resolve(step, s.standing)
	if err != nil {
		return check.At(path, err)
	}
	for _, resolved := range faults {
		before := s.standing
		var changes timeline
		changes.add(path, resolved, 0)
		action := Action{
			Fault:  step.Fault,
			Expect: step.Expect,
			Target: resolved.names,
			Detail: cmp.Or(step.Label, resolved.detail()),
			To:     uint32(step.To),
		}
		if err := s.appendTimeline(action, changes); err != nil {
			return err
		}

		// Under "each", a fault that does not end by itself is undone before the next target's turn.
		if step.IsEach() && resolved.repeat.Length == 0 {
			restore := Action{Fault: fault.Restore, Target: []string{}, Stages: []fault.Stage{{Faults: before}}}
			if err := s.append(restore); err != nil {
				return err
			}
		}
	}
	return nil
}

// targetKey returns the key by which a step gives its targets, so that an error can point at its line.
func targetKey(step study.Step) string {
	switch {
	case step.Link != study.Target{}:
		return "link"
	case step.Node != nil:
		return "node"
	case step.City != "":
		return "city"
	case step.AS != "":
		return "as"
	}
	return "fault"
}

// appendTimeline adds an action whose stages are a timeline's changes.
func (s *scheduler) appendTimeline(a Action, changes timeline) (err error) {
	a.Stages, err = changes.stages(s.standing)
	if err != nil {
		return err
	}
	if a.Length() > study.MaxStepLength {
		return check.Errorf(s.path, "the step would go on for longer than the limit of %v", study.MaxStepLength)
	}
	packetsPerSecond := float64(s.Study.Probes.Flows * s.Study.Probes.Rate)
	if a.Length().Seconds()*packetsPerSecond > maxStepProbes {
		return check.Errorf(s.path, "in %v the flows would send more than the limit of %d packets; "+
			"shorten the step, or lower probes.flows or probes.rate", a.Length(), int(maxStepProbes))
	}
	a.Links, a.Nodes = changes.touched(s.finder())
	return s.append(a)
}

// append adds an action that has its stages.
func (s *scheduler) append(a Action) error {
	for _, stage := range a.Stages {
		s.entries += stage.Faults.Count()
	}
	if len(s.actions) >= maxActions {
		return check.Errorf(s.path, "this makes more than the limit of %d steps; take a sample", maxActions)
	}
	if s.entries > maxEntries {
		return check.Errorf(s.path, "the faults that stand in all of the steps are more than the limit of %d; "+
			"restore some on the way", maxEntries)
	}
	a.Before = s.standing
	a.Standing = a.Stages[len(a.Stages)-1].Faults
	a.Phase = s.random.Float64()
	s.actions = append(s.actions, a)
	s.standing = a.Standing
	return nil
}

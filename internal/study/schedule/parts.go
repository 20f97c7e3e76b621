package schedule

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// addParts makes one action of a step's parts from one index up to another. offset gives each part's time in the
// action.
func (s *scheduler) addParts(step study.Step, from, to int, offset func(part study.Step) time.Duration) error {
	laterSteps := s.later
	defer func() { s.later = laterSteps }()

	// A random part avoids what the parts before it hit, and what the parts after it name.
	taken := s.standing.Clone()
	var changes timeline
	var descriptions []string
	for i := from; i < to; i++ {
		part := step.Of[i]
		path := check.ItemPath(s.path+".of", i)
		if part.IsRandom() {
			s.later = slices.Concat(step.Of[i+1:], laterSteps)
		}
		faults, err := s.resolve(part, taken)
		if err != nil {
			return check.At(path+"."+targetKey(part), err)
		}
		resolved := faults[0] // a part cannot have "each"
		changes.add(path, resolved, offset(part))
		_ = resolved.apply(taken) // a clash is reported by appendTimeline, in the order of time

		description := resolved.String()
		if step.Fault.On(fault.OnParts) && part.At > 0 {
			description += fmt.Sprint(" at ", time.Duration(part.At))
		}
		descriptions = append(descriptions, description)
	}
	action := Action{
		Fault:  step.Fault,
		Expect: step.Expect,
		Target: []string{wording.FirstFew(descriptions)},
		Detail: step.Label,
	}
	return s.appendTimeline(action, changes)
}

// addEvents adds a table of events. With a speed they are one action, and without one each time in the table is an
// action.
func (s *scheduler) addEvents(step study.Step) error {
	events := step.Of
	switch {
	case len(events) == 0:
		return check.Errorf(s.path, "the events of %s have not been read", wording.Excerpt(step.File))
	case !slices.IsSortedFunc(events, func(a, b study.Step) int { return cmp.Compare(a.At, b.At) }):
		return check.Errorf(s.path, "the events are not in the order of their times")
	case step.Speed > 0:
		step.Label = cmp.Or(step.Label, fmt.Sprintf("at speed %v", step.Speed))
		return s.addParts(step, 0, len(events), func(event study.Step) time.Duration {
			// The cap keeps the conversion from overflowing. So long a step is then refused.
			return time.Duration(min(float64(event.At-events[0].At)/step.Speed, 2*float64(study.MaxStepLength)))
		})
	}
	for from, to := 0, 0; from < len(events); from = to {
		for to < len(events) && events[to].At == events[from].At {
			to++
		}
		step.Label = "at " + cmp.Or(events[from].Label, time.Duration(events[from].At).String())
		if err := s.addParts(step, from, to, func(study.Step) time.Duration { return 0 }); err != nil {
			return err
		}
	}
	return nil
}

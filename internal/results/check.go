package results

import (
	"errors"
	"fmt"
	"slices"
)

// Check finds values that tierlab cannot have written, and that would make a report wrong.
func (f *File) Check() error {
	if f.Trials == nil {
		return errors.New("it has no trials")
	}
	if f.Runtime == "" || f.Simulated != (f.Runtime.Simulated()) {
		return errors.New("runtime and simulated do not agree")
	}
	if f.Clock != "" && f.Clock != f.Study.ClockInUse() {
		return errors.New("clock is not that of the study")
	}
	if err := f.Lab.check(); err != nil {
		return err
	}
	for i, t := range f.Trials {
		if t.Protocol == "" || !t.Valid && t.Reason == "" {
			return fmt.Errorf("entry %d of trials has no protocol, or is neither valid nor has a reason", i+1)
		}
		for j := range t.Steps {
			if err := t.Steps[j].check(); err != nil {
				return fmt.Errorf("%s trial %d, step %d: %w", t.Protocol, t.Trial, j, err)
			}
		}
	}
	return nil
}

func (l *Lab) check() error {
	if slices.ContainsFunc(l.Tiers, func(n int) bool { return n < 0 }) {
		return errors.New("a tier has a negative count")
	}
	m := l.Map
	if m == nil {
		return nil
	}
	if len(m.Names) != len(m.Tiers) ||
		slices.ContainsFunc(m.Tiers, func(tier int) bool { return tier < 0 || tier > len(m.Names) }) {
		return errors.New("the map does not give each router a tier")
	}
	for _, link := range m.Links {
		if min(link[0], link[1]) < 0 || int(max(link[0], link[1])) >= len(m.Names) {
			return errors.New("the map has a link to no router")
		}
	}
	return nil
}

func (s *Step) check() error {
	const beyond = 1e18
	for _, figure := range Figures {
		if v := s.Value(figure); v != nil && (*v < -beyond || *v > beyond || *v < 0 && !figure.Clocked()) {
			return fmt.Errorf("%s cannot be %v", figure, *v)
		}
	}
	switch {
	case s.Fault == "":
		return errors.New("it has no fault")
	case s.Converged && s.Convergence == nil && s.Skipped == "" && !s.Ungated:
		return errors.New("it converged, and has no convergence_s")
	}
	return nil
}

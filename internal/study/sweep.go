package study

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/wording"
)

const maxPoints = 100

// A Sweep runs the study at each value of one parameter. It is written as in {hello: [250ms, 1s]}.
type Sweep struct {
	Parameter string
	Values    []string
}

// MarshalJSON implements json.Marshaler.
func (s Sweep) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string][]string{s.Parameter: s.Values})
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Sweep) UnmarshalJSON(data []byte) error {
	var one map[string][]string
	if err := json.Unmarshal(data, &one); err != nil || len(one) > 1 {
		return errors.Join(err, errors.New("a sweep has one parameter and its values"))
	}
	for s.Parameter, s.Values = range one {
	}
	return nil
}

// OfSize reports whether the sweep changes the number of routers, so that each point has a lab of its own.
func (s Sweep) OfSize() bool { return s.Parameter == "size" }

// OfTimer reports whether the sweep changes the protocols' timers.
func (s Sweep) OfTimer() bool { return s.Parameter == "hello" || s.Parameter == "missed" }

// Key returns the key of a study whose place the sweep takes.
func (s Sweep) Key() string { return parameters[s.Parameter].key }

// SweepParameters lists what a study can sweep, in order.
func SweepParameters() []string { return slices.Sorted(maps.Keys(parameters)) }

// A parameter is something that a study can sweep.
type parameter struct {
	// key is the key whose place it takes, and form says how a value is written.
	key, form string
	// set reads a value into a study, and returns it as a number.
	set func(s *Study, value string) (number float64, ok bool)
}

var parameters = map[string]parameter{
	"size": {"topology.sample", WholeForm, func(s *Study, value string) (float64, bool) {
		return setWhole(&s.Topology.Sample, value)
	}},
	"hello": {"timers.hello", DurationForm, func(s *Study, value string) (float64, bool) {
		return setDuration(&s.Timers.Hello, value)
	}},
	"missed": {"timers.missed", WholeForm, func(s *Study, value string) (float64, bool) {
		return setWhole(&s.Timers.Missed, value)
	}},
	"delay": {"links.delay", DurationForm, func(s *Study, value string) (float64, bool) {
		delay := new(Delay)
		s.setOnAllLinks(LinkRule{Delay: delay})
		return setDuration((*Duration)(delay), value)
	}},
	"jitter": {"links.jitter", DurationForm, func(s *Study, value string) (float64, bool) {
		jitter := new(Duration)
		s.setOnAllLinks(LinkRule{Jitter: jitter})
		return setDuration(jitter, value)
	}},
	"loss": {"links.loss", ShareForm, func(s *Study, value string) (float64, bool) {
		loss, ok := ParseShare(value)
		s.setOnAllLinks(LinkRule{Loss: &loss})
		return loss, ok
	}},
	"rate": {"links.rate", RateForm, func(s *Study, value string) (float64, bool) {
		var rate Rate
		err := rate.UnmarshalText([]byte(value))
		s.setOnAllLinks(LinkRule{Rate: &rate})
		return float64(rate), err == nil
	}},
}

func setWhole(to *int, value string) (number float64, ok bool) {
	*to, ok = ParseWhole[int](value)
	return float64(*to), ok
}

func setDuration(to *Duration, value string) (seconds float64, ok bool) {
	err := to.UnmarshalText([]byte(value))
	return time.Duration(*to).Seconds(), err == nil
}

// setOnAllLinks puts a rule before the study's own, so that those can make exceptions to it.
func (s *Study) setOnAllLinks(rule LinkRule) { s.Links = append([]LinkRule{rule}, s.Links...) }

// AtPoint returns the study at one of its sweep's values. If it sweeps nothing, the point is nil.
func (s Study) AtPoint(index int) (Study, *Point, error) {
	sweep := s.Sweep
	s.Sweep = Sweep{}
	if sweep.Parameter == "" {
		return s, nil, nil
	}
	swept, value := parameters[sweep.Parameter], sweep.Values[index]
	number, ok := swept.set(&s, strings.TrimSpace(value))
	if !ok {
		return s, nil, fmt.Errorf("a value: expected %s, but found %s", swept.form, wording.Excerpt(value))
	}
	return s, &Point{Parameter: sweep.Parameter, Value: value, Number: number}, nil
}

func (s *Study) checkSweep() error {
	name, values := s.Sweep.Parameter, s.Sweep.Values
	if name == "" && values == nil {
		return nil
	}
	path := "sweep." + name
	if err := check.OneOf("sweep", name, SweepParameters()...); err != nil {
		return err
	}
	if len(values) == 0 || len(values) > maxPoints {
		return check.Errorf(path, "give from 1 to %d values", maxPoints)
	}
	if slices.ContainsFunc(s.Links, func(r LinkRule) bool { return r.overrides(name) }) {
		return check.Errorf(path, "links sets the %s of every link, which would undo the sweep; take it out there",
			name)
	}
	var numbers []float64
	for i, value := range values {
		study, point, err := s.AtPoint(i)
		if err == nil {
			err = study.Check()
		}
		switch {
		case err != nil:
			return check.Errorf(path, "%w", err)
		case slices.Contains(numbers, point.Number):
			return check.Errorf(path, "%s is listed twice", value)
		case s.Sweep.OfSize() && point.Number == 0:
			return check.Errorf(path, "a size of 0 has no routers")
		}
		numbers = append(numbers, point.Number)
	}
	return nil
}

// overrides reports whether the rule sets a property of every link.
func (r LinkRule) overrides(property string) bool {
	set := map[string]bool{
		"delay":  r.Delay != nil,
		"jitter": r.Jitter != nil,
		"loss":   r.Loss != nil,
		"rate":   r.Rate != nil,
	}
	return set[property] && r.Link.Ends == [2]string{} && r.Filter == Filter{}
}

// Points returns the number of values that the study runs at.
func (s *Study) Points() int { return max(len(s.Sweep.Values), 1) }

package metrics

import (
	"slices"
	"strconv"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
)

const (
	// recentSteps is how many steps of a lab have series of their own. Several can pass between two scrapes.
	recentSteps = 32
	// maxLabel bounds a step's name, since a partition can name any number of routers.
	maxLabel = 100

	ungatedHelp = "1 if the step is a start that no gate could hold, and so has no times or changes."
)

var (
	ofTrial = with(ofProtocol, "trial", "attempt")
	ofStep  = with(ofTrial, "step", "fault", "label")

	stepZero      = gauge("step_timestamp_seconds", "The step's time zero.", ofStep...)
	stepConverged = gauge("step_converged", "1 if the step converged, and 0 if it timed out.", ofStep...)
	stepSaturated = gauge("step_saturated", "1 if a host's load may have set the step's figures.", ofStep...)

	lastZero = gauge("last_step_timestamp_seconds", "Time zero of the protocol's last finished step.",
		ofProtocol...)
	lastConverged  = gauge("last_step_converged", "1 if the step converged, and 0 if it timed out.", ofProtocol...)
	lastSaturated  = gauge("last_step_saturated", "1 if a host's load may have set the step's figures.", ofProtocol...)
	lastUngated    = gauge("last_step_ungated", ungatedHelp, ofProtocol...)
	lastClockError = gauge("last_step_clock_error_seconds",
		"Bound on the error that the hosts' clocks add to the step's times.", ofProtocol...)
	lastUnrecovered = gauge("last_step_unrecovered_flows",
		"Flows that never came back, and so have no part in the outage.", ofProtocol...)
	lastExpected = gauge("last_step_expectation_met", "1 if the step delivered what the study expects.",
		ofProtocol...)
	lastPairs = gauge("last_step_pairs", "Ordered pairs of live routers.", with(ofProtocol, "kind")...)
)

// A trialID names one attempt at a trial.
type trialID struct {
	protocol        protocol.Name
	sweep           string
	number, attempt int
}

func idOf(t *results.Trial) trialID { return trialID{t.Protocol, sweepOf(t.Sweep), t.Trial, t.Attempt} }

func sweepOf(point *study.Point) string {
	if point == nil {
		return ""
	}
	return point.Parameter + " " + point.Value
}

func (t trialID) protocolLabels(lab []string) []string { return with(lab, string(t.protocol), t.sweep) }

func (t trialID) labels(lab []string) []string {
	return with(t.protocolLabels(lab), strconv.Itoa(t.number), strconv.Itoa(t.attempt))
}

type step struct {
	trial   trialID
	index   int
	fault   fault.Kind
	label   string
	zero    time.Time
	ungated bool
	// result is nil until the step has ended. tiers stays nil for a step that another leader measured.
	result *results.Step
	tiers  *[tierCount]tierFigures
}

// stepsOf returns the steps that ran in a recorded trial.
func stepsOf(t *results.Trial, runtime runtimes.Name) (all []*step) {
	for i, result := range t.Steps {
		s := &step{
			trial:   idOf(t),
			index:   i,
			fault:   result.Fault,
			label:   result.Label(),
			ungated: result.Ungated,
			result:  withoutDetails(result),
		}
		if !runtime.Simulated() { // whose time zero is virtual
			s.zero = result.TimeZero
		}
		if result.Skipped == "" {
			all = append(all, s)
		}
	}
	return all
}

// recentStepSet holds a lab's recent steps, and the last that each protocol finished.
type recentStepSet struct {
	recent []*step
	last   map[protocol.Name]*step
}

func (s *recentStepSet) add(next *step) {
	// Two series with the same labels would fail the whole scrape.
	s.recent = slices.DeleteFunc(s.recent, func(old *step) bool {
		return old.trial == next.trial && old.index == next.index
	})
	s.recent = append(s.recent[max(len(s.recent)+1-recentSteps, 0):], next)
}

// inherit puts the steps of an earlier leader before this one's.
func (s *recentStepSet) inherit(earlier []*step, mayBeLast bool) {
	own := s.recent
	s.recent = nil
	for _, next := range slices.Concat(earlier, own) {
		s.add(next)
	}
	for _, old := range slices.Backward(earlier) {
		if mayBeLast && s.last[old.trial.protocol] == nil {
			s.last[old.trial.protocol] = old
		}
	}
}

// withdraw drops the steps of a trial that is not valid.
func (s *recentStepSet) withdraw(invalid trialID) {
	s.recent = slices.DeleteFunc(s.recent, func(old *step) bool { return old.trial == invalid })
	if last := s.last[invalid.protocol]; last != nil && last.trial == invalid {
		delete(s.last, invalid.protocol)
	}
}

func (s *recentStepSet) write(out *sampleSet, lab []string, tiers [tierCount]bool) {
	for _, recent := range s.recent {
		recent.writeRecent(out, lab)
	}
	for _, last := range s.last {
		labels := last.trial.protocolLabels(lab)
		last.writeLast(out, labels)
		for t, seen := range tiers {
			if seen && last.tiers != nil {
				last.tiers[t].write(out, last, with(labels, tier(t).String()))
			}
		}
	}
}

func (s *step) writeRecent(out *sampleSet, lab []string) {
	label := s.label
	if letters := []rune(label); len(letters) > maxLabel {
		label = string(letters[:maxLabel-1]) + "…"
	}
	labels := with(s.trial.labels(lab), strconv.Itoa(s.index), string(s.fault), label)
	out.instant(stepZero, s.zero, labels...)
	if s.result == nil {
		return
	}
	out.flag(stepConverged, s.result.Converged, labels...)
	out.flag(stepSaturated, s.result.Saturated, labels...)
	for _, f := range figures {
		if f.headline {
			out.measured(f.recent, s.result.Value(f.Figure), labels...)
		}
	}
}

func (s *step) writeLast(out *sampleSet, labels []string) {
	r := s.result
	out.instant(lastZero, s.zero, labels...)
	out.flag(lastConverged, r.Converged, labels...)
	out.flag(lastSaturated, r.Saturated, labels...)
	out.flag(lastUngated, s.ungated, labels...)
	out.measured(lastClockError, results.Float(r.ClockError), labels...)
	for _, f := range figures {
		out.measured(f.last, r.Value(f.Figure), labels...)
	}
	if r.Flows != nil {
		out.count(lastUnrecovered, r.Flows.Unrecovered, labels...)
	}
	if r.Expect != nil {
		out.flag(lastExpected, r.Expect.Met, labels...)
	}
	if p := r.Pairs; p != nil {
		out.add(lastPairs, float64(p.Connected), with(labels, "connected")...)
		out.count(lastPairs, p.Tested, with(labels, "tested")...)
		out.count(lastPairs, p.Allowed, with(labels, "allowed")...)
		out.count(lastPairs, p.Delivered, with(labels, "delivered")...)
	}
}

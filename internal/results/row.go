package results

import (
	"cmp"
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

// A Row holds the statistics of one step under one protocol, at one point of a sweep.
type Row struct {
	Protocol protocol.Name `json:"protocol"`
	Sweep    *study.Point  `json:"sweep,omitempty"`
	// Step counts the rows of a protocol from 0, which is the start.
	Step  int        `json:"step"`
	Fault fault.Kind `json:"fault"`
	Label string     `json:"label"`
	// Pooled marks the row of a step with "each", which holds many steps of every trial.
	Pooled bool `json:"pooled,omitempty"`
	// Skipped says why the step means nothing to the protocol.
	Skipped string `json:"skipped,omitempty"`

	// Trials counts the valid trials that reached the step, and NotReached those that a timeout had ended.
	Trials     int `json:"trials"`
	NotReached int `json:"not_reached"`
	Invalid    int `json:"invalid"`
	// These three count those of Trials in which the step timed out, was saturated, or left a flow down.
	TimedOut    int `json:"timed_out"`
	Saturated   int `json:"saturated"`
	Unrecovered int `json:"unrecovered"`
	// ClockError is the largest of the steps' bounds.
	ClockError *Seconds `json:"clock_error_s"`

	// Figures lacks those that no trial measured.
	Figures map[Figure]stats.Summary `json:"figures"`
	Samples []Sample                 `json:"-"`
}

// A Sample is one trial's part in a row.
type Sample struct {
	Trial *Trial
	Steps []*Step
}

// timedOut reports whether the sample's last step timed out. A step with "each" has two rows, for its faults and its
// restores. A timeout in either counts in both, since the remaining targets were never measured.
func (s Sample) timedOut() bool {
	last := s.Steps[len(s.Steps)-1]
	end := &s.Trial.Steps[len(s.Trial.Steps)-1]
	return last.TimedOut() || last.Each != 0 && last.Each == end.Each && end.TimedOut()
}

func (r *Row) fill() {
	count := func(n *int, sample Sample, holds func(*Step) bool) {
		if slices.ContainsFunc(sample.Steps, holds) {
			*n++
		}
	}
	r.Trials = len(r.Samples)
	for _, sample := range r.Samples {
		if sample.timedOut() {
			r.TimedOut++
		}
		count(&r.Saturated, sample, func(s *Step) bool { return s.Saturated })
		count(&r.Unrecovered, sample, func(s *Step) bool { return s.Flows != nil && s.Flows.Unrecovered > 0 })
	}
	for s := range r.Steps {
		if s.Skipped != "" {
			r.Skipped = s.Skipped
		}
		if s.ClockError != nil && (r.ClockError == nil || *s.ClockError > *r.ClockError) {
			r.ClockError = s.ClockError
		}
	}
	for _, figure := range Figures {
		if values := r.Values(figure); len(values) > 0 {
			r.Figures[figure] = figure.bounded(stats.Describe(values))
		}
	}
}

// bounded clips the interval of the mean to the values that the figure can have.
func (f Figure) bounded(s stats.Summary) stats.Summary {
	if ci := s.MeanCI; ci != nil && ci.Low != nil && ci.High != nil {
		*ci.Low = max(*ci.Low, 0)
		if f.Share() {
			*ci.High = min(*ci.High, 1)
		}
	}
	return s
}

// Steps yields every step of the row.
func (r *Row) Steps(yield func(*Step) bool) {
	for _, sample := range r.Samples {
		for _, s := range sample.Steps {
			if !yield(s) {
				return
			}
		}
	}
}

// Values returns the values of each trial that has any. One that a timeout left unknown is infinite.
func (r *Row) Values(figure Figure) (trials [][]float64) {
	applies := figure == Convergence
	for _, sample := range r.Samples {
		var values []float64
		for _, s := range sample.Steps {
			if v := s.Value(figure); v != nil {
				values = append(values, *v)
				applies = true
			}
		}
		if sample.timedOut() && (r.Pooled || len(values) == 0) {
			values = append(values, figure.Worst())
		}
		if len(values) > 0 {
			trials = append(trials, values)
		}
	}
	if !applies {
		return nil
	}
	return trials
}

// Typical returns the step whose convergence is the lower median of the row's, or nil if none ran.
func (r *Row) Typical() *Step {
	ran := r.Ranked()
	if len(ran) == 0 {
		return nil
	}
	return ran[(len(ran)-1)/2]
}

// Ranked returns the steps that ran, from the first to converge to those that timed out.
func (r *Row) Ranked() []*Step {
	ran := slices.DeleteFunc(slices.Collect(r.Steps), func(s *Step) bool { return s.Skipped != "" || s.Ungated })
	took := func(s *Step) Seconds {
		if s.Convergence == nil {
			return Seconds(math.Inf(1))
		}
		return *s.Convergence
	}
	slices.SortStableFunc(ran, func(a, b *Step) int { return cmp.Compare(took(a), took(b)) })
	return ran
}

// Compare says how the row's median of a figure stands to another's, allowing for the instrument's own error.
func (r *Row) Compare(other *Row, figure Figure) stats.Verdict {
	var margin Seconds
	for _, row := range []*Row{r, other} {
		if row.ClockError != nil && figure.Clocked() {
			margin += *row.ClockError
		}
		for s := range row.Steps {
			if flows := s.FlowsOf(figure); flows != nil {
				margin = max(margin, flows.Interval)
			}
		}
	}
	return stats.Compare(r.Figures[figure], other.Figures[figure], float64(margin))
}

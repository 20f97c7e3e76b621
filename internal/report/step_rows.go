package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
)

// stepRows holds the summary rows of one step at one point of a sweep: one row for each protocol. It is never empty.
type stepRows []*results.Row

// sample returns one trial of the step. There always is one, since a step has rows only if some trial reached it.
func (s stepRows) sample() results.Sample {
	return s[slices.IndexFunc(s, func(r *results.Row) bool { return len(r.Samples) > 0 })].Samples[0]
}

// isSnapshot reports whether the step moved the lab to a snapshot.
func (s stepRows) isSnapshot() bool { return s.sample().Steps[0].Lab != nil }

func (s stepRows) name() string {
	return fmt.Sprintf("Step %d: %s%s", s[0].Step, truncate(s[0].Label), results.At(s[0].Sweep))
}

// phrase describes the step as part of a sentence, such as "after link-down a–b".
func (s stepRows) phrase() string {
	row := s[0]
	rest := strings.TrimPrefix(row.Label, string(row.Fault))
	noun := s.targetNoun()
	switch {
	case row.Fault.Starts():
		return "from a cold start"
	case row.Fault.Undoes() && row.Pooled:
		return fmt.Sprintf("after each restore of step %d", row.Step)
	case row.Fault.Undoes():
		return fmt.Sprintf("after the restore in step %d", row.Step)
	case row.Fault.On(fault.OnSnapshots):
		return "on moving to snapshot " + truncate(snapshotName(row))
	case row.Fault.HasParts():
		return fmt.Sprintf("after the faults of step %d", row.Step)
	case row.Pooled:
		rest = " of each " + noun + " in turn" + strings.TrimPrefix(rest, " each")
	case strings.HasPrefix(rest+" ", " random "):
		rest = " of a random " + noun + strings.TrimPrefix(rest, " random")
	}
	return "after " + string(row.Fault) + truncate(rest)
}

// targetNoun returns "link" or "router" if the step's target shows which it is, and otherwise "target".
func (s stepRows) targetNoun() string {
	switch step := s.sample().Steps[0]; {
	case step.Fault.On(fault.OnLinks) && len(step.Target) == 2:
		return "link"
	case step.Fault.Spec().Router != fault.RouterUp && len(step.Target) == 1 &&
		!strings.ContainsAny(step.Target[0], " ,"):
		return "router"
	}
	return "target"
}

func (s stepRows) has(figure results.Figure) bool {
	return slices.ContainsFunc(s, func(r *results.Row) bool { return r.Figures[figure].Count > 0 })
}

// mainFigure returns the time by which protocols are judged in this step, and the words for it. That is convergence,
// except where it would mislead: it includes the length of a fault that ends by itself, and leaves out the time that a
// moved station's peers take to find it.
func (s stepRows) mainFigure() (figure results.Figure, noun, verb string) {
	if s.has(results.Handover) && !s[0].Fault.On(fault.OnParts) {
		return results.Handover, "hand-over outage", "handed over"
	}
	if s.has(results.Recovery) {
		return results.Recovery, "recovery time", "recovered"
	}
	return results.Convergence, "convergence time", "converged"
}

// quickerPhrase returns the words between two protocols of which the first has the lower main figure.
func (s stepRows) quickerPhrase() string {
	figure, noun, verb := s.mainFigure()
	if figure == results.Handover {
		return "had a shorter " + noun + " than"
	}
	return verb + " sooner than"
}

// slowest returns at most limit steps, in their order: the start, and those that took longest.
func slowest(steps []stepRows, limit int) []stepRows {
	if len(steps) <= limit {
		return steps
	}
	took := func(i int) (longest float64) {
		figure, _, _ := steps[i].mainFigure()
		for _, row := range steps[i] {
			// A pooled row, as from "link: each", stands for many steps, so it ranks first like a timeout.
			if row.TimedOut > 0 || row.Pooled || i == 0 {
				return math.Inf(1)
			}
			longest = max(longest, valueOr(row.Figures[figure].Median, 0))
		}
		return longest
	}
	indexes := make([]int, len(steps))
	for i := range indexes {
		indexes[i] = i
	}
	slices.SortStableFunc(indexes, func(a, b int) int { return cmp.Compare(took(b), took(a)) })
	var kept []stepRows
	for _, i := range slices.Sorted(slices.Values(indexes[:limit])) {
		kept = append(kept, steps[i])
	}
	return kept
}

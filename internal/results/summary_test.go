package results_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	made "github.com/tierlab/tierlab/internal/results/resultstest"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

func TestInvalidTrialsStayOut(t *testing.T) {
	f := made.File(slices.Concat(made.Trials("ospf", 7), made.Trials("trp", 1, 2, 3, 900))...)
	f.Trials[0].Valid, f.Trials[0].Reason = false, "events were lost"
	f.Trials[4].Valid, f.Trials[4].Reason = false, "a router crashed"
	made.WantRows(t, f, "trp start: 1 of 3", "ospf start: null of 0", "trp link-down a–b: 2 of 3",
		"ospf link-down a–b: null of 0")
	x := f.Summary.Excluded
	if len(x) != 2 || x[1].Trial != 4 || x[1].Reason != "a router crashed" || f.Summary.Rows[2].Invalid != 1 {
		t.Errorf("excluded %+v", x)
	}
}

func TestTimeoutsRankWorstInEveryFigure(t *testing.T) {
	f := made.File(made.Trials("trp", 1, 2, 3, made.Timeout, made.Timeout)...)
	for i := range 3 {
		f.Trials[i].Steps[1].Pairs.Delivered = 3 * i
		f.Trials[i].Steps = append(f.Trials[i].Steps, made.Step(fault.Restore, 5))
	}
	made.WantRows(t, f, "trp start: 1 of 5", "trp link-down a–b: 3 of 5", "trp restore: 5 of 3")
	cut := f.Summary.Rows[1]
	if cut.TimedOut != 2 || *cut.Figures[results.Outage].Median != 3 ||
		*cut.Figures[results.DeliveredShare].Median != 0 || f.Summary.Rows[2].NotReached != 2 {
		t.Errorf("got %+v", cut)
	}
	if _, has := cut.Figures[results.Detection]; has {
		t.Error("a figure that no trial measured has statistics")
	}
}

func TestSkippedStepsKeepTheirPlace(t *testing.T) {
	skipped := results.Step{Fault: fault.Renumber, Target: []string{"a"}, Skipped: "it has no tiers"}
	f := made.File(made.Trial("ospf", 1, skipped, made.Step(fault.Restore, 4)),
		made.Trial("trp", 1, made.Step(fault.Renumber, 2, "a"), made.Step(fault.Restore, 3)))
	made.WantRows(t, f, "trp start: 1 of 1", "ospf start: 1 of 1", "trp renumber a: 2 of 1",
		"ospf renumber a: null of 1",
		"trp restore: 3 of 1", "ospf restore: 4 of 1")
	if row := f.Summary.Rows[3]; row.Skipped == "" || row.TimedOut != 0 || len(row.Figures) != 0 {
		t.Errorf("got %+v", row)
	}
}

func TestRandomTargetsAndEach(t *testing.T) {
	each := func(number int, times ...results.Seconds) (steps []results.Step) {
		for i, took := range times {
			cut, mend := made.Step(fault.NodeKill, took, fmt.Sprint("n", i)), made.Step(fault.Restore, 10*took)
			cut.Each, mend.Each = number, number
			steps = append(steps, cut)
			if took != made.Timeout {
				steps = append(steps, mend)
			}
		}
		return steps
	}
	trial := func(number int, target string, times ...results.Seconds) results.Trial {
		return made.Trial("trp", number,
			slices.Concat([]results.Step{made.Step(fault.NodePause, 1, target)}, each(2, 1, 2, 9),
				each(3, times...))...)
	}
	made.WantRows(t, made.File(trial(1, "a", 4, 5, 6), trial(2, "b", 6, 7, 8), trial(3, "a", 1, 1, made.Timeout)),
		"trp start: 1 of 3", "trp node-pause random: 1 of 3",
		"trp node-kill each: 2 of 3", "trp restore each: 20 of 3", "trp node-kill each: 7 of 3",
		"trp restore each: 70 of 3")
}

func TestSweepsAreSummarisedByValue(t *testing.T) {
	f := made.File(made.Trials("trp", 5, 1, 7, 3)...)
	for i, size := range []float64{100, 20, 100, 20} {
		f.Trials[i].Sweep = &study.Point{Parameter: "size", Value: fmt.Sprint(size), Number: size}
	}
	made.WantRows(t, f, "trp at size 20 start: 1 of 2", "trp at size 20 link-down a–b: 2 of 2",
		"trp at size 100 start: 1 of 2", "trp at size 100 link-down a–b: 6 of 2")
}

func TestADifferenceMustExceedTheInstrumentsError(t *testing.T) {
	f := made.File(slices.Concat(made.Trials("trp", slices.Repeat([]results.Seconds{0.010}, 6)...),
		made.Trials("ospf", slices.Repeat([]results.Seconds{0.015}, 6)...))...)
	verdict := func(figure results.Figure) stats.Verdict {
		rows := f.Summarise().Rows
		return rows[2].Compare(rows[3], figure)
	}
	if verdict(results.Convergence) != stats.Lower || verdict(results.Outage) != stats.WithinNoise {
		t.Errorf("on one host: convergence is %s, and the outage %s",
			verdict(results.Convergence), verdict(results.Outage))
	}
	f.Trials[0].Steps[1].ClockError = new(results.Seconds(0.006))
	if verdict(results.Convergence) != stats.WithinNoise {
		t.Errorf("within the clock error, convergence is %s", verdict(results.Convergence))
	}
}

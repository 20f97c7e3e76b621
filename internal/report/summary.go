package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
)

// Summary writes a table of the steps, and the notes that qualify its figures. With several trials, it gives their
// statistics.
func Summary(w io.Writer, f *results.File) error {
	var s *textTable
	summary := f.Summarise()
	if slices.ContainsFunc(summary.Rows, func(r *results.Row) bool { return r.Trials+r.Invalid > 1 }) {
		s = statisticsTable(summary)
	} else {
		s = stepsTable(f)
	}
	if len(s.rows) == 1 {
		return nil
	}
	if note := clockNote(f); note != "" {
		s.above = slices.Insert(s.above, 0, note)
	}
	isSaturated := func(r *results.Row) bool { return r.Saturated > 0 }
	if mayUseVirtualClock(f) && slices.ContainsFunc(summary.Rows, isSaturated) {
		s.below = append(s.below, virtualAdvice)
	}
	s.dropIfEmpty("SWEEP", "RECOVERY", "CLOCK ERROR")
	stations := stationsTable(f.Summary)
	if err := s.write(w); err != nil || len(stations.rows) == 1 {
		return err
	}
	return stations.write(w)
}

func stepsTable(f *results.File) *textTable {
	out := &textTable{rows: [][]string{{
		"PROTOCOL", "SWEEP", "TRIAL", "STEP", "DETECTION", "CONVERGENCE", "RECOVERY", "CLOCK ERROR", "OUTAGE", "LOST",
		"CHANGED", "CONTROL", "TABLE", "DELIVERED", "NOTES",
	}}}
	for _, t := range f.Trials {
		for _, s := range t.Steps {
			convergence := Time(s.Convergence)
			if s.Skipped != "" {
				convergence = "skipped"
			} else if s.TimedOut() {
				convergence = "timeout"
			}
			out.rows = append(out.rows, []string{
				string(t.Protocol), pointLabel(t.Sweep), strconv.Itoa(t.Trial), s.Label(),
				Time(s.Detection), convergence, Time(s.Recovery), clockError(s.ClockError),
				Time(s.Outage), count(s.PacketsLost),
				count(s.RoutersChanged), Bytes(s.ControlBytes), count(s.TableMax), delivered(s.Pairs),
				out.footnote(stepNotes(t, s)),
			})
		}
	}
	return out
}

func statisticsTable(summary *results.Summary) *textTable {
	out := &textTable{
		above: []string{"Medians of N valid trials. The 95% interval and the range are those of convergence."},
		rows: [][]string{{
			"PROTOCOL", "SWEEP", "STEP", "N", "DETECTION", "CONVERGENCE", "95% INTERVAL", "RANGE", "RECOVERY",
			"CLOCK ERROR", "OUTAGE", "LOST", "CHANGED", "CONTROL", "TABLE", "DELIVERED", "NOTES",
		}},
	}
	tooFewTrials := false
	for _, r := range summary.Rows {
		convergence := r.Figures[results.Convergence]
		tooFewTrials = tooFewTrials || convergence.Count > 0 && convergence.MedianCI == nil
		out.rows = append(out.rows, []string{
			string(r.Protocol), pointLabel(r.Sweep), r.Label, strconv.Itoa(r.Trials),
			median(r, results.Detection), median(r, results.Convergence),
			formatter(seconds).interval(convergence), formatter(seconds).spread(convergence),
			median(r, results.Recovery), clockError(r.ClockError),
			median(r, results.Outage), median(r, results.PacketsLost),
			median(r, results.RoutersChanged), median(r, results.ControlBytes), median(r, results.TableMax),
			median(r, results.DeliveredShare),
			out.footnote(rowNotes(r)),
		})
	}
	if tooFewTrials {
		out.below = append(out.below, fmt.Sprintf("A median needs %d trials to have a 95%% interval.", stats.Fewest))
	}
	for _, x := range summary.Excluded {
		out.below = append(out.below, "Left out: "+exclusionNote(x))
	}
	return out
}

// Outcome sums up a step in a few words.
func Outcome(s results.Step) string {
	if stations := s.Stations; stations != nil {
		s.Stations = nil
		return fmt.Sprintf("%s, and %s of stations", Outcome(s), delivered(&stations.Pairs))
	}
	switch {
	case s.Skipped != "":
		return "skipped: " + s.Skipped
	case s.TimedOut():
		return "timed out"
	case s.Ungated:
		return fmt.Sprintf("converged; %s pairs delivered", delivered(s.Pairs))
	case s.ClockError != nil:
		return fmt.Sprintf("converged in %s %s; %s pairs delivered",
			Time(s.Convergence), clockError(s.ClockError), delivered(s.Pairs))
	}
	return fmt.Sprintf("converged in %s; %s pairs delivered", Time(s.Convergence), delivered(s.Pairs))
}

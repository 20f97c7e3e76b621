package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
)

const pooledNote = "each trial counts once, by its median over the targets; the range and the percentiles cover " +
	"every target"

const ungatedNote = "containers start as they are deployed, so the start has no time zero, " +
	"and its time and traffic are not measured"

func stepNotes(t results.Trial, s results.Step) (notes []string) {
	if !t.Valid {
		notes = append(notes, "not valid: "+t.Reason)
	}
	if s.Skipped != "" {
		notes = append(notes, "skipped: "+s.Skipped)
	}
	if s.Ungated {
		notes = append(notes, ungatedNote)
	}
	if s.Saturated {
		notes = append(notes,
			"saturated, so the host or dropped frames may have set these figures: "+strings.Join(s.Saturation, "; "))
	}
	if s.Flows != nil && s.Flows.Unrecovered > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows never recovered, and are no part of the outage or the losses",
			s.Flows.Unrecovered, s.Flows.Count))
	}
	if s.Flows != nil && s.Flows.DownBefore > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows were down before the step, and are no part of the outage "+
			"or the losses", s.Flows.DownBefore, s.Flows.Count))
	}
	if s.Unaddressed != nil && *s.Unaddressed > 0 {
		notes = append(notes,
			fmt.Sprintf("%d live router(s) had no address: no way up to tier 1 within 63 tiers", *s.Unaddressed))
	}
	if s.BeyondHopLimit != nil && *s.BeyondHopLimit > 0 {
		notes = append(notes, fmt.Sprintf(
			"%d live router(s) were beyond the hop limit of the meshed trees; raise mmt.hops", *s.BeyondHopLimit))
	}
	if s.Expect != nil && !s.Expect.Met {
		notes = append(notes, fmt.Sprintf("missed the expected delivery of %v", s.Expect.Delivered))
	}
	return notes
}

// rowNotes lists all that a reader must know before relying on a row's statistics.
func rowNotes(r *results.Row) (notes []string) {
	note := func(n int, text string) {
		switch {
		case n > 0 && r.Trials == 1:
			notes = append(notes, fmt.Sprintf(text, "the one trial"))
		case n > 0:
			notes = append(notes, fmt.Sprintf(text, fmt.Sprintf("%d of %d trials", n, r.Trials)))
		}
	}
	trialsWith := func(holds func(*results.Step) bool) (n int) {
		for _, sample := range r.Samples {
			if slices.ContainsFunc(sample.Steps, holds) {
				n++
			}
		}
		return n
	}
	if r.Skipped != "" {
		notes = append(notes, "skipped: "+r.Skipped)
	}
	if trialsWith(func(s *results.Step) bool { return s.Ungated }) > 0 {
		notes = append(notes, ungatedNote)
	}
	note(r.TimedOut, "timed out in %s; a timeout ranks as the worst value")
	if r.NotReached > 0 {
		notes = append(notes, fmt.Sprintf("%s ended at an earlier timeout, so the rest may look better than the "+
			"protocol is", counted(r.NotReached, "trial")))
	}
	if r.Trials+r.NotReached == 0 {
		notes = append(notes, "no trial was valid")
	}
	note(r.Saturated, "saturated in %s, so the host or dropped frames may have set these figures")
	note(r.Unrecovered, "flows never recovered in %s, and are no part of the outage or the losses")
	note(trialsWith(func(s *results.Step) bool { return s.Flows != nil && s.Flows.DownBefore > 0 }),
		"flows were down before the step in %s, and are no part of the outage or the losses")
	note(trialsWith(func(s *results.Step) bool { return s.Unaddressed != nil && *s.Unaddressed > 0 }),
		"live routers had no address in %s")
	note(trialsWith(func(s *results.Step) bool { return s.BeyondHopLimit != nil && *s.BeyondHopLimit > 0 }),
		"live routers were beyond the hop limit of the meshed trees in %s")
	note(trialsWith(func(s *results.Step) bool { return s.Expect != nil && !s.Expect.Met }),
		"missed the expected delivery in %s")
	for _, figure := range []results.Figure{results.Detection, results.Outage, results.ControlBytes} {
		if s, measured := r.Figures[figure]; measured && s.Count < r.Trials {
			note(s.Count, strings.ToLower(figure.Definition().Title)+" was measured in only %s")
		}
	}
	if r.Pooled {
		notes = append(notes, pooledNote)
	}
	return notes
}

func exclusionNote(x results.Excluded) string {
	text := fmt.Sprintf("%s trial %d%s is not valid: %s", x.Protocol, x.Trial, results.At(x.Sweep), x.Reason)
	if x.Superseded {
		text += " (it was run again)"
	}
	return text
}

// cautions lists the warnings that apply to the study as a whole.
func (sr *studyReport) cautions() (all []string) {
	if sr.Error != "" {
		all = append(all, "These results are not complete: "+sr.Error+".")
	}
	if n := len(sr.Summary.Excluded); n > 0 {
		all = append(all, fmt.Sprintf("%d of %s had to be left out as not valid. The statistics give the reasons.",
			n, counted(len(sr.Trials), "trial")))
	}
	var steps, timedOut, saturated, missed int
	tooFewTrials := false
	for _, row := range sr.Summary.Rows {
		tooFewTrials = tooFewTrials || row.Trials > 0 && row.Trials < stats.Fewest
		for s := range row.Steps {
			if s.Skipped == "" {
				steps++
			}
			if s.TimedOut() {
				timedOut++
			}
			if s.Saturated {
				saturated++
			}
			if s.Expect != nil && !s.Expect.Met {
				missed++
			}
		}
	}
	note := func(n int, text string) {
		if n > 0 {
			all = append(all, fmt.Sprintf("%s of %s %s", number(float64(n)), counted(steps, "measured step"), text))
		}
	}
	note(timedOut, "timed out. A timeout ranks as the worst value, and ends its trial.")
	note(saturated, "saturated the lab: the host or dropped frames, and not the protocol, may have set those figures.")
	note(missed, "missed the delivery that the study expects.")
	if bound := largestClockError(sr.Summary.Rows); bound != nil {
		all = append(all,
			fmt.Sprintf("The lab spanned hosts, whose clocks may add up to %s to a time.", clockError(bound)))
	}
	for _, t := range sr.Trials {
		for _, notice := range t.Notices {
			if text := "Of the lab: " + notice + "."; !slices.Contains(all, text) {
				all = append(all, text)
			}
		}
	}
	if sr.timersDiffer() {
		all = append(all, "The protocols did not all run with the same hello and dead intervals, "+
			"which set how soon a silent fault is noticed. The method lists them.")
	}
	if tooFewTrials {
		all = append(all, fmt.Sprintf("A median needs %d trials to have a 95%% interval. Where there are fewer, "+
			"this report claims no difference.", stats.Fewest))
	}
	return all
}

// timersDiffer reports whether the protocols had different hello or dead intervals at some point of the sweep. It
// allows 5%, since a protocol may add a little grace to its dead interval.
func (sr *studyReport) timersDiffer() bool {
	apart := func(a, b results.Seconds) bool { return max(a, b) > 1.05*min(a, b) }
	first := map[string]*results.Timers{}
	for _, t := range sr.Trials {
		if other := first[results.At(t.Sweep)]; other == nil {
			first[results.At(t.Sweep)] = t.Timers
		} else if t.Timers != nil && (apart(t.Timers.Hello, other.Hello) || apart(t.Timers.Dead, other.Dead)) {
			return true
		}
	}
	return false
}

package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A finding is a claim about the results, the figures that support it, and its caveats. Every claim of a difference
// comes from Row.Compare.
type finding struct {
	Claim, Step, Evidence string
	// Readings come before the evidence, one to a line.
	Readings []reading
	Caveats  []string
}

// A reading is a named median, with its uncertainty.
type reading struct{ Name, Value, Uncertainty string }

func readingOf(name string, row *results.Row, figure results.Figure) reading {
	return reading{name, median(row, figure), uncertainty(row, figure)}
}

// maxFindings bounds the steps that get a finding of their own.
const maxFindings = 8

const maxCaveats = 6

func (sr *studyReport) findings() (found []finding) {
	if len(sr.steps) == 0 {
		return []finding{{Claim: "No valid trial measured anything, so there are no findings."}}
	}
	steps := sr.points[len(sr.points)-1]
	if len(steps) > maxFindings {
		found = append(found, sr.overallFinding(steps))
	}

	// The faults come before the start, since they are what a study is run for.
	chosen := slowest(steps, maxFindings)
	for _, s := range slices.Concat(chosen[1:], chosen[:1]) {
		f := stepFinding(s)
		if across := sr.acrossSweep(s[0].Step); len(across) > 1 {
			figure, noun, _ := s.mainFigure()
			f = trendFinding(across, figure, noun, s.quickerPhrase())
		}
		if step := fmt.Sprint("step ", s[0].Step); s[0].Step > 0 && !strings.Contains(f.Claim, step) {
			f.Step = step
		}
		found = append(found, f)
	}

	// The sizes of the forwarding tables, and how they grow in a sweep of size.
	if starts := sr.acrossSweep(0); len(starts) > 1 && starts[0][0].Sweep.Parameter == "size" {
		found = append(found, trendFinding(starts, results.TableMax, "largest forwarding table", smallerTable))
	} else {
		found = append(found, tableFinding(steps[0])...)
	}

	for i, f := range found {
		if len(f.Caveats) > maxCaveats {
			f.Caveats[maxCaveats-1] = fmt.Sprintf("The statistics have %d more notes on this step.",
				len(f.Caveats)-maxCaveats+1)
			found[i].Caveats = f.Caveats[:maxCaveats]
		}
	}
	return append(found, sr.deliveryFinding()...)
}

func protocolTitles(rows []*results.Row) string {
	var all []string
	for _, row := range rows {
		all = append(all, row.Protocol.Title())
	}
	return wording.List(all)
}

// rankedRows returns the rows that have a figure, from the lowest median to the highest.
func rankedRows(s stepRows, figure results.Figure) []*results.Row {
	rows := slices.DeleteFunc(slices.Clone(s), func(r *results.Row) bool { return r.Figures[figure].Count == 0 })
	rank := func(r *results.Row) float64 { return valueOr(r.Figures[figure].Median, math.Inf(1)) }
	slices.SortStableFunc(rows, func(a, b *results.Row) int { return cmp.Compare(rank(a), rank(b)) })
	return rows
}

// ranking says which protocols have a lower figure than which others, as in "TRP converged sooner than OSPF". It names
// only differences beyond noise, and is empty if there are none.
func ranking(s stepRows, figure results.Figure, than string) string {
	var clauses []string
	rows := rankedRows(s, figure)
	for i, row := range rows {
		beaten := slices.DeleteFunc(slices.Clone(rows[i+1:]), func(other *results.Row) bool {
			return row.Compare(other, figure) != stats.Lower
		})
		if len(beaten) > 0 && !omitsWorstFlows(row, figure) && len(clauses) < 2 {
			clauses = append(clauses, fmt.Sprintf("%s %s %s", row.Protocol.Title(), than, protocolTitles(beaten)))
		}
	}
	if len(clauses) == 2 {
		// Drop the second verb, as in "A converged sooner than B, and B sooner than C".
		name, rest, _ := strings.Cut(clauses[1], " ")
		_, rest, _ = strings.Cut(rest, " ")
		return clauses[0] + ", and " + name + " " + rest
	}
	return strings.Join(clauses, "")
}

func readings(rows []*results.Row, figure results.Figure) (all []reading) {
	for _, row := range rows {
		all = append(all, readingOf(row.Protocol.Title(), row, figure))
	}
	return all
}

// caveats returns the notes of some rows, each once, with the protocols that it applies to.
func caveats(rows ...*results.Row) (all []string) {
	var notes []string
	about := map[string][]string{}
	for _, row := range rows {
		for _, note := range rowNotes(row) {
			if about[note] == nil && note != pooledNote {
				notes = append(notes, note)
			}
			about[note] = append(about[note], row.Protocol.Title()+results.At(row.Sweep))
		}
	}
	for _, note := range notes {
		all = append(all, fmt.Sprintf("%s: %s.", wording.List(about[note]), note))
	}
	return all
}

// stepFinding compares the protocols in one step, by its main figure.
func stepFinding(s stepRows) finding {
	figure, _, _ := s.mainFigure()
	rows := rankedRows(s, figure)
	incomplete := slices.DeleteFunc(slices.Clone(s), func(r *results.Row) bool { return !omitsWorstFlows(r, figure) })

	when := capitalise(s.phrase()) + results.At(s[0].Sweep)
	if figure == results.Recovery {
		when += " had ended"
	}
	f := finding{Claim: when + ", " + stepClaim(s, rows, incomplete) + ".", Caveats: caveats(s...)}

	switch {
	case len(rows) == 0:
	case len(rows) == 1 && len(incomplete) == 0:
		f.Evidence = capitalise(uncertainty(rows[0], figure)) + "." + otherMedians(rows[0])
	default:
		f.Readings = readings(rows, figure)
		if figure == results.Handover {
			f.Evidence = "The times are hand-over outages."
		}
		f.Evidence += otherRankings(s, figure)
	}
	return f
}

// stepClaim returns the strongest statement that a step's rows support. rows are those that have the main figure, in
// its order, and incomplete those in which it omits the worst flows.
func stepClaim(s stepRows, rows, incomplete []*results.Row) string {
	figure, noun, verb := s.mainFigure()
	timedOut := slices.DeleteFunc(slices.Clone(rows), func(r *results.Row) bool {
		return r.Figures[figure].Median != nil
	})
	switch sooner := ranking(s, figure, s.quickerPhrase()); {
	case len(rows) == 0:
		return "nothing was measured"
	case len(timedOut) > 0 && sooner == "":
		return protocolTitles(timedOut) + " timed out too often to have a median"
	case len(incomplete) > 0 && sooner == "":
		return protocolTitles(incomplete) + " did not complete every hand-over"
	case len(rows) == 1 && figure != results.Handover && valueOr(rows[0].Figures[results.RoutersChanged].Max, 1) == 0:
		return fmt.Sprintf("no %s router changed", rows[0].Protocol.Title())
	case len(rows) == 1:
		return fmt.Sprintf("%s %s %s", rows[0].Protocol.Title(), verb, durationPhrase(rows[0], figure))
	case sooner != "":
		return sooner
	case slices.ContainsFunc(rows, func(r *results.Row) bool { return r.Figures[figure].MedianCI == nil }):
		return "the trials are too few to rank the protocols"
	case slices.ContainsFunc(rows, func(r *results.Row) bool { return r.Figures[figure].MedianCI.High == nil }):
		return "timeouts leave it open which protocol was quicker"
	default:
		return "the trials show no difference in " + noun + " that is beyond noise"
	}
}

// otherRankings returns a sentence for each figure besides the main one in which the protocols differ.
func otherRankings(s stepRows, main results.Figure) (sentences string) {
	others := []struct {
		figure results.Figure
		than   string
	}{
		{results.Outage, "had a shorter outage than"},
		{results.ControlBytes, "sent less control traffic than"},
		{results.RoutersChanged, "changed fewer routers than"},
	}
	for _, other := range others {
		text := ranking(s, other.figure, other.than)
		if text == "" || main == results.Handover && other.figure == results.Outage {
			continue
		}
		var medians []string
		for _, row := range rankedRows(s, other.figure) {
			medians = append(medians, row.Protocol.Title()+" "+median(row, other.figure))
		}
		sentences += fmt.Sprintf(" %s (%s).", text, strings.Join(medians, ", "))
	}
	return sentences
}

func durationPhrase(row *results.Row, figure results.Figure) string {
	switch s := row.Figures[figure]; {
	case valueOr(s.Max, 1) == 0:
		return "at once"
	case s.Count > 1 || row.Pooled:
		return "in a median of " + median(row, figure)
	}
	return "in " + median(row, figure)
}

// omitsWorstFlows reports whether a figure leaves out flows that never recovered. It then looks better than the
// protocol was, so no claim may rest on it.
func omitsWorstFlows(row *results.Row, figure results.Figure) bool {
	if figure == results.Handover {
		return unfinishedHandover(row)
	}
	return row.Unrecovered > 0 && (figure == results.Outage || figure == results.PacketsLost)
}

// otherMedians returns a sentence with a row's outage, losses, changes and control traffic, or nothing.
func otherMedians(row *results.Row) (text string) {
	var parts []string
	for _, cost := range []struct {
		figure results.Figure
		words  string
	}{
		{results.Outage, "a longest outage of %s"},
		{results.PacketsLost, "%s packets lost"},
		{results.RoutersChanged, "%s routers changed"},
		{results.ControlBytes, "%s of control traffic"},
	} {
		if figure := cost.figure; row.Figures[figure].Median != nil && !omitsWorstFlows(row, figure) {
			parts = append(parts, fmt.Sprintf(cost.words, median(row, figure)))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	grammar := strings.NewReplacer(
		" a longest outage of 0,", " no outage,",
		" 1 packets", " 1 packet",
		" 1 routers", " 1 router",
	)
	text = grammar.Replace(" " + wording.List(parts) + ".")
	if row.Trials > 1 || row.Pooled {
		return " The other medians:" + text
	}
	return " The cost:" + text
}

package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// trendFinding compares the two ends of a sweep for each protocol, and the protocols at every point.
func trendFinding(steps []stepRows, figure results.Figure, noun, than string) finding {
	from, to := steps[0][0].Sweep, steps[len(steps)-1][0].Sweep
	f := finding{Caveats: caveats(slices.Concat(steps...)...)}

	// The claim: how each protocol's figure moved from the first point to the last.
	moved := map[stats.Verdict][]*results.Row{}
	for _, first := range steps[0] {
		for _, last := range steps[len(steps)-1] {
			verdict := last.Compare(first, figure)
			if first.Protocol == last.Protocol && verdict != stats.Unmeasured {
				moved[verdict] = append(moved[verdict], first)
				for _, row := range []*results.Row{first, last} {
					f.Readings = append(f.Readings, readingOf(row.Protocol.Title()+", "+row.Sweep.Value, row, figure))
				}
			}
		}
	}
	var clauses []string
	for _, c := range []struct {
		verdict stats.Verdict
		words   string
	}{
		{stats.Higher, "rose under %s"},
		{stats.Lower, "fell under %s"},
		{stats.WithinNoise, "stayed within noise under %s"},
		{stats.TooFew, "has too few trials to judge under %s"},
		{stats.TimedOut, "has too many timeouts to judge under %s"},
	} {
		if len(moved[c.verdict]) > 0 {
			clauses = append(clauses, fmt.Sprintf(c.words, protocolTitles(moved[c.verdict])))
		}
	}
	f.Claim = fmt.Sprintf("From %s %s to %s, the %s %s %s.",
		from.Parameter, from.Value, to.Value, noun, sweptPhrase(steps),
		cmp.Or(strings.Join(clauses, "; it "), "was not measured at both ends"))

	// The evidence: the ranking at each point, with points of the same ranking named together.
	var rankings []string
	pointsOf := map[string][]string{}
	for _, s := range steps {
		text := cmp.Or(ranking(s, figure, than), "no difference between the protocols was shown")
		if pointsOf[text] == nil {
			rankings = append(rankings, text)
		}
		pointsOf[text] = append(pointsOf[text], s[0].Sweep.Value)
	}
	for _, text := range rankings {
		if len(steps[0]) > 1 {
			f.Evidence += fmt.Sprintf("At %s %s, %s. ", from.Parameter, wording.List(pointsOf[text]), text)
		}
	}
	return f
}

// overallFinding sums up a study that has too many steps for each to get a finding.
func (sr *studyReport) overallFinding(steps []stepRows) finding {
	var ranges []string
	for _, protocol := range sr.protocols {
		var medians [][]float64
		for _, st := range steps[1:] {
			figure, _, _ := st.mainFigure()
			for _, row := range st {
				if s := row.Figures[figure]; row.Protocol == protocol && s.Count > 0 {
					medians = append(medians, []float64{valueOr(s.Median, math.Inf(1))})
				}
			}
		}
		if s := stats.Describe(medians); s.Count > 0 {
			ranges = append(ranges, fmt.Sprintf("%s for %s", formatter(seconds).span(s.Min, s.Max), protocol.Title()))
		}
	}
	if len(ranges) == 0 {
		return finding{Claim: "No step after the start was measured."}
	}
	return finding{
		Claim: fmt.Sprintf("Over the %d steps after the start%s, convergence took %s.",
			len(steps)-1, results.At(steps[0][0].Sweep), wording.List(ranges)),
		Evidence: "That is the range of the steps' medians, counted from the end of any fault that ends by itself. " +
			"A move counts by its hand-over outage. The slowest steps follow.",
	}
}

const smallerTable = "needed a smaller forwarding table than"

// tableFinding compares the largest forwarding tables after the start. It returns one finding or none.
func tableFinding(start stepRows) []finding {
	rows := rankedRows(start, results.TableMax)
	at := results.At(start[0].Sweep)
	if len(rows) == 0 {
		return nil
	}
	f := finding{Evidence: "That is the largest table of any router after the start" + at + "."}
	if len(rows) > 1 {
		f.Readings = readings(rows, results.TableMax)
	} else {
		f.Evidence += " " + capitalise(uncertainty(rows[0], results.TableMax)) + "."
	}
	if smaller := ranking(start, results.TableMax, smallerTable); smaller != "" {
		f.Claim = smaller + "."
	} else {
		var sizes []string
		for _, row := range rows {
			if row.Figures[results.TableMax].Median != nil {
				sizes = append(sizes,
					fmt.Sprintf("%s entries under %s", median(row, results.TableMax), row.Protocol.Title()))
			}
		}
		if len(sizes) == 0 {
			return nil
		}
		f.Claim = fmt.Sprintf("The largest forwarding table held %s.", wording.List(sizes))
	}
	return []finding{f}
}

// pairTotals adds up a protocol's reachability tests, and lists the steps in which an allowed pair was not delivered.
func (sr *studyReport) pairTotals(name protocol.Name) (sum results.Pairs, failedSteps []string) {
	seen := map[int]bool{}
	for _, row := range sr.Summary.Rows {
		for s := range row.Steps {
			if row.Protocol != name || s.Pairs == nil {
				continue
			}
			sum.Tested += s.Pairs.Tested
			sum.Allowed += s.Pairs.Allowed
			sum.Delivered += s.Pairs.Delivered
			if s.Pairs.Delivered < s.Pairs.Allowed && !seen[row.Step] {
				seen[row.Step] = true
				failedSteps = append(failedSteps, fmt.Sprint(row.Step))
			}
		}
	}
	return sum, failedSteps
}

// deliveryFinding sums up the reachability tests of the whole study. It returns one finding or none.
func (sr *studyReport) deliveryFinding() []finding {
	var totals, shortfalls []string
	var tested, delivered int
	for _, protocol := range sr.protocols {
		sum, steps := sr.pairTotals(protocol)
		if sum.Tested == 0 {
			continue
		}
		text := fmt.Sprintf("%s delivered %s of %s",
			protocol.Title(), number(float64(sum.Delivered)), counted(sum.Tested, "tested pair"))
		if sum.Allowed < sum.Tested {
			text += fmt.Sprintf(", of which policy allows %s", number(float64(sum.Allowed)))
		}
		totals = append(totals, text+".")
		tested += sum.Tested
		delivered += sum.Delivered
		switch {
		case len(steps) > maxFindings:
			shortfalls = append(shortfalls, fmt.Sprintf("%s in %d steps", protocol.Title(), len(steps)))
		case len(steps) > 1:
			shortfalls = append(shortfalls, protocol.Title()+" in steps "+wording.List(steps))
		case len(steps) == 1:
			shortfalls = append(shortfalls, protocol.Title()+" in step "+steps[0])
		}
	}
	if len(totals) == 0 {
		return nil
	}
	f := finding{Evidence: "Over all the steps that converged: " + strings.Join(totals, " ")}
	switch {
	case delivered == tested:
		f.Claim = "Whenever the lab had converged, every tested pair of routers could reach each other."
	case len(shortfalls) == 0:
		f.Claim = "Whenever the lab had converged, at least as many pairs were delivered as policy allows."
	default:
		f.Claim = "Some pairs that had a path were not delivered: under " + strings.Join(shortfalls, "; under ") + "."
	}
	return []finding{f}
}

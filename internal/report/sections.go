package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/results"
)

func (sr *studyReport) addOverview(p *page) {
	if !sr.swept() {
		p.Overview = []section{{Charts: sr.overviewCharts()}}
		return
	}
	longest := slices.MaxFunc(sr.points, func(a, b []stepRows) int { return len(a) - len(b) })
	if len(longest) > maxSweptSteps {
		p.Shortened.Overview = fmt.Sprintf("The start and the slowest steps are drawn: %d of %d.",
			maxSweptSteps, len(longest))
	}
	for _, s := range slowest(longest, maxSweptSteps) {
		if across := sr.acrossSweep(s[0].Step); len(across) > 0 {
			p.Overview = append(p.Overview, section{
				ID:     fmt.Sprint("sweep-", s[0].Step),
				Title:  capitalise(sweptPhrase(across)),
				Brief:  "by " + across[0][0].Sweep.Parameter,
				Open:   len(p.Overview) == min(1, len(longest)-1),
				Charts: sr.sweepCharts(across),
			})
		}
	}
}

func (sr *studyReport) addSteps(p *page) {
	if len(sr.steps) > maxDetailedSteps {
		p.Shortened.Steps = fmt.Sprintf(
			"The start and the slowest steps are drawn: %d of %s. The charts and the table above cover the others.",
			maxDetailedSteps, number(float64(len(sr.steps))))
	}
	for i, s := range slowest(sr.steps, maxDetailedSteps) {
		var medians []string
		for _, row := range s {
			medians = append(medians, row.Protocol.Title()+" "+median(row, results.Convergence))
		}
		p.Steps = append(p.Steps, section{
			ID:     sr.anchor(s),
			Title:  s.name(),
			Brief:  strings.Join(medians, " · "),
			Open:   i < maxOpenSteps && !sr.swept(),
			Notes:  slices.Concat(slowestTargets(s), caveats(s...), saturationNotes(s)),
			Charts: sr.stepCharts(s),
		})
	}
}

func slowestTargets(s stepRows) (notes []string) {
	for _, row := range s {
		if ranked := row.Ranked(); row.Pooled && !row.Fault.Undoes() && len(ranked) > 0 {
			last := ranked[len(ranked)-1]
			notes = append(notes, fmt.Sprintf("%s: the slowest of %s was %s (%s).",
				row.Protocol.Title(), counted(len(ranked), "measurement"), truncate(last.Label()), Outcome(*last)))
		}
	}
	return notes
}

// saturationNotes gives one example for each protocol of why it was saturated.
func saturationNotes(s stepRows) (notes []string) {
	for _, row := range s {
		for step := range row.Steps {
			if step.Saturated {
				notes = append(notes, fmt.Sprintf("%s, in its first saturated trial: %s.",
					row.Protocol.Title(), strings.Join(step.Saturation, "; ")))
				break
			}
		}
	}
	return notes
}

func (sr *studyReport) addTable(p *page) {
	s := &textTable{rows: [][]string{{
		"Protocol", "Trials", "Convergence", "95% interval", "Range", "p95", "Recovery", "Clock error", "Detection",
		"Outage", "Lost", "Changed", "Control", "Table", "Delivered",
	}}}
	for _, st := range sr.steps {
		if len(p.Table.Rows) >= maxTableRows {
			p.Shortened.Table = fmt.Sprintf("These are the first %s of %s rows.",
				number(float64(len(p.Table.Rows))), number(float64(len(sr.Summary.Rows))))
			break
		}
		first := htmlRow{Label: st.name()}
		if id := sr.anchor(st); slices.ContainsFunc(p.Steps, func(s section) bool { return s.ID == id }) {
			first.Link = id
		}
		for _, r := range st {
			c := r.Figures[results.Convergence]
			s.rows = append(s.rows, []string{
				r.Protocol.Title() + " " + s.footnote(rowNotes(r)), strconv.Itoa(r.Trials),
				median(r, results.Convergence),
				formatter(seconds).interval(c), formatter(seconds).spread(c), formatter(seconds).of(c.P95),
				median(r, results.Recovery), clockError(r.ClockError), median(r, results.Detection),
				median(r, results.Outage), median(r, results.PacketsLost), median(r, results.RoutersChanged),
				median(r, results.ControlBytes), median(r, results.TableMax), median(r, results.DeliveredShare),
			})
			p.Table.Rows = append(p.Table.Rows, first)
			first = htmlRow{}
		}
	}
	s.dropIfEmpty("95% interval", "Range", "p95", "Recovery", "Clock error")
	p.Table.fill(s)

	for i, x := range sr.Summary.Excluded {
		if i == maxExcluded {
			p.Excluded = append(p.Excluded,
				fmt.Sprintf("and %d more, which results.csv lists", len(sr.Summary.Excluded)-i))
			break
		}
		p.Excluded = append(p.Excluded, exclusionNote(x))
	}
}

package report

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
)

func (r Run) kind() string {
	switch {
	case r.Simulated:
		return "simulated"
	case r.Clock == study.VirtualClock:
		return "real routers on the virtual clock"
	default:
		return "real routers"
	}
}

// clockMark returns the charts' mark of the clock. Where the runs differ, their legend says which is which.
func (c *Comparison) clockMark() string {
	if c.A.clockMark != c.B.clockMark {
		return ""
	}
	return c.A.clockMark
}

func (r Run) oneLine() string {
	return fmt.Sprintf("%s: %s, %s, %s, %s",
		r.Path, r.Study, r.kind(), counted(r.Valid, "valid trial"), r.Started.UTC().Format("2 January 2006 15:04 UTC"))
}

// shown returns the changes that a person is shown: those of the main figures, and any other that is beyond noise.
func (m Match) shown() []Change {
	return slices.DeleteFunc(slices.Clone(m.Changes), func(c Change) bool {
		return !c.Verdict.Differs() && c.Figure.Definition().Minor
	})
}

func (c Change) amount() string {
	switch {
	case c.Difference == nil:
		return notMeasured
	case *c.Difference == 0:
		return "0"
	case c.Ratio == nil:
		return "+" + formatterOf(c.Figure)(*c.Difference)
	case *c.Ratio >= 2:
		return "×" + number(*c.Ratio)
	}
	return fmt.Sprintf("%+.3g%%", 100*(*c.Ratio-1))
}

func (c *Comparison) verdict() string {
	counts, all := map[stats.Verdict]int{}, 0
	for _, m := range c.Matches {
		for _, change := range m.shown() {
			counts[change.Verdict]++
			all++
		}
	}
	differing := counts[stats.Lower] + counts[stats.Higher]
	judged := counts[stats.Lower] + counts[stats.Higher] + counts[stats.WithinNoise]
	switch {
	case all == 0:
		return "The runs have no step in common, so no figures are compared."
	case judged == 0 && counts[stats.TooFew] > 0:
		return fmt.Sprintf("No difference can be told from noise: that needs %d valid trials on each side.",
			stats.Fewest)
	}
	text := strings.Replace(fmt.Sprintf("The runs differ beyond noise in %d of %s.",
		differing, counted(judged, "figure")), " in 0 ", " in none ", 1)
	if judged < all {
		text += fmt.Sprintf(" %d more cannot be judged.", all-judged)
	}
	return text
}

func (c *Comparison) cautions() (all []string) {
	switch {
	case c.A.Clock == c.B.Clock:
	case c.A.Simulated || c.B.Simulated:
		all = append(all, "One run is simulated and the other is not. A simulated router takes no time, "+
			"so their times differ by design.")
	default:
		all = append(all, "One run is on the virtual clock and the other is not. Only on the real clock is the "+
			"host's speed part of the times.")
	}
	for i, run := range []Run{c.A, c.B} {
		side := "AB"[i : i+1]
		if run.Error != "" {
			all = append(all, fmt.Sprintf("%s is not complete: %s.", side, run.Error))
		}
		if run.Invalid > 0 {
			all = append(all, fmt.Sprintf("%s leaves out %s as not valid.", side, counted(run.Invalid, "trial")))
		}
		if n := len(run.Unmatched); n > 0 {
			const maxNamed = 5
			names := strings.Join(run.Unmatched[:min(n, maxNamed)], "; ")
			if n > maxNamed {
				names += "; and so on"
			}
			all = append(all, fmt.Sprintf("Only %s has %s: %s.", side, counted(n, "step"), names))
		}
	}
	return all
}

func (m Match) notes() (notes []string) {
	for i, row := range []*results.Row{m.A, m.B} {
		for _, note := range rowNotes(row) {
			notes = append(notes, "AB"[i:i+1]+": "+note)
		}
	}
	return notes
}

// changesTable has a line for each figure that is shown. Only a step's first line has its name and its notes.
func (c *Comparison) changesTable(matches []Match) *textTable {
	s := &textTable{
		rows: [][]string{{
			"Step", "Figure", "A", "A's 95% interval", "B", "B's 95% interval", "Clock error", "Change",
			"Verdict on B", "Notes",
		}},
	}
	for _, m := range matches {
		name := m.name()
		marks := s.footnote(m.notes())
		for _, change := range m.shown() {
			format := formatterOf(change.Figure)
			a, b := m.A.Figures[change.Figure], m.B.Figures[change.Figure]
			bound := ""
			if change.Figure.Clocked() {
				bound = clockError(largestClockError([]*results.Row{m.A, m.B}))
			}
			s.rows = append(s.rows, []string{
				name, change.Figure.Definition().Title,
				format.median(a), format.interval(a), format.median(b), format.interval(b),
				bound, change.amount(), string(change.Verdict), marks,
			})
			name, marks = "", ""
		}
	}
	s.dropIfEmpty("A's 95% interval", "B's 95% interval", "Clock error", "Notes")
	return s
}

// Text writes the comparison for a terminal.
func (c *Comparison) Text(w io.Writer) error {
	setup := &textTable{
		above: []string{"A is " + c.A.oneLine(), "B is " + c.B.oneLine(), ""},
		rows:  [][]string{{"SET-UP", "A", "B"}},
		below: []string{""},
	}
	for _, s := range c.Setup {
		setup.rows = append(setup.rows, []string{s.Key, cmp.Or(s.A, notMeasured), cmp.Or(s.B, notMeasured)})
	}
	if len(c.Setup) == 0 {
		setup.above = append(setup.above, "The set-ups are the same.")
	}
	figures := c.changesTable(c.Matches)
	figures.upperCaseHeading()
	figures.below = slices.Concat([]string{"", c.verdict()}, c.cautions())
	if err := setup.write(w); err != nil {
		return err
	}
	return figures.write(w)
}

// Page returns the comparison as a page that needs no other file.
func (c *Comparison) Page() ([]byte, error) {
	p := struct {
		*Comparison
		Runs, Cautions       []string
		ClockNote, Shortened string
		Findings             []finding
		Charts               []Chart
		Table                htmlTable
	}{
		Comparison: c,
		Runs:       []string{"A is " + c.A.oneLine(), "B is " + c.B.oneLine()},
		Cautions:   c.cautions(),
		Findings:   c.findings(),
		Charts:     c.charts(),
	}
	if c.A.Simulated || c.B.Simulated {
		p.ClockNote = fmt.Sprintf("A: %s. B: %s. Simulated figures come from a virtual clock, "+
			"on which routers take no time.", c.A.kind(), c.B.kind())
	} else if c.A.Clock == study.VirtualClock || c.B.Clock == study.VirtualClock {
		p.ClockNote = fmt.Sprintf("A: %s. B: %s.", c.A.kind(), c.B.kind())
	}
	const maxSteps = 200
	if len(c.Matches) > maxSteps {
		p.Shortened = fmt.Sprintf("These are the first %d of %d steps; --json gives them all.",
			maxSteps, len(c.Matches))
	}
	s := c.changesTable(c.Matches[:min(len(c.Matches), maxSteps)])
	p.Table = htmlTable{Heading: s.rows[0][1:], Notes: s.notes}
	for _, row := range s.rows[1:] {
		differs := stats.Verdict(row[slices.Index(s.rows[0], "Verdict on B")]).Differs()
		p.Table.Rows = append(p.Table.Rows, htmlRow{Label: row[0], Cells: row[1:], Strong: differs})
	}
	var html bytes.Buffer
	err := templates().ExecuteTemplate(&html, "compare.html", p)
	return html.Bytes(), err
}

func (c *Comparison) findings() []finding {
	found := []finding{{Claim: c.verdict(), Evidence: "The set-ups are the same."}}
	if len(c.Setup) > 0 {
		found[0].Evidence = fmt.Sprintf("The set-ups differ in %s, listed below.", counted(len(c.Setup), "setting"))
	}
	for _, m := range c.Matches {
		var claims, figures []string
		for _, change := range m.Changes {
			name := change.Figure.Definition().Title
			if change.Verdict.Differs() && change.Figure != results.HelloBytes {
				claims = append(claims, fmt.Sprintf("%s is %s", strings.ToLower(name), change.Verdict))
				figures = append(figures,
					fmt.Sprintf("%s: %s in A, %s in B.", name, median(m.A, change.Figure), median(m.B, change.Figure)))
			}
		}
		if len(claims) > 0 && len(found) <= maxFindings {
			found = append(found, finding{
				Claim:    fmt.Sprintf("%s. In B, %s.", m.name(), wording.List(claims)),
				Evidence: strings.Join(figures, " "),
				Caveats:  m.notes(),
			})
		}
	}
	return found
}

func (c *Comparison) charts() (charts []Chart) {
	for _, figure := range results.Charted() {
		definition := figure.Definition()
		matches := slices.DeleteFunc(slices.Clone(c.Matches), func(m Match) bool {
			return !stepRows{m.A, m.B}.has(figure)
		})
		if len(matches) == 0 {
			continue
		}
		frame := chart.Frame{
			Title: definition.Title,
			Legend: []chart.LegendEntry{
				{Style: 0, Name: "A (" + c.A.kind() + "): " + c.A.Path},
				{Style: 1, Name: "B (" + c.B.kind() + "): " + c.B.Path},
			},
		}
		if len(matches) > 2*maxLanes {
			frame.Subtitle = fmt.Sprintf("The first %d of %d steps", 2*maxLanes, len(matches))
			matches = matches[:2*maxLanes]
		}
		dots := chart.Dots{X: axisOf(figure)}
		var rows []*results.Row
		for _, match := range matches {
			dots.Groups = append(dots.Groups, chart.Group{
				Name:  match.name(),
				Lanes: []chart.Lane{lane(match.A, figure, 0), lane(match.B, figure, 1)},
			})
			rows = append(rows, match.A, match.B)
		}
		frame.Warning, frame.Note = warning(c.clockMark(), figure, rows), markerLegend(figure, rows)
		charts = append(charts, newChart("compare-"+definition.Chart.File, definition.Meaning, frame, dots))
	}
	return charts
}

package report

import (
	"fmt"
	"html/template"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
)

// A Chart is a finished SVG picture, which can be shown in a page or saved as a file.
type Chart struct {
	// Name is safe as a file name: it holds nothing that a user wrote.
	Name    string
	SVG     template.HTML
	Caption string
	Wide    bool
}

func newChart(name, caption string, frame chart.Frame, drawing chart.Drawing) Chart {
	return Chart{Name: name, SVG: template.HTML(frame.SVG(drawing)), Caption: caption, Wide: frame.Wide}
}

// frame returns the frame for a chart of some steps: the study and its size, the protocols' legend, and any warnings.
func (sr *studyReport) frame(title string, figure results.Figure, steps ...stepRows) chart.Frame {
	frame := chart.Frame{Title: title}
	var nodes, trials []int
	for _, s := range steps {
		lab := sr.lab(s)
		nodes = append(nodes, lab.Nodes)
		for _, row := range s {
			trials = append(trials, row.Trials)
			key := chart.LegendEntry{Style: sr.style(row.Protocol), Name: row.Protocol.Title()}
			if !slices.Contains(frame.Legend, key) {
				frame.Legend = append(frame.Legend, key)
			}
		}
	}
	frame.Subtitle = fmt.Sprintf("%s · %s · %s",
		truncate(sr.Study.Name), countRange(nodes, "router"), countRange(trials, "trial"))
	frame.Warning = warning(clockMark(sr.File), figure, slices.Concat(steps...))
	return frame
}

func warning(clock string, figure results.Figure, rows []*results.Row) string {
	var warnings []string
	if clock != "" {
		warnings = append(warnings, clock)
	}
	if bound := largestClockError(rows); bound != nil && figure.Clocked() {
		warnings = append(warnings, "Clock error "+clockError(bound))
	}
	if slices.ContainsFunc(rows, func(r *results.Row) bool { return r.Saturated > 0 }) {
		warnings = append(warnings, "Has saturated steps")
	}
	if slices.ContainsFunc(rows, func(r *results.Row) bool { return r.TimedOut+r.NotReached > 0 }) {
		warnings = append(warnings, "Has timeouts")
	}
	return strings.Join(warnings, " · ")
}

func largestClockError(rows []*results.Row) (bound *results.Seconds) {
	for _, row := range rows {
		if row.ClockError != nil && (bound == nil || *row.ClockError > *bound) {
			bound = row.ClockError
		}
	}
	return bound
}

// markerLegend explains those kinds of marker and bar that appear in a chart of these rows.
func markerLegend(figure results.Figure, rows []*results.Row) string {
	var key []string
	explain := func(text string, holds func(*results.Row, stats.Summary) bool) {
		applies := func(r *results.Row) bool { return r.Figures[figure].Count > 0 && holds(r, r.Figures[figure]) }
		if slices.ContainsFunc(rows, applies) {
			key = append(key, text)
		}
	}
	explain("Markers: medians.", func(r *results.Row, s stats.Summary) bool { return s.Count > 1 || r.Pooled })
	explain("Bars: 95% confidence intervals.", func(_ *results.Row, s stats.Summary) bool { return s.MedianCI != nil })
	explain("Dotted: the range, where trials are too few for an interval.", func(r *results.Row, s stats.Summary) bool {
		return s.MedianCI == nil && (s.Count > 1 || r.Pooled)
	})
	explain("Hollow: saturated.", func(r *results.Row, _ stats.Summary) bool { return r.Saturated > 0 })
	explain("Past the axis, or ×: timed out.", func(_ *results.Row, s stats.Summary) bool { return s.Censored > 0 })
	explain("Flows that never recovered are left out.", func(r *results.Row, _ stats.Summary) bool {
		return omitsWorstFlows(r, figure)
	})
	return strings.Join(key, " ")
}

func lane(row *results.Row, figure results.Figure, style chart.Style) chart.Lane {
	l := chart.Lane{
		Style:    style,
		Estimate: estimate(row, figure),
		Values:   slices.Concat(row.Values(figure)...),
		Text:     median(row, figure),
	}
	if l.Estimate == nil && row.Skipped != "" {
		l.Text = "skipped"
	} else if l.Estimate == nil {
		l.Text = "not measured"
	}
	return l
}

// estimate returns a row's median with its confidence interval, or with its range if it has none. It returns nil if the
// figure was not measured.
func estimate(row *results.Row, figure results.Figure) *chart.Estimate {
	s, measured := row.Figures[figure]
	if !measured {
		return nil
	}
	ifTimedOut := figure.Worst()
	e := &chart.Estimate{
		Value:  valueOr(s.Median, ifTimedOut),
		Low:    valueOr(s.Min, ifTimedOut),
		High:   valueOr(s.Max, ifTimedOut),
		Range:  true,
		Hollow: row.Saturated > 0,
		Tip: fmt.Sprintf("%s, %s%s: %s",
			row.Protocol.Title(), truncate(row.Label), results.At(row.Sweep), medianWithUncertainty(row, figure)),
	}
	if s.MedianCI != nil {
		e.Low = valueOr(s.MedianCI.Low, ifTimedOut)
		e.High = valueOr(s.MedianCI.High, ifTimedOut)
		e.Range = false
	}
	return e
}

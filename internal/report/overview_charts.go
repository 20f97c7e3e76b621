package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
)

// maxLanes is the most steps that get a lane each. A longer study is plotted with its steps along an axis.
const maxLanes = 12

// maxPoints bounds the markers of a chart over steps.
const maxPoints = 1200

// overviewCharts returns a chart for each figure, over all the steps.
func (sr *studyReport) overviewCharts() (charts []Chart) {
	alongAxis := sr.replay || len(sr.steps) > maxLanes
	shown := slowest(sr.steps, maxPoints/max(1, len(sr.protocols)))
	for _, figure := range results.Charted() {
		steps := slices.DeleteFunc(slices.Clone(shown), func(s stepRows) bool { return !s.has(figure) })
		if len(steps) == 0 {
			continue
		}
		definition := figure.Definition()
		frame := sr.frame(definition.Title, figure, steps...)
		axis := axisOf(figure)
		frame.Note = markerLegend(figure, slices.Concat(steps...))
		if alongAxis {
			if len(shown) < len(sr.steps) {
				frame.Note += fmt.Sprintf(" Only the start and the slowest steps are drawn: %s of %s.",
					number(float64(len(shown))), number(float64(len(sr.steps))))
			}
			frame.Wide = len(sr.steps) > 2*maxLanes
			plot := sr.curves(steps, figure, func(s stepRows) float64 { return float64(s[0].Step) })
			plot.X, plot.Y = sr.stepAxis(), axis
			charts = append(charts, newChart(definition.Chart.File, definition.Meaning, frame, plot))
			continue
		}
		dots := chart.Dots{X: axis}
		for _, s := range steps {
			group := chart.Group{Name: s.name()}
			for _, row := range s {
				group.Lanes = append(group.Lanes, lane(row, figure, sr.style(row.Protocol)))
			}
			dots.Groups = append(dots.Groups, group)
		}
		charts = append(charts, newChart(definition.Chart.File, definition.Meaning, frame, dots))
	}
	if sr.replay {
		charts = append(charts, sr.labSizeChart())
	}
	return charts
}

// stepAxis labels a replay's steps with their snapshots, and other steps with their numbers.
func (sr *studyReport) stepAxis() chart.Axis {
	axis := chart.Axis{Label: "Step", Linear: true}
	for _, s := range sr.steps {
		tick := chart.Tick{Value: float64(s[0].Step), Label: fmt.Sprint(s[0].Step)}
		switch {
		case s.isSnapshot() && s[0].Step > 0:
			axis.Label, tick.Label = "Snapshot", snapshotName(s[0])
		case sr.replay:
			tick.Label = string(s[0].Fault)
		case len(sr.steps) > 60 && s[0].Step%10 != 0 && s[0].Step != len(sr.steps)-1:
			continue
		}
		axis.Ticks = append(axis.Ticks, tick)
	}
	return axis
}

func snapshotName(row *results.Row) string {
	for s := range row.Steps {
		if len(s.Target) > 0 {
			return strings.Join(s.Target, " ")
		}
	}
	return strings.TrimPrefix(row.Label, string(row.Fault)+" ")
}

// curves returns a plot of a figure with a curve for each protocol. x gives each step's place on the axis.
func (sr *studyReport) curves(steps []stepRows, figure results.Figure, x func(stepRows) float64) (plot chart.Plot) {
	// A cold start is not comparable with a change to a running lab, so no line joins its cost to the next step's.
	// Table size and delivery are states, not costs, so theirs are joined.
	detachStart := !sr.swept() && figure != results.TableMax && figure != results.DeliveredShare
	for _, protocol := range sr.protocols {
		curve := chart.Curve{Style: sr.style(protocol)}
		afterGap := false
		for _, s := range steps {
			for _, row := range s {
				if row.Protocol != protocol {
					continue
				}
				e := estimate(row, figure)
				if e != nil {
					detached := afterGap || detachStart && row.Step == 1
					curve.Points = append(curve.Points, chart.Point{X: x(s), Estimate: *e, Detached: detached})
				}
				afterGap = e == nil
			}
		}
		plot.Curves = append(plot.Curves, curve)
	}
	return plot
}

// labSizeChart charts the lab's size over a replay.
func (sr *studyReport) labSizeChart() Chart {
	frame := sr.frame("Size of the lab", "", sr.steps...)
	frame.Legend = []chart.LegendEntry{{Style: 6, Name: "Routers"}, {Style: 7, Name: "Links"}}
	routers, links := chart.Curve{Style: 6}, chart.Curve{Style: 7}
	for _, s := range sr.steps {
		if s.isSnapshot() || s[0].Step == 0 {
			lab := sr.lab(s)
			routers.Points = append(routers.Points, chart.Point{
				X:        float64(s[0].Step),
				Estimate: chart.Exact(float64(lab.Nodes), counted(lab.Nodes, "router")),
			})
			links.Points = append(links.Points, chart.Point{
				X:        float64(s[0].Step),
				Estimate: chart.Exact(float64(lab.Links), counted(lab.Links, "link")),
			})
		}
	}
	plot := chart.Plot{X: sr.stepAxis(), Y: chart.Axis{Label: "Count"}, Curves: []chart.Curve{routers, links}}
	return newChart("lab-size", "The routers and links in the lab after each snapshot.", frame, plot)
}

// sweepCharts returns a chart for each figure of a step, over the values of the sweep.
func (sr *studyReport) sweepCharts(steps []stepRows) (charts []Chart) {
	first := steps[0][0]
	x := chart.Axis{Label: first.Sweep.Parameter}
	// Values that are not numbers, such as a rule's names, are spaced evenly.
	numeric := steps[len(steps)-1][0].Sweep.Number > first.Sweep.Number
	places := map[*results.Row]float64{}
	for i, s := range steps {
		places[s[0]] = float64(i)
		if numeric {
			places[s[0]] = s[0].Sweep.Number
		}
		x.Ticks = append(x.Ticks, chart.Tick{Value: places[s[0]], Label: s[0].Sweep.Value})
	}
	for _, figure := range results.Charted() {
		if !slices.ContainsFunc(steps, func(s stepRows) bool { return s.has(figure) }) {
			continue
		}
		definition := figure.Definition()
		frame := sr.frame(definition.Title+" "+sweptPhrase(steps), figure, steps...)
		frame.Note = markerLegend(figure, slices.Concat(steps...))
		plot := sr.curves(steps, figure, func(s stepRows) float64 { return places[s[0]] })
		plot.X, plot.Y = x, axisOf(figure)
		name := fmt.Sprintf("sweep-step-%d-%s", first.Step, definition.Chart.File)
		charts = append(charts, newChart(name, definition.Meaning, frame, plot))
	}
	return charts
}

// sweptPhrase is phrase for one step across a sweep, where its target or settings may differ from point to point.
func sweptPhrase(steps []stepRows) string {
	first := steps[0]
	if slices.ContainsFunc(steps, func(s stepRows) bool { return s.phrase() != first.phrase() }) {
		return fmt.Sprintf("after %s in step %d", first[0].Fault, first[0].Step)
	}
	return first.phrase()
}

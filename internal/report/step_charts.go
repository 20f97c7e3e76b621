package report

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
)

// anchor returns a step's id in the page, which also begins the file names of its charts.
func (sr *studyReport) anchor(s stepRows) string {
	if !sr.swept() {
		return fmt.Sprint("step-", s[0].Step)
	}
	point := slices.IndexFunc(sr.points, func(point []stepRows) bool { return point[0][0].Sweep == s[0].Sweep })
	return fmt.Sprintf("point-%d-step-%d", point+1, s[0].Step)
}

// stepCharts returns the charts of one step, leaving out those for which it has no data.
func (sr *studyReport) stepCharts(s stepRows) []Chart {
	rest := slices.Concat(sr.trialCDF(s), sr.routerCDF(s), sr.byDistance(s))
	// The page shows two charts to a row, so the timeline is made wide if it would be the odd one out.
	return append(sr.timeline(s, len(rest)%2 == 0), rest...)
}

func (sr *studyReport) stepFrame(title string, s stepRows) chart.Frame {
	return sr.frame(title+" "+s.phrase()+results.At(s[0].Sweep), results.Convergence, s)
}

// ifRepeated returns the text if the step was measured more than once, and otherwise nothing.
func (s stepRows) ifRepeated(text string) string {
	if slices.ContainsFunc(s, func(r *results.Row) bool { return r.Trials > 1 || r.Pooled }) {
		return text
	}
	return ""
}

func timeAxis(s stepRows) chart.Axis {
	if s[0].Fault.Starts() {
		return chart.Axis{Label: "Time from the start", Quantity: chart.Seconds}
	}
	return chart.Axis{Label: "Time from the fault", Quantity: chart.Seconds}
}

func settleTimes(s *results.Step) (times []float64) {
	if s != nil && s.Changes != nil {
		for _, t := range s.Changes.Settled {
			times = append(times, float64(t))
		}
	}
	return times
}

func (sr *studyReport) timeline(s stepRows, wide bool) []Chart {
	timeline := chart.Timeline{X: timeAxis(s)}
	for _, row := range s {
		step := row.Typical()
		if step == nil {
			continue
		}
		bar := chart.TimelineRow{
			Style:     sr.style(row.Protocol),
			Name:      row.Protocol.Title(),
			Text:      "timed out",
			Changes:   settleTimes(step),
			Lasted:    step.Value(results.Lasted),
			Detection: step.Value(results.Detection),
			End:       valueOr(step.Value(results.Convergence), math.Inf(1)),
			Outage:    step.Value(results.Outage),
		}
		if step.Label() != row.Label {
			bar.Name += ", " + step.Label()
		}
		if step.Converged {
			bar.Text = "converged in " + Time(step.Convergence)
		}
		timeline.Rows = append(timeline.Rows, bar)
	}
	if len(timeline.Rows) == 0 {
		return nil
	}
	frame := sr.stepFrame("Timeline", s)
	frame.Wide = wide
	frame.Legend = nil
	frame.Note = s.ifRepeated("The middle trial. ") +
		"Bar: until the last change, pale before detection. Ticks: routers' last changes. Line below: " +
		"the length of the longest outage."
	if s.has(results.Lasted) {
		frame.Note += " Upright line: the fault's last move."
	}
	caption := "How the step unfolded." + s.ifRepeated(" Each protocol's middle trial by convergence time, "+
		"or the quicker of the middle two.")
	return []Chart{newChart(sr.anchor(s)+"-timeline", caption, frame, timeline)}
}

func (sr *studyReport) trialCDF(s stepRows) []Chart {
	cdf := chart.CDF{X: chart.Axis{Label: "Convergence time", Quantity: chart.Seconds}, Y: "Trials converged"}
	if s[0].Pooled {
		cdf.Y = "Targets converged"
	}
	for _, row := range s {
		if values := slices.Concat(row.Values(results.Convergence)...); len(values) > 0 {
			cdf.Samples = append(cdf.Samples,
				chart.Sample{Style: sr.style(row.Protocol), Values: slices.Sorted(slices.Values(values))})
		}
	}
	if !slices.ContainsFunc(cdf.Samples, func(sample chart.Sample) bool { return len(sample.Values) > 1 }) {
		return nil
	}
	frame := sr.stepFrame("Convergence CDF", s)
	if slices.ContainsFunc(s, func(r *results.Row) bool { return r.TimedOut > 0 }) {
		frame.Note = "A curve stops short of 100% by the share that timed out."
	}
	caption := "The share of all measurements of this step that had converged by each time."
	return []Chart{newChart(sr.anchor(s)+"-cdf", caption, frame, cdf)}
}

func (sr *studyReport) routerCDF(s stepRows) []Chart {
	cdf := chart.CDF{X: timeAxis(s), Y: "Changed routers settled"}
	for _, row := range s {
		if step := row.Typical(); step != nil && step.Converged && len(settleTimes(step)) > 0 {
			cdf.Samples = append(cdf.Samples, chart.Sample{Style: sr.style(row.Protocol), Values: settleTimes(step)})
		}
	}
	if len(cdf.Samples) == 0 {
		return nil
	}
	frame := sr.stepFrame("Routers settled", s)
	frame.Note = s.ifRepeated("The middle trial by convergence time.")
	caption := "Of the routers that changed, the share that had made its last change by each time."
	return []Chart{newChart(sr.anchor(s)+"-routers", caption, frame, cdf)}
}

// changesByDistance adds up a row's routers at each distance from the fault, and lists the times of their last changes.
func changesByDistance(row *results.Row) (sums map[int]results.AtDistance, last map[int][]float64) {
	sums, last = map[int]results.AtDistance{}, map[int][]float64{}
	for step := range row.Steps {
		if step.Changes == nil || !step.Converged {
			continue
		}
		for _, atDistance := range step.Changes.ByDistance {
			if atDistance.Hops < 0 || atDistance.Routers <= 0 {
				continue
			}
			sums[atDistance.Hops] = results.AtDistance{
				Routers: sums[atDistance.Hops].Routers + atDistance.Routers,
				Changed: sums[atDistance.Hops].Changed + atDistance.Changed,
			}
			if atDistance.Last != nil {
				last[atDistance.Hops] = append(last[atDistance.Hops], float64(*atDistance.Last))
			}
		}
	}
	return sums, last
}

func (sr *studyReport) byDistance(s stepRows) []Chart {
	x := chart.Axis{Label: "Hops from the fault", Linear: true}
	ticks := map[int]bool{}
	if s[0].Fault.Starts() {
		x.Label = "Hops from tier 1"
	}
	shares := chart.Plot{Y: chart.Axis{Label: "Routers changed", Quantity: chart.Share}}
	times := chart.Plot{Y: timeAxis(s)}
	changed := false
	for _, row := range s {
		share := chart.Curve{Style: sr.style(row.Protocol)}
		time := chart.Curve{Style: sr.style(row.Protocol)}
		sums, last := changesByDistance(row)
		for _, hops := range slices.Sorted(maps.Keys(sums)) {
			sum := sums[hops]
			place := fmt.Sprintf("%s, %s: ", row.Protocol.Title(), counted(hops, "hop"))
			ticks[hops] = true
			share.Points = append(share.Points, chart.Point{
				X: float64(hops),
				Estimate: chart.Exact(float64(sum.Changed)/float64(sum.Routers),
					fmt.Sprintf("%s%d of %d", place, sum.Changed, sum.Routers)),
			})
			if len(last[hops]) > 0 {
				middle := stats.Centre(last[hops])
				time.Points = append(time.Points,
					chart.Point{X: float64(hops), Estimate: chart.Exact(middle, place+seconds(middle))})
				changed = true
			}
		}
		shares.Curves = append(shares.Curves, share)
		times.Curves = append(times.Curves, time)
	}
	if !changed {
		return nil
	}
	for _, hops := range slices.Sorted(maps.Keys(ticks)) {
		x.Ticks = append(x.Ticks, chart.Tick{Value: float64(hops), Label: fmt.Sprint(hops)})
	}
	shares.X, times.X = x, x
	reach := sr.stepFrame("Changes by distance,", s)
	spread := sr.stepFrame("Last change by distance,", s)
	reach.Note = s.ifRepeated("All trials that converged, pooled.")
	spread.Note = s.ifRepeated("Medians over the trials in which a router at that distance changed.")
	return []Chart{
		newChart(sr.anchor(s)+"-distance",
			"How far the news travels: of the routers at each distance, the share that changed.", reach, shares),
		newChart(sr.anchor(s)+"-spread",
			"How fast the news travels: when the routers at each distance made their last change.", spread, times),
	}
}

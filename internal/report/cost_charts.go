package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/analysis/cost"
	"github.com/tierlab/tierlab/internal/report/chart"
)

// costCharts lists the charts of an estimate. Only the first can be drawn with no map.
var costCharts = []struct {
	name, title, caption string
	draw                 func(Estimate, *chart.Frame) chart.Drawing
}{
	{"cost-year", "Running costs of a year", "Before the transition and after it.", Estimate.drawYear},
	{
		"cost-payback",
		"Balance of the transition",
		"All that has been saved on running costs, less all that has been invested.",
		Estimate.drawBalance,
	},
	{
		"cost-routers",
		"Routers in service",
		"Old routers run on for a time beside those that replace them.",
		Estimate.drawRouters,
	},
	{
		"cost-running",
		"Running costs of each week",
		"Both old and new routers need maintenance, staff and power.",
		Estimate.drawRunning,
	},
	{
		"cost-cash-flow",
		"Investment and cash flow of each week",
		"The cash flow is the week's saving on running costs, less its investment.",
		Estimate.drawCashFlow,
	},
	{"cost-classes", "Routers of each class in service", "Old and new routers together.", Estimate.drawClasses},
	{
		"cost-cities",
		"Costs of each city, after over before",
		"Below 100%, the new routers cost less to run.",
		Estimate.drawCities,
	},
	{
		"cost-ratios",
		"TRP's work and table, as shares of OSPF's",
		"The model's ratios for each router, which set its new power.",
		Estimate.drawRatios,
	},
}

func (e Estimate) charts() (charts []Chart) {
	for i, c := range costCharts {
		if i > 0 && e.Transition == nil {
			break
		}
		frame := chart.Frame{
			Title:    c.title,
			Subtitle: truncate(e.Name) + " · " + truncate(e.oneLine()),
			Warning:  "Estimated by a model, not measured.",
		}
		drawing := c.draw(e, &frame)
		charts = append(charts, newChart(c.name, c.caption, frame, drawing))
	}
	return charts
}

// addToLegend adds a series to a legend, and returns its style.
func addToLegend(frame *chart.Frame, name string) chart.Style {
	style := chart.Style(len(frame.Legend))
	frame.Legend = append(frame.Legend, chart.LegendEntry{Style: style, Name: name})
	return style
}

func (e Estimate) moneyAxis(label string) chart.Axis {
	if e.Parameters.Currency != "" {
		label += " (" + e.Parameters.Currency + ")"
	}
	return chart.Axis{Label: label, Linear: true}
}

func (e Estimate) drawYear(frame *chart.Frame) chart.Drawing {
	dots := chart.Dots{X: e.moneyAxis("Cost of a year")}
	styles := []chart.Style{addToLegend(frame, "Before"), addToLegend(frame, "After")}
	for _, item := range costItems {
		group := chart.Group{Name: strings.ToUpper(item.name[:1]) + item.name[1:]}
		if r := item.of(e.Ratio); r.Known() {
			group.Name += ": " + ratio(r) + " of before"
		}
		for i, v := range []cost.Value{item.of(e.Before.Costs), item.of(e.After.Costs)} {
			lane := chart.Lane{Style: styles[i], Text: "needs a map"}
			if v.Known() {
				lane.Text = e.money(v)
				lane.Estimate = new(chart.Exact(float64(v), e.money(v)))
			}
			group.Lanes = append(group.Lanes, lane)
		}
		dots.Groups = append(dots.Groups, group)
	}
	return dots
}

func (e Estimate) weekly(style chart.Style, of func(cost.Week) cost.Value) chart.Series {
	s := chart.Series{Style: style}
	for _, w := range e.Transition.ByWeek {
		s.X, s.Y = append(s.X, float64(w.Week)), append(s.Y, float64(of(w)))
	}
	return s
}

var weekAxis = chart.Axis{Label: "Week"}

func (e Estimate) drawBalance(frame *chart.Frame) chart.Drawing {
	t := e.Transition
	s := e.weekly(0, func(w cost.Week) cost.Value { return w.Balance })
	last := max(2*t.Weeks, 52)
	events := []chart.Tick{{Value: float64(t.Weeks), Label: fmt.Sprintf("transition ends in week %d", t.Weeks)}}
	if t.PaybackWeek != nil {
		last = max(t.Weeks, *t.PaybackWeek) * 11 / 10
		events = append(events, chart.Tick{Value: float64(*t.PaybackWeek), Label: "payback " + payback(t)})
	} else {
		frame.Note = "Payback: " + payback(t) + "."
	}
	// After the transition the balance is a straight line.
	s.X, s.Y = append(s.X, float64(last)), append(s.Y, float64(t.Balance(last)))
	return chart.Lines{X: weekAxis, Y: e.moneyAxis("Balance"), Series: []chart.Series{s}, Events: events}
}

func (e Estimate) drawRouters(frame *chart.Frame) chart.Drawing {
	return chart.Lines{X: weekAxis, Y: chart.Axis{Label: "Routers"}, Series: []chart.Series{
		e.weekly(addToLegend(frame, "old"), func(w cost.Week) cost.Value { return cost.Value(cost.Sum(w.Old)) }),
		e.weekly(addToLegend(frame, "new"), func(w cost.Week) cost.Value { return cost.Value(cost.Sum(w.New)) }),
		e.weekly(addToLegend(frame, "all"), func(w cost.Week) cost.Value {
			return cost.Value(cost.Sum(w.Old) + cost.Sum(w.New))
		}),
	}}
}

func (e Estimate) drawClasses(frame *chart.Frame) chart.Drawing {
	lines := chart.Lines{X: weekAxis, Y: chart.Axis{Label: "Routers"}}
	for _, c := range cost.Classes {
		lines.Series = append(lines.Series, e.weekly(addToLegend(frame, c.String()), func(w cost.Week) cost.Value {
			return cost.Value(w.Old.Of(c) + w.New.Of(c))
		}))
	}
	return lines
}

func (e Estimate) drawRunning(frame *chart.Frame) chart.Drawing {
	lines := chart.Lines{X: weekAxis, Y: e.moneyAxis("Cost of the week")}
	for _, item := range costItems {
		lines.Series = append(lines.Series,
			e.weekly(addToLegend(frame, item.name), func(w cost.Week) cost.Value { return item.of(w.Costs) }))
	}
	return lines
}

func (e Estimate) drawCashFlow(frame *chart.Frame) chart.Drawing {
	lines := chart.Lines{X: weekAxis, Y: e.moneyAxis("Amount of the week"), Series: []chart.Series{
		e.weekly(addToLegend(frame, "investment"), func(w cost.Week) cost.Value { return w.Investment }),
		e.weekly(addToLegend(frame, "cash flow"), func(w cost.Week) cost.Value { return w.CashFlow }),
	}}
	if week := e.Transition.PositiveWeek; week != nil {
		lines.Events = []chart.Tick{{Value: float64(*week), Label: fmt.Sprintf("positive from week %d", *week)}}
	}
	return lines
}

func (e Estimate) drawCities(frame *chart.Frame) chart.Drawing {
	const maxNamed, maxDrawn = 6, 200
	cities := e.Cities[:min(len(e.Cities), maxDrawn)]
	plot := chart.Plot{
		X: chart.Axis{Label: "Cities, largest first", Linear: true},
		Y: chart.Axis{Label: "After over before (%)", Linear: true},
	}
	if len(cities) < len(e.Cities) {
		frame.Note = fmt.Sprintf("The largest %d of %d cities.", len(cities), len(e.Cities))
	}
	if len(cities) <= maxNamed {
		for i, c := range cities {
			town, _, _ := strings.Cut(c.Name, ",")
			plot.X.Ticks = append(plot.X.Ticks, chart.Tick{Value: float64(i + 1), Label: town})
		}
	}
	for _, item := range costItems[:len(costItems)-1] {
		curve := chart.Curve{Style: addToLegend(frame, item.name)}
		for i, c := range cities {
			if r := item.of(c.Ratio); r.Known() {
				tip := fmt.Sprintf("%s, %s: %s", c.Name, item.name, ratio(r))
				curve.Points = append(curve.Points,
					chart.Point{X: float64(i + 1), Estimate: chart.Exact(100*float64(r), tip), Detached: true})
			}
		}
		plot.Curves = append(plot.Curves, curve)
	}
	return plot
}

func (e Estimate) drawRatios(frame *chart.Frame) chart.Drawing {
	var work, table []float64
	for _, r := range e.Routers {
		work = append(work, 100*r.WorkRatio)
		table = append(table, 100*r.TableRatio)
	}
	slices.Sort(work)
	slices.Sort(table)
	return chart.CDF{X: chart.Axis{Label: "TRP over OSPF, in %"}, Y: "Routers at or below", Samples: []chart.Sample{
		{Style: addToLegend(frame, "routing work"), Values: work},
		{Style: addToLegend(frame, "table bits"), Values: table},
	}}
}

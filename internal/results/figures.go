package results

import (
	"cmp"
	"math"
	"slices"
)

// A Figure names a number that is measured in each step, as results.json does.
type Figure string

// A Definition is a row of the table of figures. The statistics, the CSV files, the report, comparisons and the metrics
// all read it.
type Definition struct {
	Figure Figure
	// Title names the figure on an axis, and Meaning is a sentence for a caption.
	Title, Meaning string
	Unit           Unit
	// value reads it from a step. It returns nil if the figure was not measured.
	value func(*Step) *float64

	// StationHeading is set for a figure of stations, and heads its column in their table. Its value and flows are read
	// only from a step that has Stations.
	StationHeading string
	// flows is set for a figure that comes from probe flows, whose interval is its resolution.
	flows func(*Step) *Flows
	// Clocked says that it is a difference of time stamps, which may come from different hosts' clocks.
	Clocked bool
	// Minor says that a comparison shows it only where it differs.
	Minor bool

	// Chart and Metric are left out for a figure that has none.
	Chart  Chart
	Metric Metric
}

// A Unit says how a figure is written.
type Unit int

// The units. More is better for a share, and less for any other.
const (
	AsCount Unit = iota
	InSeconds
	InBytes
	AsShare
)

// A Chart names a figure's chart in the report. Charts stand in the order of their ranks.
type Chart struct {
	File string
	Rank int
}

// A Metric describes a figure's series in Prometheus.
type Metric struct {
	// Name ends each series' name, as in tierlab_last_step_<Name>.
	Name, Help string
	// Headline adds a series for each recent step, and one for the median.
	Headline bool
	// TotalHelp and HistogramHelp add a counter and a histogram over the valid trials, and describe them.
	TotalHelp, HistogramHelp string
}

// These list figures in the table's order: all, those that any lab has, and those of stations.
var (
	Figures        = figuresWith(func(Definition) bool { return true })
	RouterFigures  = figuresWith(func(d Definition) bool { return d.StationHeading == "" })
	StationFigures = figuresWith(func(d Definition) bool { return d.StationHeading != "" })
)

func figuresWith(property func(Definition) bool) (figures []Figure) {
	for _, d := range definitions {
		if property(d) {
			figures = append(figures, d.Figure)
		}
	}
	return figures
}

// Charted returns the figures that have a chart, in the order of their charts.
func Charted() []Figure {
	figures := figuresWith(func(d Definition) bool { return d.Chart.File != "" })
	slices.SortStableFunc(figures, func(a, b Figure) int {
		return cmp.Compare(a.Definition().Chart.Rank, b.Definition().Chart.Rank)
	})
	return figures
}

// Definition returns the figure's row, which must not be edited. That of an unknown figure is empty.
func (f Figure) Definition() *Definition {
	for i := range definitions {
		if definitions[i].Figure == f {
			return &definitions[i]
		}
	}
	return &Definition{}
}

// Share reports whether the figure is a share of pairs, of which more is better.
func (f Figure) Share() bool { return f.Definition().Unit == AsShare }

// Clocked is short for Definition().Clocked.
func (f Figure) Clocked() bool { return f.Definition().Clocked }

// Worst stands in for a figure that a timeout left unknown, so that giving up can never improve a median.
func (f Figure) Worst() float64 {
	if f.Share() {
		return math.Inf(-1)
	}
	return math.Inf(1)
}

func (d *Definition) appliesTo(s *Step) bool { return d.StationHeading == "" || s.Stations != nil }

// Value returns one of the step's figures, or nil if it was not measured.
func (s *Step) Value(figure Figure) *float64 {
	d := figure.Definition()
	if d.value == nil || !d.appliesTo(s) {
		return nil
	}
	return d.value(s)
}

// FlowsOf returns the flows from which the step measured a figure, or nil if it did not come from flows.
func (s *Step) FlowsOf(figure Figure) *Flows {
	d := figure.Definition()
	if d.flows == nil || !d.appliesTo(s) {
		return nil
	}
	return d.flows(s)
}

// Float converts a figure, which may be nil.
func Float[T ~int | ~int64 | ~float64](v *T) *float64 {
	if v == nil {
		return nil
	}
	return new(float64(*v))
}

package main

import (
	"strconv"

	"github.com/grafana/grafana-foundation-sdk/go/barchart"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
	"github.com/grafana/grafana-foundation-sdk/go/trend"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

// A panelBuilder is a panel of any kind, ready for a dashboard.
type panelBuilder = cog.Builder[dashboard.Panel]

// A panel holds the settings that all kinds of panel have. Its methods, such as tile and graph, make one of a kind.
type panel struct {
	title, description, unit string
	// width is in columns, of which a row has 24.
	width uint32
}

// newPanel returns a panel with no unit.
func newPanel(width uint32, title, description string) panel {
	return panel{title: title, description: description, width: width}
}

// in returns the panel with a unit.
func (p panel) in(unit string) panel {
	p.unit = unit
	return p
}

const (
	tileHeight  = 4
	chartHeight = 9
)

// builder is what the SDK's builders of panels have in common.
type builder[B any] interface {
	Title(string) B
	Description(string) B
	Unit(string) B
	Span(uint32) B
	Height(uint32) B
	Datasource(common.DataSourceRef) B
	WithTarget(cog.Builder[variants.Dataquery]) B
}

// configure gives a builder the panel's settings and its queries.
func configure[B builder[B]](b B, p panel, height uint32, queries ...*prometheus.DataqueryBuilder) B {
	for i, q := range queries {
		b.WithTarget(q.Datasource(dataSource).RefId(refID(i)))
	}
	return b.Title(p.title).Description(p.description).Unit(p.unit).Span(p.width).Height(height).Datasource(dataSource)
}

func refID(query int) string { return string(rune('A' + query)) }

func rangeQuery(legend, expr string) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().Expr(expr).LegendFormat(legend).Range()
}

func tableQuery(expr string) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().Expr(expr).Format(prometheus.PromQueryFormatTable).Instant()
}

func linearScale() *common.ScaleDistributionConfigBuilder {
	return common.NewScaleDistributionConfigBuilder().Type(common.ScaleDistributionLinear)
}

// logScale is for values that differ a thousandfold from one protocol to the next.
func logScale() *common.ScaleDistributionConfigBuilder {
	return common.NewScaleDistributionConfigBuilder().Type(common.ScaleDistributionLog).Log(10)
}

func legend() *common.VizLegendOptionsBuilder {
	return common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).
		Placement(common.LegendPlacementBottom)
}

func tooltip() *common.VizTooltipOptionsBuilder {
	return common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending)
}

// tile shows one value.
func (p panel) tile(expr string) *stat.PanelBuilder { return p.statWithLegend(p.title, expr) }

func (p panel) statWithLegend(name, expr string) *stat.PanelBuilder {
	query := prometheus.NewDataqueryBuilder().Expr(expr).LegendFormat(name).Instant()
	return configure(stat.NewPanelBuilder(), p, tileHeight, query).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"last"})).
		Orientation(common.VizOrientationAuto).
		GraphMode(common.BigValueGraphModeNone).
		ColorMode(common.BigValueColorModeNone).
		NoValue("not measured")
}

// caption shows a series' labels in place of its value.
func (p panel) caption(text, expr string) *stat.PanelBuilder {
	p.unit = units.NoUnit
	return p.statWithLegend(text, expr).TextMode(common.BigValueTextModeName).NoValue("none")
}

// statusTile is a tile for a value that counts from 0, and has a text for each.
func (p panel) statusTile(expr string, texts ...dashboard.ValueMappingResult) *stat.PanelBuilder {
	p.unit = units.NoUnit
	return p.tile(expr).ColorMode(common.BigValueColorModeBackground).Mappings(valueTexts(texts...)).NoValue("none").
		ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdFixed).FixedColor("transparent"))
}

func good(text string) dashboard.ValueMappingResult {
	return dashboard.ValueMappingResult{Text: &text, Color: new("green")}
}

func bad(text string) dashboard.ValueMappingResult {
	return dashboard.ValueMappingResult{Text: &text, Color: new("orange")}
}

func valueTexts(texts ...dashboard.ValueMappingResult) []dashboard.ValueMapping {
	options := map[string]dashboard.ValueMappingResult{}
	for value, text := range texts {
		options[strconv.Itoa(value)] = text
	}
	return []dashboard.ValueMapping{
		{ValueMap: &dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: options}},
	}
}

// graph draws series over time. Its lines are stepped, since a figure holds until the next one.
func (p panel) graph(lines ...*prometheus.DataqueryBuilder) *timeseries.PanelBuilder {
	return configure(timeseries.NewPanelBuilder(), p, chartHeight, lines...).
		LineInterpolation(common.LineInterpolationStepAfter).ScaleDistribution(linearScale()).Legend(legend()).
		Tooltip(tooltip())
}

// curves draws a share against the seconds in the label x, with a line for each value of the label series.
func (p panel) curves(x, expr string) *trend.PanelBuilder {
	axis := matrixCorner(x, "series")
	return configure(trend.NewPanelBuilder(), p, chartHeight, tableQuery(expr)).
		Transformations([]dashboard.DataTransformerConfig{matrix(x, "series"), toNumbers(axis), sortBy(axis)}).
		XField(axis).Max(1).LineInterpolation(common.LineInterpolationStepAfter).
		ShowPoints(common.VisibilityModeAlways).
		Legend(legend()).Tooltip(tooltip()).
		OverrideByName(axis, []dashboard.DynamicConfigValue{
			{Id: "unit", Value: units.Seconds},
			{Id: "max", Value: nil},
			{Id: "custom.axisLabel", Value: "time after the fault"},
			{
				Id:    "custom.scaleDistribution",
				Value: common.ScaleDistributionConfig{Type: common.ScaleDistributionLog, Log: new(10.0)},
			},
		})
}

// bars draws a group for each value of the label row, with a bar for each value of the label series.
func (p panel) bars(expr string, order ...dashboard.DataTransformerConfig) *barchart.PanelBuilder {
	return configure(barchart.NewPanelBuilder(), p, chartHeight, tableQuery(expr)).
		Transformations(append(order, matrix("row", "series"))).XField(matrixCorner("row", "series")).
		ScaleDistribution(linearScale()).Legend(legend()).Tooltip(tooltip())
}

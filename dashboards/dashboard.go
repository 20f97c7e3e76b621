package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

const tag = "tierlab"

var dataSource = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

// A dashboardSpec is one dashboard. Its panels fill rows of 24 columns, in order.
type dashboardSpec struct {
	name, title, description string
	// timeRange is the range that it opens with.
	timeRange string
	// choosesRun adds a variable for the run.
	choosesRun bool
	panels     []panelBuilder
}

func (d dashboardSpec) build() (dashboard.Dashboard, error) {
	linksToOthers := dashboard.NewDashboardLinkBuilder(tag).
		Type(dashboard.DashboardLinkTypeDashboards).
		Tags([]string{tag}).
		IncludeVars(true)
	builder := dashboard.NewDashboardBuilder("tierlab: "+d.title).
		Uid(tag+"-"+d.name).
		Description(d.description).
		Tags([]string{tag}).
		Time("now-"+d.timeRange, "now").
		Refresh("5s").
		Timezone(common.TimeZoneBrowser).
		Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(linksToOthers).
		Annotation(faultAnnotations()).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").Type("prometheus")).
		WithVariable(labelVariable("lab", "Lab", "tierlab_lab_routers"))
	if d.choosesRun {
		builder.WithVariable(labelVariable("run", "Run", "tierlab_lab_routers{"+ofLab+"}"))
	}
	builder.WithVariable(labelVariable("protocol", "Protocol", "tierlab_step_converged{"+ofLab+"}"))
	for _, panel := range d.panels {
		builder.WithPanel(panel)
	}
	built, err := builder.Build()
	for i, p := range built.Panels {
		p.Panel.Id = new(uint32(i + 1))
	}
	return built, err
}

// labelVariable is a variable for the values of a label. It starts at all of them, so that a new lab shows by itself.
func labelVariable(label, title, series string) *dashboard.QueryVariableBuilder {
	query := fmt.Sprintf("label_values(%s, %s)", series, label)
	return dashboard.NewQueryVariableBuilder(label).
		Label(title).
		Datasource(dataSource).
		Query(dashboard.StringOrMap{String: &query}).
		Definition(query).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).
		Sort(dashboard.VariableSortAlphabeticalAsc).
		Multi(true).
		IncludeAll(true).
		AllValue(".*").
		Current(dashboard.VariableOption{
			Text:  dashboard.StringOrArrayOfString{String: new("All")},
			Value: dashboard.StringOrArrayOfString{String: new("$__all")},
		})
}

// faultAnnotations marks each step at its time zero, which is the series' value, and not at the scrape that brought it.
func faultAnnotations() *dashboard.AnnotationQueryBuilder {
	milliseconds := fmt.Sprintf(
		"1000 * max by (%s) (last_over_time(tierlab_step_timestamp_seconds{%s}[$__rate_interval]))",
		stepLabels, ofProtocol)
	return dashboard.NewAnnotationQueryBuilder().
		Name("Faults").
		Datasource(dataSource).
		Enable(true).
		IconColor("orange").
		Expr(milliseconds).
		Step("2s").
		UseValueForTime(true).
		TitleFormat("{{label}}").
		TextFormat("{{lab}}: {{protocol}} {{sweep}}, trial {{trial}}").
		TagKeys("fault,runtime")
}

package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

// A column is a query in a table. The queries of one table have the same labels.
type column struct {
	title, unit, expr string
}

// table shows some labels, and then the columns. Other labels only tell the rows apart.
func (p panel) table(labels []string, columns ...column) *table.PanelBuilder {
	p.unit = units.NoUnit
	b := table.NewPanelBuilder()
	shown := labels
	titles := map[string]string{}
	var queries []*prometheus.DataqueryBuilder
	for i, c := range columns {
		field := "Value #" + refID(i)
		queries = append(queries, tableQuery(c.expr))
		shown = append(shown, field)
		titles[field] = c.title
		b.OverrideByName(c.title, []dashboard.DynamicConfigValue{{Id: "unit", Value: c.unit}})
	}
	return configure(b, p, chartHeight, queries...).NoValue("–").
		Transformations([]dashboard.DataTransformerConfig{
			merge(), keep(shown), toNumbers("step", "trial"), arrange(shown, titles),
		}).
		Footer(common.NewTableFooterOptionsBuilder().Show(false).Reducer([]string{}))
}

func sorted(b *table.PanelBuilder, by string, descending bool) *table.PanelBuilder {
	return b.SortBy([]cog.Builder[common.TableSortByFieldState]{
		common.NewTableSortByFieldStateBuilder().DisplayName(by).Desc(descending),
	})
}

package report

import (
	"bytes"
	"encoding/csv"

	"github.com/tierlab/tierlab/internal/analysis/cost"
)

// The files of an estimate, besides its charts.
const (
	CostPage   = "cost.html"
	costWeeks  = "cost-weeks.csv"
	costCities = "cost-cities.csv"
)

// CostFiles returns the name of every file that Files may give.
func CostFiles() []string {
	names := []string{CostPage, costWeeks, costCities}
	for _, c := range costCharts {
		names = append(names, c.name+".svg")
	}
	return names
}

// Files returns the estimate's page, charts and CSV files, by name.
func (e Estimate) Files() (map[string][]byte, error) {
	p := costPage{
		Name:        e.Name,
		Summary:     e.oneLine(),
		Estimated:   estimatedNote,
		Outcome:     e.outcome(),
		Assumptions: e.Assumptions,
		Charts:      e.charts(),
		Year:        plainTable(e.yearRows()),
		Classes:     plainTable(e.classRows()),
		Parameters:  plainTable(e.parameterRows()),
	}
	files := map[string][]byte{}
	for _, drawing := range p.Charts {
		files[drawing.Name+".svg"] = []byte(drawing.SVG)
	}
	if e.Transition != nil {
		cities, note := e.cityRows(maxTableRows)
		p.Weeks = plainTable(e.weekRows())
		p.Cities = plainTable(cities)
		p.CitiesNote = note
		files[costWeeks] = csvOf(e.Transition.ByWeek, weekRecord)
		files[costCities] = csvOf(e.Cities, cityRecord)
	}
	var html bytes.Buffer
	err := templates().ExecuteTemplate(&html, CostPage, p)
	files[CostPage] = html.Bytes()
	return files, err
}

type costPage struct {
	Name, Summary, Estimated, CitiesNote     string
	Outcome                                  [][]string
	Assumptions                              []string
	Charts                                   []Chart
	Year, Classes, Weeks, Cities, Parameters *htmlTable
}

func plainTable(rows [][]string) *htmlTable {
	t := &htmlTable{Heading: rows[0]}
	for _, cells := range rows[1:] {
		t.Rows = append(t.Rows, htmlRow{Cells: cells})
	}
	return t
}

func csvOf[T cost.Week | cost.City](items []T, fill func(*csvRecord, T)) []byte {
	var text bytes.Buffer
	out := csv.NewWriter(&text)
	for i, item := range items {
		r := &csvRecord{}
		r.count("format", cost.Format)
		fill(r, item)
		if i == 0 {
			_ = out.Write(r.headings) // a Buffer takes everything
		}
		_ = out.Write(r.cells)
	}
	out.Flush()
	return text.Bytes()
}

func (r *csvRecord) value(heading string, v cost.Value) {
	r.number(heading, optional(v.Known(), float64(v)))
}

func (r *csvRecord) classes(prefix string, routers cost.ByClass[int]) {
	for _, c := range cost.Classes {
		r.count(prefix+c.String(), routers.Of(c))
	}
}

func (r *csvRecord) costs(prefix string, costs cost.Costs) {
	for _, item := range costItems {
		r.value(prefix+item.name, item.of(costs))
	}
}

func weekRecord(r *csvRecord, w cost.Week) {
	r.count("week", w.Week)
	r.classes("old_", w.Old)
	r.classes("new_", w.New)
	r.costs("", w.Costs)
	r.value("investment", w.Investment)
	r.value("cash_flow", w.CashFlow)
	r.value("balance", w.Balance)
}

func cityRecord(r *csvRecord, c cost.City) {
	r.text("city", c.Name)
	r.classes("before_", c.Before.Routers)
	r.classes("after_", c.After.Routers)
	r.costs("before_", c.Before.Costs)
	r.costs("after_", c.After.Costs)
	r.costs("ratio_", c.Ratio)
	r.value("investment", c.Investment.Net)
	r.count("weeks", c.Weeks)
}

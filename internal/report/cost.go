package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/tierlab/tierlab/internal/analysis/cost"
)

// An Estimate is the cost model's result for a named map.
type Estimate struct {
	Name string `json:"name"`
	*cost.Result
}

const (
	estimatedNote = "Estimated by a model, on the assumptions below; nothing here was measured."
	// maxCities is how many cities the terminal is shown without --per-router.
	maxCities = 10
)

// money writes whole units of the currency.
func (e Estimate) money(v cost.Value) string {
	if !v.Known() {
		return notMeasured
	}
	sign := e.Parameters.Currency
	rounded := math.Round(float64(v))
	if last, _ := utf8.DecodeLastRuneInString(sign); unicode.IsLetter(last) {
		sign += " "
	}
	if rounded < 0 {
		sign = "-" + sign
	}
	return sign + number(math.Abs(rounded))
}

func ratio(v cost.Value) string {
	if !v.Known() {
		return notMeasured
	}
	return fmt.Sprintf("%.2f%%", 100*v)
}

func quantity(v cost.Value) string {
	if !v.Known() {
		return notMeasured
	}
	return number(float64(v))
}

func classCounts(b cost.ByClass[int]) string {
	return fmt.Sprintf("%d / %d / %d", b.Backbone, b.Distribution, b.Access)
}

// costItems names the parts of a running cost. The total is last.
var costItems = []struct {
	name string
	of   func(cost.Costs) cost.Value
}{
	{"maintenance", func(c cost.Costs) cost.Value { return c.Maintenance }},
	{"staff", func(c cost.Costs) cost.Value { return c.Staff }},
	{"power", func(c cost.Costs) cost.Value { return c.Power }},
	{"total", func(c cost.Costs) cost.Value { return c.Total }},
}

func costCells(c cost.Costs, write func(cost.Value) string) (cells []string) {
	for _, item := range costItems {
		cells = append(cells, write(item.of(c)))
	}
	return cells
}

func (e Estimate) oneLine() string {
	routers := counted(cost.Sum(e.Before.Routers), "router")
	switch len(e.Cities) {
	case 0:
		return routers + ", from counts alone"
	case 1:
		return routers + " in " + e.Cities[0].Name
	}
	return fmt.Sprintf("%s in %s cities", routers, number(float64(len(e.Cities))))
}

func payback(t *cost.Transition) string {
	switch {
	case t.PaybackWeek != nil:
		return "in week " + number(float64(*t.PaybackWeek))
	case t.WeeklySaving > 0:
		return "not within " + counted(cost.LatestPayback, "week")
	}
	return "never"
}

// saving describes a saving, or an extra cost if it is negative.
func (e Estimate) saving(v cost.Value, period string) string {
	if v < 0 {
		return fmt.Sprintf("costs %s more a %s", e.money(-v), period)
	}
	return fmt.Sprintf("saves %s a %s", e.money(v), period)
}

func (e Estimate) outcome() [][]string {
	investment := fmt.Sprintf("%s: a price of %s, less %s of salvage",
		e.money(e.Investment.Net), e.money(e.Investment.Price), e.money(e.Investment.Salvage))
	t := e.Transition
	if t == nil {
		return [][]string{{"investment", investment}}
	}
	running := fmt.Sprintf("the new network %s, and %s",
		e.saving(e.YearlySaving, "year"), e.saving(t.WeeklySaving, "week"))
	transition := fmt.Sprintf("the last old router is gone in week %d", t.Weeks)
	if t.PositiveWeek != nil {
		transition += fmt.Sprintf(", and the cash flow is positive from week %d", *t.PositiveWeek)
	}
	same := e.SameClasses
	sameClasses := fmt.Sprintf("if no router moves down, %s is invested, the new network %s, and payback is %s",
		e.money(same.Investment.Net), e.saving(same.YearlySaving, "year"), payback(&same.Transition))
	return [][]string{
		{"investment", investment},
		{"running cost", running},
		{"transition", transition},
		{"payback", payback(t)},
		{"with the same classes", sameClasses},
	}
}

func (e Estimate) yearRows() [][]string {
	rows := [][]string{{"Network", "Before", "After", "Ratio"}}
	add := func(name string, before, after cost.Value, write func(cost.Value) string) {
		rows = append(rows, []string{name, write(before), write(after), ratio(after / before)})
	}
	for _, c := range cost.Classes {
		add(c.String()+" routers", cost.Value(e.Before.Routers.Of(c)), cost.Value(e.After.Routers.Of(c)), quantity)
	}
	add("administrators", e.Before.Administrators, e.After.Administrators, quantity)
	add("kilowatts", e.Before.Kilowatts, e.After.Kilowatts, quantity)
	for _, item := range costItems {
		add(item.name+", a year", item.of(e.Before.Costs), item.of(e.After.Costs), e.money)
	}
	return rows
}

func (e Estimate) classRows() [][]string {
	rows := [][]string{{"A year, by class", "Maintenance", "Staff", "Power", "Total"}}
	for _, c := range cost.Classes {
		rows = append(rows,
			append([]string{c.String() + ", before"}, costCells(e.Before.ByClass.Of(c), e.money)...),
			append([]string{c.String() + ", after"}, costCells(e.After.ByClass.Of(c), e.money)...))
	}
	return rows
}

func (e Estimate) weekRows() [][]string {
	rows := [][]string{
		{"Week", "Old", "New", "Maintenance", "Staff", "Power", "Total", "Investment", "Cash flow", "Balance"},
	}
	for _, w := range e.Transition.ByWeek {
		routers := []string{strconv.Itoa(w.Week), strconv.Itoa(cost.Sum(w.Old)), strconv.Itoa(cost.Sum(w.New))}
		money := []string{e.money(w.Investment), e.money(w.CashFlow), e.money(w.Balance)}
		rows = append(rows, slices.Concat(routers, costCells(w.Costs, e.money), money))
	}
	return rows
}

// cityRows lists the largest cities, and returns a note on how to read them.
func (e Estimate) cityRows(most int) (rows [][]string, note string) {
	rows = [][]string{{"City", "Before", "After", "Maintenance", "Staff", "Power", "Total", "Investment", "Weeks"}}
	for _, c := range e.Cities[:min(most, len(e.Cities))] {
		rows = append(rows, slices.Concat([]string{c.Name, classCounts(c.Before.Routers), classCounts(c.After.Routers)},
			costCells(c.Ratio, ratio), []string{e.money(c.Investment.Net), strconv.Itoa(c.Weeks)}))
	}
	note = "Routers are backbone / distribution / access, and costs are after over before."
	if len(e.Cities) > most {
		note += fmt.Sprintf(" These are the largest %d of %d cities.", most, len(e.Cities))
	}
	return rows, note
}

func (e Estimate) routerRows() [][]string {
	rows := [][]string{
		{"Router", "City", "Before", "After", "Neighbours", "Work ratio", "Table ratio", "Kilowatts", "Week"},
	}
	for _, r := range e.Routers {
		rows = append(rows, []string{
			r.Name, r.City, r.Before.String(), r.After.String(), strconv.Itoa(r.Neighbours),
			fmt.Sprintf("%.3g", r.WorkRatio), fmt.Sprintf("%.3g", r.TableRatio), fmt.Sprintf("%.3f", r.Kilowatts),
			strconv.Itoa(r.Week),
		})
	}
	return rows
}

func (e Estimate) parameterRows() [][]string {
	rows := [][]string{{"Parameter", "Value", "Default, where it differs"}}
	defaults := new(cost.Defaults()).Settings()
	for i, s := range e.Parameters.Settings() {
		switch usual := defaults[i].String(); {
		case s.Counts() && !e.Parameters.HasCounts():
		case s.String() == usual || s.Counts():
			rows = append(rows, []string{s.Name, s.String(), ""})
		default:
			rows = append(rows, []string{s.Name, s.String(), usual})
		}
	}
	return rows
}

// Text writes the estimate's tables and its assumptions. With detail, it lists every city and router.
func (e Estimate) Text(w io.Writer, detail bool) error {
	withHeading := func(rows [][]string, below ...string) *textTable {
		t := &textTable{above: []string{""}, rows: rows, below: below}
		t.upperCaseHeading()
		return t
	}
	tables := []*textTable{
		{
			above: []string{estimatedNote, ""},
			rows:  append([][]string{{"network", e.Name + ": " + e.oneLine()}}, e.outcome()...),
		},
		withHeading(e.yearRows()), withHeading(e.classRows()),
	}
	if e.Transition != nil {
		cities := maxCities
		if detail {
			cities = len(e.Cities)
		}
		tables = append(tables, withHeading(e.weekRows()), withHeading(e.cityRows(cities)))
	}
	if detail && len(e.Routers) > 0 {
		tables = append(tables, withHeading(e.routerRows()))
	}
	assumptions := &textTable{above: []string{"", "ASSUMPTIONS"}, notes: e.Assumptions}
	for _, s := range append(tables, withHeading(e.parameterRows()), assumptions) {
		if err := s.write(w); err != nil {
			return err
		}
	}
	return nil
}

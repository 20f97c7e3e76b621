package cost_test

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/analysis/cost"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
)

func all(topology.Node) bool { return true }

// with returns the defaults, changed by the lines of a parameter file.
func with(t *testing.T, lines ...string) cost.Parameters {
	t.Helper()
	p := cost.Defaults()
	Must(0, p.Read(Text(t, "format: 1\n"+strings.Join(lines, "\n"))))(t)
	return p
}

func readMap(t *testing.T, path string) *topology.Graph {
	return Must(format.ReadWith(Must(source.Read(path))(t), format.Options{}))(t).Graph
}

// sketch makes a map of links such as "A1-A2". A router's city is its first letter, and ? is none.
func sketch(links string) *topology.Graph {
	g, ids := &topology.Graph{}, map[string]topology.NodeID{}
	for link := range strings.FieldsSeq(links) {
		a, b, _ := strings.Cut(link, "-")
		for _, name := range []string{a, b} {
			if _, ok := ids[name]; !ok {
				ids[name] = topology.NodeID(len(g.Nodes))
				g.Nodes = append(g.Nodes, topology.Node{Name: name, City: strings.Trim(name[:1], "?")})
			}
		}
		g.Links = append(g.Links, topology.Link{A: ids[a], B: ids[b]})
	}
	return g
}

func want(t *testing.T, what, got, wanted string) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %s, want %s", what, got, wanted)
	}
}

func thousands(values ...cost.Value) string {
	for i := range values {
		values[i] /= 1000
	}
	return fmt.Sprintf("%.0f", values)
}

func percents(c cost.Costs) string {
	return fmt.Sprintf("%.2f %.2f %.2f", 100*c.Maintenance, 100*c.Staff, 100*c.Power)
}

func weeks(t *cost.Transition) string {
	return fmt.Sprintf("%d %s %s", t.Weeks, week(t.PositiveWeek), week(t.PaybackWeek))
}

func week(w *int) string {
	if w == nil {
		return "never"
	}
	return fmt.Sprint(*w)
}

func TestTheThesissCountsGiveItsFigures(t *testing.T) {
	p := cost.Defaults()
	Must(0, p.Read(Must(source.Read(Shipped("cost/thesis.yml")))(t)))(t)
	r := Must(cost.OfCounts(p))(t)
	want(t, "maintenance before, investment, power before",
		thousands(r.Before.Maintenance, r.Investment.Net, r.Before.Power), "[86750 112963 24640]")
	want(t, "ratios", percents(r.Ratio), "66.25 81.65 NaN")
	want(t, "a week's maintenance and staff before", thousands(r.Before.Maintenance/48, r.Before.Staff/48),
		"[1807 2556]")
	want(t, "administrators", fmt.Sprint(r.Before.Administrators, r.After.Administrators), "1839 1780")
	text := string(Must(json.Marshal(r))(t))
	for _, unknown := range []string{`"power":null`, `"total":null`, `"yearly_saving":null`, `"transition":null`} {
		if !strings.Contains(text, unknown) {
			t.Errorf("no %s in %s", unknown, text)
		}
	}
}

// The expected figures come from a separate program that read the map by itself.
func TestATT(t *testing.T) {
	g := readMap(t, Real(t, "rocketfuel/7018.cch"))
	r := Must(cost.OfMap(g, cost.Defaults(), all))(t)
	want(t, "routers", fmt.Sprint(r.Before.Routers, r.After.Routers, r.Unplaced, len(r.Cities)),
		"{331 2438 8636} {0 331 11074} 395 112")
	want(t, "ratios", percents(r.Ratio), "72.31 78.92 23.89")
	want(t, "money", thousands(r.Before.Maintenance, r.Investment.Net, r.SameClasses.Investment.Net),
		"[79323 112121 164441]")
	want(t, "payback", fmt.Sprint(r.Transition.Weeks, *r.Transition.PaybackWeek, *r.SameClasses.PaybackWeek),
		"24 104 1297")

	r = Must(cost.OfMap(g, with(t, "backbone_rule: any-place", "access_rule: deep-leaf"), all))(t)
	want(t, "routers by the other rules", fmt.Sprint(r.Before.Routers, r.After.Routers),
		"{391 6396 4618} {0 392 11013}")
	want(t, "their ratios", percents(r.Ratio), "66.09 81.35 13.85")
	want(t, "their weeks", weeks(r.Transition), "24 12 86")
	peak := r.Transition.ByWeek[3]
	want(t, "their peak", thousands(peak.Maintenance, peak.Staff, peak.Power), "[2551 3838 517]")
}

// Small enough to do on paper. City A is a chain of four, and B is one router.
func TestAWorkedExample(t *testing.T) {
	g := sketch("A4-A3 A3-A2 A2-A1 A2-A1 A1-B1 A2-?1")
	p := with(t, "price: [1000, 400, 100]", "salvage: 10%",
		"maintenance: [500, 200, 100]", "salary: [0, 0, 0]", "energy_price: 0",
		"distribution_threshold: 3", "weeks_per_year: 10", "routers_per_week: 2", "overlap_weeks: 1")
	r := Must(cost.OfMap(g, p, all))(t)
	var got []string
	for _, x := range r.Routers {
		got = append(got, fmt.Sprintf("%s %.1s%.1s %d", x.Name, x.Before, x.After, x.Week))
	}
	// OSPF's work in A is 4 log 4 = 8. That is over 3 times A3's two neighbours, and not A2's three.
	want(t, "routers", strings.Join(got, ", "), "A1 bd 1, A2 dd 1, A3 da 2, A4 aa 2, B1 bd 1")
	want(t, "A3's power", fmt.Sprintf("%.5f", r.Routers[2].Kilowatts),
		fmt.Sprintf("%.5f", 0.485+0.445*2/8+0.07*2*12/(3*32)))
	got = nil
	for _, w := range r.Transition.ByWeek {
		got = append(got, fmt.Sprint(cost.Sum(w.Old), cost.Sum(w.New), w.Total, w.Investment, w.Balance))
	}
	want(t, "weeks", strings.Join(got, ", "),
		"5 0 150 0 0, 5 3 210 1080 -1140, 5 5 230 180 -1400, 2 5 110 0 -1360, 0 5 80 0 -1290")
	// 1290 is 18.4 weeks of 70.
	want(t, "end, first gain and payback", weeks(r.Transition), "4 3 23")
	want(t, "balances around it", fmt.Sprint(r.Transition.Balance(22), r.Transition.Balance(23)), "-30 40")
	want(t, "with the same classes", weeks(&r.SameClasses.Transition), "4 never never")

	r = Must(cost.OfMap(g, p, func(n topology.Node) bool { return n.City == "B" }))(t)
	want(t, "one city keeps its classes", fmt.Sprint(r.Before.Routers, r.After.Routers, r.Unplaced),
		"{1 0 0} {0 1 0} 0")
}

func TestPaybackAtItsEdges(t *testing.T) {
	g := sketch("A1-B1")
	base := []string{
		"salary: [0, 0, 0]", "energy_price: 0", "salvage: 0", "overlap_weeks: 0", "weeks_per_year: 1",
		"backbone_threshold: 1", "distribution_threshold: 1",
	}
	for change, wanted := range map[string]string{
		"price: [9, 4, 1]\nmaintenance: [3, 1, 1]":    "2 2 4",         // 10 is spent, and 4 comes back each week
		"price: [9, 3, 1]\nmaintenance: [3, 1, 1]":    "2 2 3",         // to the cent
		"price: [0, 0, 0]\nmaintenance: [3, 0, 0]":    "2 2 1",         // nothing was ever owed
		"price: [9, 4, 1]\nmaintenance: [1, 3, 1]":    "2 never never", // the new routers are dearer to run
		"price: [9, 4, 1]\nmaintenance: [1, 1, 1]":    "2 never never",
		"price: [9, 1e12, 1]\nmaintenance: [3, 1, 1]": "2 2 never",
	} {
		want(t, change, weeks(Must(cost.OfMap(g, with(t, append(base, change)...), all))(t).Transition), wanted)
	}
}

func TestStaffIsNotRoundedUpByAnErrorOfArithmetic(t *testing.T) {
	if per := 0.7; math.Ceil(21/per) != 31 {
		t.Fatal("the case no longer shows the error")
	}
	r := Must(cost.OfCounts(with(t, "routers_before: [21, 0, 0]", "routers_after: [21, 0, 0]",
		"routers_per_admin: {backbone: 0.7}")))(t)
	want(t, "administrators", fmt.Sprint(r.Before.Administrators), "30")
}

func TestWhatCannotBeEstimated(t *testing.T) {
	var star strings.Builder
	for i := range cost.LongestTransition {
		fmt.Fprintf(&star, "A-A%d ", i)
	}
	for _, c := range []struct{ links, parameters, message string }{
		{"?1-?2", "", "the file gives no cities"},
		{"A1-B1", "routers_before: [1, 0, 0]\nrouters_after: [0, 1, 0]", "give either them or the map"},
		{"A1-B1", "price: {access: 0}", "access routers cost nothing, so the prices give no distribution-threshold"},
		{"A1-B1", "routing_share: 95%", "routing-share (95%) and memory-share (7%) are more than all"},
		{star.String(), "routers_per_week: 1", "A would take 5204 weeks, and the limit is 5200"},
		{"", "", "give a map with cities"},
		{"", "routers_before: [1, 2, 3]", "routers-before has 6 routers and routers-after has 0"},
		{"", "routers_before: [1, 0, 0]\nrouters_after: [0, 1, 0]\nstaff_rounding: city", "needs a map"},
	} {
		_, err := cost.OfCounts(with(t, c.parameters))
		if c.links != "" {
			_, err = cost.OfMap(sketch(c.links), with(t, c.parameters), all)
		}
		WantError(t, err, c.message)
	}
	_, err := cost.OfMap(sketch("A1-?1"), cost.Defaults(), func(n topology.Node) bool { return n.City == "" })
	WantError(t, err, "none of the chosen routers")
}

package cost_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/analysis/cost"
	"github.com/tierlab/tierlab/internal/analysis/topostats"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A plainRouter is a router as a slow reading of the equations has it.
type plainRouter struct {
	city                string
	before, after       cost.Class
	hops, week, ordinal int
	kilowatts           float64
}

func plainRouters(g *topology.Graph, p cost.Parameters) (routers []plainRouter) {
	size := len(g.Nodes)
	joined := func(a, b int) bool {
		return slices.ContainsFunc(g.Links, func(l topology.Link) bool {
			return int(l.A) == a && int(l.B) == b || int(l.A) == b && int(l.B) == a
		})
	}
	count := func(holds func(int) bool) (n float64) {
		for i := range size {
			if holds(i) {
				n++
			}
		}
		return n
	}
	city := func(n int) string { return g.Nodes[n].City }
	backbone := func(n int) bool {
		return city(n) != "" && count(func(m int) bool {
			return joined(n, m) && city(m) != city(n) && (city(m) != "" || p.BackboneRule == cost.AnyPlace)
		}) > 0
	}
	hops := plainHops(size, backbone, func(n, m int) bool { return city(m) == city(n) && joined(n, m) })
	for n := range size {
		if city(n) == "" {
			continue
		}
		r := plainRouter{city: city(n), before: cost.Distribution, hops: hops[n], ordinal: n}
		neighbours := count(func(m int) bool { return joined(n, m) })
		onBackbone := count(func(m int) bool { return joined(n, m) && backbone(m) }) > 0
		if backbone(n) {
			r.before = cost.Backbone
		} else if neighbours <= 1 && (p.AccessRule == cost.Leaf || !onBackbone) {
			r.before = cost.Access
		}
		inArea := func(m int) bool { return city(m) == city(n) || backbone(n) && city(m) != "" }
		routersOfArea, links := count(inArea), 0.0
		for a := range size {
			links += count(func(b int) bool { return a < b && inArea(a) && inArea(b) && joined(a, b) })
		}
		routers = append(routers, r.replaced(p, max(neighbours, 1), routersOfArea, links))
	}
	return inWeeks(routers, p.RoutersPerWeek)
}

func (r plainRouter) replaced(p cost.Parameters, neighbours, routers, links float64) plainRouter {
	work := routers * math.Log(routers) / math.Log(p.LogBase)
	r.after = r.before
	if r.before != cost.Access && work/neighbours > p.Price.Of(r.before)/p.Price.Of(r.before+1)+1e-9 {
		r.after++
	}
	r.kilowatts = p.Kilowatts.Of(r.after) *
		(0.485 + 0.445*min(1, neighbours/work) + 0.07*min(1, neighbours*12/(links*32)))
	return r
}

func plainHops(size int, start func(int) bool, joined func(a, b int) bool) []int {
	hops := slices.Repeat([]int{size}, size)
	for range size {
		for n := range size {
			for m := range size {
				if joined(n, m) {
					hops[n] = min(hops[n], hops[m]+1)
				}
			}
			if start(n) {
				hops[n] = 0
			}
		}
	}
	return hops
}

func inWeeks(routers []plainRouter, perWeek int) []plainRouter {
	for i, r := range routers {
		ahead := 0
		for _, o := range routers {
			if o.city == r.city &&
				slices.Compare([]int{int(o.before), o.hops, o.ordinal}, []int{int(r.before), r.hops, r.ordinal}) < 0 {
				ahead++
			}
		}
		routers[i].week = 1 + ahead/perWeek
	}
	return routers
}

// plainWeek returns a week's running cost and its investment.
func plainWeek(routers []plainRouter, p cost.Parameters, week int) (running, invested float64) {
	type team struct {
		city  string
		class cost.Class
	}
	teams := map[team]float64{}
	for _, r := range routers {
		run := func(class cost.Class, kilowatts float64) {
			running += p.Maintenance.Of(class)/p.WeeksPerYear + kilowatts*0.168*p.EnergyPrice
			teams[team{map[cost.Rounding]string{cost.InCity: r.city}[p.StaffRounding], class}]++
		}
		if week <= r.week+p.OverlapWeeks {
			run(r.before, p.Kilowatts.Of(r.before))
		}
		if week >= r.week {
			run(r.after, r.kilowatts)
		}
		if week == r.week {
			invested += 0.95 * p.Price.Of(r.after)
		}
	}
	for t, routers := range teams {
		people := routers / p.RoutersPerAdmin.Of(t.class)
		if p.StaffRounding != cost.Unrounded {
			people = math.Ceil(people)
		}
		running += people * p.Salary.Of(t.class) / p.WeeksPerYear
	}
	return running, invested
}

func TestAgainstAPlainReadingOfTheEquations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, p := &topology.Graph{Nodes: []topology.Node{{Name: "first", City: "A"}}}, cost.Defaults()
		for i, city := range rapid.SliceOfN(rapid.SampledFrom([]string{"A", "A", "A", "A", "B", "B", "C", ""}), 1, 16).
			Draw(t, "cities") {
			g.Nodes = append(g.Nodes, topology.Node{Name: fmt.Sprint(i), City: city})
			for _, to := range rapid.SliceOfN(rapid.IntRange(0, i), 0, 2).Draw(t, "links") {
				g.Links = append(g.Links, topology.Link{A: topology.NodeID(i + 1), B: topology.NodeID(to)})
			}
		}
		p.RoutersPerWeek, p.OverlapWeeks = rapid.IntRange(1, 4).Draw(t, "pace"), rapid.IntRange(0, 3).Draw(t, "overlap")
		p.LogBase = rapid.SampledFrom([]float64{2, 10}).Draw(t, "base")
		p.WeeksPerYear = rapid.SampledFrom([]float64{48, 52}).Draw(t, "weeks")
		p.StaffRounding = rapid.SampledFrom([]cost.Rounding{cost.InNetwork, cost.InCity, cost.Unrounded}).Draw(t,
			"rounding")
		p.BackboneRule = rapid.SampledFrom([]cost.BackboneRule{cost.KnownCity, cost.AnyPlace}).Draw(t, "backbone")
		p.AccessRule = rapid.SampledFrom([]cost.AccessRule{cost.Leaf, cost.DeepLeaf}).Draw(t, "access")
		r, err := cost.OfMap(g, p, all)
		if err != nil {
			t.Fatal(err)
		}
		routers := plainRouters(g, p)
		end := slices.MaxFunc(routers, func(a, b plainRouter) int { return a.week - b.week }).week + p.OverlapWeeks + 1
		if r.Transition.Weeks != end {
			t.Fatalf("it ends in week %d, want %d", r.Transition.Weeks, end)
		}
		before, _ := plainWeek(routers, p, 0)
		balance, running, invested := 0.0, 0.0, 0.0
		for week := 1; week <= 3000; week++ {
			if week <= end {
				running, invested = plainWeek(routers, p, week)
			}
			balance += before - running - invested
			// Each week is rounded to cents.
			slack, got := 0.04*float64(week), float64(r.Transition.Balance(week))
			if math.Abs(got-balance) > slack {
				t.Fatalf("the balance of week %d is %v, want %v", week, got, balance)
			}
			paid := r.Transition.PaybackWeek != nil && week >= *r.Transition.PaybackWeek
			if math.Abs(balance) > slack && paid != (balance > 0) {
				t.Fatalf("in week %d the balance is %v, and paid back is %v", week, balance, paid)
			}
		}
	})
}

func TestTheClassesAreThoseOfTheAnalysis(t *testing.T) {
	g := readMap(t, Shipped("regional.clab.yml"))
	r := Must(cost.OfMap(g, cost.Defaults(), all))(t)
	want(t, "routers", fmt.Sprint(r.Before.Routers), "{10 17 70}")
	var invested, maintenance cost.Value
	for i, c := range topostats.Analyse(g, Must(tiers.Build(g, tiers.Options{}))(t), topostats.Options{}).Cities {
		want(t, "a city", fmt.Sprintf("%s %v", r.Cities[i].Name, r.Cities[i].Before.Routers),
			fmt.Sprintf("%s {%d %d %d}", c.Name, c.Backbone, c.Distribution, c.Access))
		invested, maintenance = invested+r.Cities[i].Investment.Net, maintenance+r.Cities[i].After.Maintenance
	}
	want(t, "the cities' sums", fmt.Sprint(invested, maintenance), fmt.Sprint(r.Investment.Net, r.After.Maintenance))
}

package cost

import (
	"fmt"
	"math"
)

// assumptions lists in sentences what the result rests on, with the values in force.
func (r *Result) assumptions() []string {
	p := &r.Parameters
	list := []string{
		"These are a model's estimates, and nothing in them was measured. The default prices are those of Nozaki's " +
			"thesis, in US dollars of 2014.",
		fmt.Sprintf("Each router is replaced with one new router. Within a class, "+
			"old and new routers have the same fee and need the same staff. Old routers sell for nothing, "+
			"and %s of a new one's price is counted as salvage when it is bought.",
			percent(p.Salvage)),
		"Staff follows from the number of routers in each class, and is " + map[Rounding]string{
			InNetwork: "rounded up to whole people over the network.",
			InCity:    "rounded up to whole people in each city.",
			Unrounded: "not rounded to whole people.",
		}[p.StaffRounding],
	}
	if r.Transition == nil {
		list = append(list,
			"Counts give no neighbours and no cities. So the power after, the transition and the payback need a map.")
	} else {
		list = append(list, r.assumptionsOfMap()...)
	}
	return append(list,
		"There is no cost of installation, training, software, cooling, outages or interest, and no growth. "+
			"Old routers would never have needed replacing.")
}

func (r *Result) assumptionsOfMap() []string {
	p := &r.Parameters
	classes := "A backbone router has a link to " +
		map[BackboneRule]string{
			KnownCity: "another known city",
			AnyPlace:  "a router that is not known to be in its city",
		}[p.BackboneRule] +
		". An access router has one neighbour at most" +
		map[AccessRule]string{DeepLeaf: ", which is no backbone router"}[p.AccessRule] +
		". The rest are distribution routers."
	if r.Unplaced > 0 {
		classes += fmt.Sprintf(" The %d router(s) in no known city are left out.", r.Unplaced)
	}
	moves := func(c Class) string {
		if p.threshold(c) == Never {
			return fmt.Sprintf("A %s router keeps its class.", c)
		}
		return fmt.Sprintf("A %s router moves down one class where OSPF's work is over %s times TRP's.",
			c, plain(math.Round(100*float64(p.threshold(c)))/100))
	}
	week := fmt.Sprintf("A week costs 1/%s of a year's fees and salaries, and %d hours of power.",
		plain(p.WeeksPerYear), hoursPerWeek)
	if excess := float64(hoursPerYear)/hoursPerWeek/p.WeeksPerYear - 1; excess > 0.01 {
		week += fmt.Sprintf(" A year has 52.14 weeks, so that overstates weekly fees and salaries, "+
			"and what is saved on them, by %.1f%%.", 100*excess)
	}
	return []string{
		classes,
		fmt.Sprintf("OSPF's work is R log R, to base %s, and its table has %s bits for each link. "+
			"Both are over the router's city, or over all cities for a backbone router. "+
			"TRP's work is the number of neighbours, and its table has %s bits for each: tierlab's core routes and "+
			"directory are not counted.",
			plain(p.LogBase), plain(p.OSPFEntryBits), plain(p.TRPEntryBits)),
		moves(Backbone) + " " + moves(Distribution) +
			" Traffic and ports play no part: a smaller router is taken to carry all that the old one did.",
		fmt.Sprintf("Of a router's power, %s scales with its routing work and %s with its table's bits. "+
			"TRP never needs more than OSPF. A year has %d hours.",
			percent(p.RoutingShare), percent(p.MemoryShare), hoursPerYear),
		fmt.Sprintf("All cities work at once, and each replaces up to %d router(s) a week: backbone, "+
			"then distribution, then access routers, nearest to the backbone first. "+
			"An old router runs in that week and for %d more, at its full cost.", p.RoutersPerWeek, p.OverlapWeeks),
		week,
	}
}

package cost

import (
	"fmt"
	"math"
)

// LongestTransition bounds the weeks that are listed, and LatestPayback those that are counted.
const (
	LongestTransition = 5_200
	LatestPayback     = 52_000
)

// A Transition is the replacement of every router.
type Transition struct {
	// Weeks is the first week in which no old router runs.
	Weeks int `json:"weeks"`
	// WeeklySaving is the cash flow of that week and of each later one.
	WeeklySaving Value `json:"weekly_saving"`
	// PositiveWeek is the week from which the cash flow stays above zero, and PaybackWeek that from which
	// the balance is never below it. Each is nil if there is none.
	PositiveWeek *int `json:"positive_week"`
	PaybackWeek  *int `json:"payback_week"`
	// ByWeek runs from week 0, before anything is bought, to Weeks.
	ByWeek []Week `json:"by_week,omitempty"`
}

// A Week is one week's routers and money.
type Week struct {
	Week int          `json:"week"`
	Old  ByClass[int] `json:"old"`
	New  ByClass[int] `json:"new"`
	Costs
	// Investment is net of salvage.
	Investment Value `json:"investment"`
	// CashFlow is what the week saves against week 0, less its investment. Balance is the sum of the cash flows so far.
	CashFlow Value `json:"cash_flow"`
	Balance  Value `json:"balance"`
}

// transition follows the cities, which all work at once. The largest is first.
func (p *Parameters) transition(cities [][]Router) (*Transition, error) {
	t := &Transition{Weeks: p.lastWeek(cities[0])}
	if t.Weeks > LongestTransition {
		return nil, fmt.Errorf("%s would take %d weeks, and the limit is %d; raise routers-per-week",
			cities[0][0].City, t.Weeks, LongestTransition)
	}
	type move struct {
		city   int
		router *Router
	}
	moves, fleets := make([][]move, t.Weeks+1), make([]fleet, len(cities))
	for i, queue := range cities {
		fleets[i], _ = ends(queue)
		for j, r := range queue {
			moves[r.Week] = append(moves[r.Week], move{i, &queue[j]})
		}
	}
	var spent, balance Value
	for number := range moves {
		for _, m := range moves[number] {
			fleets[m.city].install(*m.router)
		}
		for _, m := range moves[max(0, number-p.OverlapWeeks-1)] {
			*fleets[m.city].old.At(m.router.Before)--
		}
		all := merge(fleets)
		w := Week{Week: number, Old: all.old, New: all.fresh, Costs: p.bill(fleets, p.week()).Costs}
		invested := p.investment(all.fresh).Net
		if number > 0 {
			w.Investment = cents(invested - spent)
			spent = invested
			w.CashFlow = cents(t.ByWeek[0].Total - w.Total - w.Investment)
		}
		balance = cents(balance + w.CashFlow)
		w.Balance = balance
		t.ByWeek = append(t.ByWeek, w)
	}
	t.findPayback()
	return t, nil
}

// lastWeek returns the first week in which none of a city's old routers runs.
func (p *Parameters) lastWeek(queue []Router) int {
	return queue[len(queue)-1].Week + p.OverlapWeeks + 1
}

// ends returns a city's fleet before its transition and after it.
func ends(queue []Router) (before, after fleet) {
	for _, r := range queue {
		*before.old.At(r.Before)++
		after.install(r)
	}
	return before, after
}

func (t *Transition) findPayback() {
	// since returns the week from which something holds to the end.
	since := func(holds func(Week) bool) *int {
		week := t.Weeks
		for week > 1 && holds(t.ByWeek[week-1]) {
			week--
		}
		return &week
	}
	last := t.ByWeek[t.Weeks]
	t.WeeklySaving = last.CashFlow
	if t.WeeklySaving > 0 {
		t.PositiveWeek = since(func(w Week) bool { return w.CashFlow > 0 })
	}
	switch {
	case last.Balance >= 0 && t.WeeklySaving >= 0:
		t.PaybackWeek = since(func(w Week) bool { return w.Balance >= 0 })
	case t.WeeklySaving > 0:
		week := float64(t.Weeks) + math.Ceil(float64(-last.Balance/t.WeeklySaving)*(1-noise))
		if week <= LatestPayback {
			t.PaybackWeek = new(int(week))
		}
	}
}

// Balance returns the balance at the end of any week, also after the transition.
func (t *Transition) Balance(week int) Value {
	return cents(t.ByWeek[min(week, t.Weeks)].Balance + Value(max(0, week-t.Weeks))*t.WeeklySaving)
}

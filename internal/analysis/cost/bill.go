package cost

import (
	"encoding/json"
	"math"
)

const (
	hoursPerWeek = 7 * 24
	hoursPerYear = 365 * 24
	// noise is more than the error of the arithmetic, and less than any real difference.
	noise = 1e-12
)

// A Value is a number that the input may not determine. It is then NaN, and so is everything computed from it.
type Value float64

// Known reports whether there is a figure.
func (v Value) Known() bool { return !math.IsNaN(float64(v)) && !math.IsInf(float64(v), 0) }

// MarshalJSON writes null for what is not known.
func (v Value) MarshalJSON() ([]byte, error) {
	if !v.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(v))
}

// cents rounds money, so that sums that should be equal are.
func cents[T ~float64](amount T) Value {
	rounded := math.Round(float64(amount) * 100)
	if rounded == 0 {
		return 0 // and not -0
	}
	return Value(rounded / 100)
}

// Costs are the running costs of some time, or the ratios of two such.
type Costs struct {
	Maintenance Value `json:"maintenance"`
	Staff       Value `json:"staff"`
	Power       Value `json:"power"`
	Total       Value `json:"total"`
}

func newCosts(maintenance, staff, power float64) Costs {
	c := Costs{Maintenance: cents(maintenance), Staff: cents(staff), Power: cents(power)}
	c.Total = cents(c.Maintenance + c.Staff + c.Power)
	return c
}

func (c Costs) over(d Costs) Costs {
	return Costs{c.Maintenance / d.Maintenance, c.Staff / d.Staff, c.Power / d.Power, c.Total / d.Total}
}

// A fleet is the routers that run in one place at one time.
type fleet struct {
	old, fresh ByClass[int]
	// kilowatts is what the fresh ones draw.
	kilowatts ByClass[float64]
}

func (f *fleet) install(r Router) {
	*f.fresh.At(r.After)++
	*f.kilowatts.At(r.After) += r.Kilowatts
}

func (f *fleet) count(c Class) int { return f.old.Of(c) + f.fresh.Of(c) }

func merge(fleets []fleet) (all fleet) {
	for _, f := range fleets {
		for _, c := range Classes {
			*all.old.At(c) += f.old.Of(c)
			*all.fresh.At(c) += f.fresh.Of(c)
			*all.kilowatts.At(c) += f.kilowatts.Of(c)
		}
	}
	return all
}

// A Bill is what some routers need, and what they cost in a year or in a week.
type Bill struct {
	Routers        ByClass[int] `json:"routers"`
	Administrators Value        `json:"administrators"`
	Kilowatts      Value        `json:"kilowatts"`
	Costs
	ByClass ByClass[Costs] `json:"by_class"`
}

// A period is a length of time. The thesis measures it in years for fees and salaries, and in hours for power.
type period struct{ years, hours float64 }

var year = period{1, hoursPerYear}

func (p *Parameters) week() period { return period{1 / p.WeeksPerYear, hoursPerWeek} }

// bill returns the costs of the cities' fleets, by equations 6.6 to 6.16 of the thesis.
func (p *Parameters) bill(cities []fleet, time period) (b Bill) {
	all := merge(cities)
	employers := []fleet{all}
	if p.StaffRounding == InCity {
		employers = cities
	}
	var maintenance, staff, power float64
	for _, c := range Classes {
		people := 0.0
		for _, f := range employers {
			needed := float64(f.count(c)) / p.RoutersPerAdmin.Of(c)
			if p.StaffRounding != Unrounded {
				needed = math.Ceil(needed * (1 - noise))
			}
			people += needed
		}
		kilowatts := float64(all.old.Of(c))*p.Kilowatts.Of(c) + all.kilowatts.Of(c)
		fees := float64(all.count(c)) * p.Maintenance.Of(c) * time.years
		salaries := people * p.Salary.Of(c) * time.years
		energy := kilowatts / 1000 * time.hours * p.EnergyPrice
		*b.Routers.At(c) = all.count(c)
		*b.ByClass.At(c) = newCosts(fees, salaries, energy)
		b.Administrators, b.Kilowatts = b.Administrators+Value(people), b.Kilowatts+Value(kilowatts)
		maintenance += fees
		staff += salaries
		power += energy
	}
	b.Costs = newCosts(maintenance, staff, power)
	return b
}

// An Investment is the purchase of new routers.
type Investment struct {
	Price   Value `json:"price"`
	Salvage Value `json:"salvage"`
	// Net is the price less the salvage value.
	Net Value `json:"net"`
}

func (p *Parameters) investment(routers ByClass[int]) Investment {
	price := 0.0
	for _, c := range Classes {
		price += float64(routers.Of(c)) * p.Price.Of(c)
	}
	i := Investment{Price: cents(price), Salvage: cents(price * p.Salvage)}
	i.Net = cents(i.Price - i.Salvage)
	return i
}

package cost

import (
	"errors"
	"fmt"
	"math"
	"strconv"
)

// Format is the version of the parameter file and of the result.
const Format = 1

// A Class is a size of router.
type Class int

// The classes, from the top of the network down.
const (
	Backbone Class = iota
	Distribution
	Access
)

// Classes lists every class.
var Classes = [...]Class{Backbone, Distribution, Access}

var classNames = []string{"backbone", "distribution", "access"}

func (c Class) String() string { return classNames[c] }

// MarshalText implements encoding.TextMarshaler.
func (c Class) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// ByClass holds a value for each class.
type ByClass[T any] struct {
	Backbone     T `json:"backbone"`
	Distribution T `json:"distribution"`
	Access       T `json:"access"`
}

// At returns the place of a class's value.
func (b *ByClass[T]) At(c Class) *T { return [...]*T{&b.Backbone, &b.Distribution, &b.Access}[c] }

// Of returns a class's value.
func (b ByClass[T]) Of(c Class) T { return *b.At(c) }

// Sum adds up the classes.
func Sum[T int | float64](b ByClass[T]) T { return b.Backbone + b.Distribution + b.Access }

// A BackboneRule says which links make a backbone router.
type BackboneRule string

// KnownCity takes a link to another known city, and AnyPlace also one to a router in no known city.
const (
	KnownCity BackboneRule = "known-city"
	AnyPlace  BackboneRule = "any-place"
)

// An AccessRule says which routers with one neighbour are access routers.
type AccessRule string

// Leaf takes them all, and DeepLeaf only those whose neighbour is no backbone router.
const (
	Leaf     AccessRule = "leaf"
	DeepLeaf AccessRule = "deep-leaf"
)

// A Rounding says where each class's administrators are rounded up to whole people.
type Rounding string

// The roundings.
const (
	InNetwork Rounding = "network"
	InCity    Rounding = "city"
	Unrounded Rounding = "none"
)

// A Threshold is how many times TRP's work OSPF's must exceed, for a router to move down a class.
type Threshold float64

// ByPrices stands for the ratio of the two classes' prices.
const (
	ByPrices Threshold = -1
	Never    Threshold = math.MaxFloat64
)

// MarshalText implements encoding.TextMarshaler.
func (t Threshold) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

func (t Threshold) String() string {
	switch t {
	case ByPrices:
		return "prices"
	case Never:
		return "never"
	}
	return plain(float64(t))
}

func plain(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// Parameters are all that the model takes besides a map. As JSON they are a parameter file. Settings describes each.
type Parameters struct {
	Currency    string           `json:"currency"`
	Price       ByClass[float64] `json:"price"`
	Salvage     float64          `json:"salvage"`
	Maintenance ByClass[float64] `json:"maintenance"`

	Salary          ByClass[float64] `json:"salary"`
	RoutersPerAdmin ByClass[float64] `json:"routers_per_admin"`
	StaffRounding   Rounding         `json:"staff_rounding"`

	Kilowatts     ByClass[float64] `json:"kilowatts"`
	EnergyPrice   float64          `json:"energy_price"`
	RoutingShare  float64          `json:"routing_share"`
	MemoryShare   float64          `json:"memory_share"`
	TRPEntryBits  float64          `json:"trp_entry_bits"`
	OSPFEntryBits float64          `json:"ospf_entry_bits"`
	LogBase       float64          `json:"log_base"`

	BackboneRule          BackboneRule `json:"backbone_rule"`
	AccessRule            AccessRule   `json:"access_rule"`
	BackboneThreshold     Threshold    `json:"backbone_threshold"`
	DistributionThreshold Threshold    `json:"distribution_threshold"`

	RoutersPerWeek int     `json:"routers_per_week"`
	OverlapWeeks   int     `json:"overlap_weeks"`
	WeeksPerYear   float64 `json:"weeks_per_year"`

	// RoutersBefore and RoutersAfter stand in for a map.
	RoutersBefore ByClass[int] `json:"routers_before,omitzero"`
	RoutersAfter  ByClass[int] `json:"routers_after,omitzero"`
}

// Defaults returns the values of Nozaki's thesis, in US dollars of 2014. It gives no base for the logarithm.
func Defaults() Parameters {
	return Parameters{
		Currency:              "$",
		Price:                 ByClass[float64]{100e3, 22e3, 10e3},
		Salvage:               0.05,
		Maintenance:           ByClass[float64]{65e3, 6e3, 5e3},
		Salary:                ByClass[float64]{82e3, 67e3, 56e3},
		RoutersPerAdmin:       ByClass[float64]{0.78, 10.49, 6.33},
		StaffRounding:         InNetwork,
		Kilowatts:             ByClass[float64]{10, 6, 1},
		EnergyPrice:           60,
		RoutingShare:          0.445,
		MemoryShare:           0.07,
		TRPEntryBits:          12,
		OSPFEntryBits:         32,
		LogBase:               2,
		BackboneRule:          KnownCity,
		AccessRule:            Leaf,
		BackboneThreshold:     ByPrices,
		DistributionThreshold: ByPrices,
		RoutersPerWeek:        50,
		OverlapWeeks:          2,
		WeeksPerYear:          48,
	}
}

// HasCounts reports whether the parameters give counts of routers, in place of a map.
func (p *Parameters) HasCounts() bool { return Sum(p.RoutersBefore)+Sum(p.RoutersAfter) > 0 }

// threshold returns the number in force for a class.
func (p *Parameters) threshold(c Class) Threshold {
	t := [...]Threshold{p.BackboneThreshold, p.DistributionThreshold, Never}[c]
	if t == ByPrices {
		return Threshold(p.Price.Of(c) / p.Price.Of(c+1))
	}
	return t
}

// Check reports values that cannot go together. Each was checked by itself when it was set.
func (p *Parameters) Check() error {
	if p.RoutingShare+p.MemoryShare > 1+noise {
		return fmt.Errorf("routing-share (%s) and memory-share (%s) are more than all of a router's power",
			percent(p.RoutingShare), percent(p.MemoryShare))
	}
	if p.HasCounts() {
		return p.checkCounts()
	}
	for _, c := range Classes[:Access] {
		if t := float64(p.threshold(c)); math.IsNaN(t) || math.IsInf(t, 0) {
			return fmt.Errorf("%s routers cost nothing, so the prices give no %s-threshold; set that to a number, "+
				"or to never", c+1, c)
		}
	}
	return nil
}

func (p *Parameters) checkCounts() error {
	switch before, after := Sum(p.RoutersBefore), Sum(p.RoutersAfter); {
	case before != after:
		return fmt.Errorf("routers-before has %d routers and routers-after has %d; the model replaces each router "+
			"with one", before, after)
	case p.StaffRounding == InCity:
		return errors.New("staff-rounding by city needs a map, and not counts of routers")
	}
	return nil
}

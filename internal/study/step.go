package study

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
)

// A Step is one fault, measured until the lab has converged. The kind's row in the package fault decides which of the
// other keys apply.
type Step struct {
	Fault fault.Kind `json:"fault"`
	Link  Target     `json:"link,omitzero"`
	// Node holds the names of routers, or one Choice.
	Node []string `json:"node,omitempty"`
	// Station is the one that moves, or Random. Node is then where it goes.
	Station string `json:"station,omitempty"`
	Filter
	// Pick is how many targets Random takes, or for a partition how many routers it cuts off.
	Pick int `json:"pick,omitempty"`

	// To is the new number of a renumbered router, and Loss the share of frames that a link drops.
	To   int     `json:"to,omitempty"`
	Loss float64 `json:"loss,omitempty"`
	// Silent leaves the carriers on in a flap or a partition.
	Silent bool `json:"silent,omitempty"`
	// The fault ends by itself after For. It happens Count times, with Every from one start to the next.
	For   Duration `json:"for,omitempty"`
	Every Duration `json:"every,omitempty"`
	Count int      `json:"count,omitempty"`

	// Date is a snapshot's name, or Each. The next snapshot is meant if it is empty.
	Date string `json:"date,omitempty"`
	// File is a table of events, which is read into Of. With a Speed they run as one step. Without one, each time in
	// the table is a step.
	File  string  `json:"file,omitempty"`
	Speed float64 `json:"speed,omitempty"`
	// Of holds the parts of together or events. A part comes At a time after the step begins.
	Of []Step   `json:"of,omitempty"`
	At Duration `json:"at,omitempty"`

	Label  string  `json:"label,omitempty"`
	Expect *Expect `json:"expect,omitempty"`
}

// HasTarget reports whether the step has the key link or node.
func (s Step) HasTarget() bool { return s.Link != Target{} || s.Node != nil }

// Choice returns how the step picks its targets. It is empty if the step names them, or has none.
func (s Step) Choice() Choice {
	onlyAPlace := !s.HasTarget() && s.Place() != ""
	switch {
	case len(s.Node) == 1 && Choice(s.Node[0]).Valid():
		return Choice(s.Node[0])
	case onlyAPlace && s.Fault.On(fault.OnStation):
		return Random
	case onlyAPlace:
		return All
	}
	return s.Link.Choice
}

// IsEach reports whether the step stands for many: one for each link, router, city or AS.
func (s Step) IsEach() bool {
	return s.Choice() == Each || Choice(s.City) == Each || Choice(s.AS) == Each
}

// IsRandom reports whether the step's targets differ from trial to trial.
func (s Step) IsRandom() bool {
	choices := []Choice{s.Choice(), Choice(s.City), Choice(s.AS), Choice(s.Station)}
	return slices.Contains(choices, Random) || slices.ContainsFunc(s.Of, Step.IsRandom)
}

// A Repeat says how long a fault lasts, and how often it happens. A fault with no length stands until a restore.
type Repeat struct {
	Length, Every time.Duration
	Count         int
}

// Repeat returns the step's for, every and count, with the defaults of its kind filled in.
func (s Step) Repeat(hello Duration) Repeat {
	spec := s.Fault.Spec()
	r := Repeat{Length: time.Duration(s.For), Every: time.Duration(s.Every)}
	if spec.EndsByItself {
		r.Length = cmp.Or(r.Length, r.Every/2, time.Duration(hello))
	}
	r.Every = cmp.Or(r.Every, 2*r.Length)
	r.Count = cmp.Or(s.Count, spec.Repeats, 1)
	return r
}

// Expect is what a step must reach for the study to pass.
type Expect struct {
	// Delivered is a share of the allowed pairs.
	Delivered float64 `json:"delivered"`
}

// A Choice picks targets without naming them.
type Choice string

const (
	// Random picks a router, or a link whose loss leaves the graph connected if there is one.
	Random Choice = "random"
	// Each takes one after another, with a restore after each.
	Each Choice = "each"
	// All takes them at one instant.
	All Choice = "all"
)

// Valid reports whether the word is a choice, and not a name.
func (c Choice) Valid() bool { return c == Random || c == Each || c == All }

// A Target is a Choice, or a link's two ends. An end is a node, or node:interface among parallel links.
type Target struct {
	Choice Choice
	Ends   [2]string
}

// MarshalJSON implements json.Marshaler.
func (t Target) MarshalJSON() ([]byte, error) {
	if t.Choice != "" {
		return json.Marshal(t.Choice)
	}
	return json.Marshal(t.Ends)
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *Target) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &t.Choice)
	}
	return json.Unmarshal(data, &t.Ends)
}

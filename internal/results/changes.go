package results

import (
	"github.com/tierlab/tierlab/internal/topology"
)

// Changes say when and where the routers changed in a step.
type Changes struct {
	// Settled holds the time of each changed router's last change, in order. With more than
	// MaxSettled routers, it holds that many quantiles, evenly spaced from the first to the last.
	Settled []Seconds `json:"settled_s"`
	// ByDistance has an entry for each number of hops from the fault's nearest end, or at the start from tier 1.
	ByDistance []AtDistance `json:"by_distance"`
}

// MaxSettled bounds Changes.Settled.
const MaxSettled = 201

// AtDistance counts the routers at one distance from a fault.
type AtDistance struct {
	Hops    int `json:"hops"`
	Routers int `json:"routers"`
	Changed int `json:"changed"`
	// Last is the time of the last change among them.
	Last *Seconds `json:"last_s"`
}

// An Event is one line of events.jsonl.
type Event struct {
	// Step counts the trial's steps from 0, which is the start. At runs from that step's time zero.
	Step int     `json:"step"`
	At   Seconds `json:"at_s"`
	Node string  `json:"node"`
	Kind string  `json:"kind"`
	Text string  `json:"text"`
}

// MaxMapped is the most links that a results file lists.
const MaxMapped = 20_000

// A Map is a lab's graph. Names and Tiers have an entry for each router, and Links holds indexes into them.
type Map struct {
	Names []string        `json:"names"`
	Tiers []int           `json:"tiers"`
	Links []topology.Pair `json:"links"`
}

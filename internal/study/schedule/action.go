package schedule

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// An Action is one measured step of a trial: a step of the study, with its targets chosen and its stages worked out.
type Action struct {
	Fault  fault.Kind
	Expect *study.Expect
	// Each is zero, unless the action is one of many that came from a step with "each". Then it is the number of that
	// step, from 1.
	Each int
	// Target names what the fault hits, and Detail gives its other settings in words.
	Target []string
	Detail string
	// Links lists the links that it hits, and those of the routers that it hits. Nodes lists those routers.
	Links []topology.LinkID
	Nodes []topology.NodeID
	// To is the new number of a renumbered router.
	To uint32
	// The lab goes from Before through the Stages, of which there is at least one. Standing is the last stage's.
	Before, Standing fault.Standing
	Stages           []fault.Stage
	// Phase is where the fault falls between two hellos, as a fraction of their interval. It is random, so that trials
	// sample every detection time.
	Phase float64
}

// Length returns the time from the action's first change to its last.
func (a Action) Length() time.Duration { return a.Stages[len(a.Stages)-1].After }

// Transitions yields the faults that stand before and after each stage.
func (a Action) Transitions(yield func(from, to fault.Standing) bool) {
	from := a.Before
	for _, stage := range a.Stages {
		if !yield(from, stage.Faults) {
			return
		}
		from = stage.Faults
	}
}

// Silent reports whether the action breaks something that only missed hellos show.
func (a Action) Silent() bool {
	for from, to := range a.Transitions {
		for _, link := range from.ChangedLinks(to) {
			if to.Links[link].KeepsCarrier() {
				return true
			}
		}
		for _, router := range fault.ChangedKeys(from.Nodes, to.Nodes) {
			if to.Nodes[router] != fault.RouterUp {
				return true
			}
		}
	}
	return false
}

// For returns the action without the parts that a protocol has no notion of: numbers in tier 1, or stations that move.
// If no change is left, it also returns the reason to skip the action.
func (a Action) For(p protocol.Name) (_ Action, skipped string) {
	if p.Tiered() && p.FollowsMoves() {
		return a, ""
	}
	strip := func(faults fault.Standing) fault.Standing {
		if !p.Tiered() {
			faults.Numbers = nil
		}
		if !p.FollowsMoves() {
			faults.Visits = nil
		}
		return faults
	}

	changesLeft := false
	for from, to := range a.Transitions {
		if len(fault.ChangedKeys(from.Numbers, to.Numbers)) > 0 {
			skipped = string(p) + " has no tier-1 numbers"
		}
		if len(from.Moved(to)) > 0 {
			skipped = string(p) + " cannot follow a station that moves"
		}
		changesLeft = changesLeft || differ(strip(from), strip(to))
	}
	if changesLeft {
		skipped = ""
	}

	a.Before = strip(a.Before)
	a.Standing = strip(a.Standing)
	a.Stages = slices.Clone(a.Stages)
	for i := range a.Stages {
		a.Stages[i].Faults = strip(a.Stages[i].Faults)
	}
	return a, skipped
}

// differ reports whether any link, router or station has another fault. It does not compare snapshots.
func differ(from, to fault.Standing) bool {
	return len(from.ChangedLinks(to)) > 0 ||
		len(fault.ChangedKeys(from.Nodes, to.Nodes)) > 0 ||
		len(fault.ChangedKeys(from.Numbers, to.Numbers)) > 0 ||
		len(from.Moved(to)) > 0
}

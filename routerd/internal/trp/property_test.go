package trp_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/proptest"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// stormFrames is far more frames of one class than any of these networks has a use for.
const stormFrames = 1_000_000

func drawPlan(t *rapid.T) simtest.Plan {
	plan := simtest.Plan{Size: rapid.IntRange(2, 24).Draw(t, "size"), Seed: rapid.Uint64().Draw(t, "seed")}
	plan.Core = rapid.IntRange(1, min(plan.Size, 6)).Draw(t, "core")
	related := rapid.Bool().Draw(t, "related")
	link := func(a, b int, choices []control.Role) {
		role := control.RoleAny
		if related {
			role = rapid.SampledFrom(choices).Draw(t, "role")
		}
		if a != b {
			plan.Links = append(plan.Links, simtest.Link{A: a, B: b, Role: role})
		}
	}
	for n := 1; n < plan.Size; n++ {
		link(n-1-rapid.IntRange(0, n-1).Draw(t, "parent"), n, proptest.Roles[:1])
	}
	for range rapid.IntRange(0, 2*plan.Size).Draw(t, "extra") {
		link(rapid.IntRange(0, plan.Size-1).Draw(t, "a"), rapid.IntRange(0, plan.Size-1).Draw(t, "b"), proptest.Roles)
	}
	plan.Conditions = proptest.DrawConditions(t)
	shortcuts := rapid.Bool().Draw(t, "shortcuts")
	detours := rapid.IntRange(0, 3).Draw(t, "detours") < 3
	fast := rapid.IntRange(0, 3).Draw(t, "fast") == 3
	wide := rapid.SampledFrom([]uint32{0, 0, 4090}).Draw(t, "digits from")
	plan.Adjust = func(_ int, c *control.Config) {
		c.NoShortcuts, c.NoDetours, c.FastSwitch = !shortcuts, !detours, fast
		for i := range c.Ports {
			c.Ports[i].Digit += wide
		}
	}
	return plan
}

// liveChanges give a router a new number in tier 1, take it out of tier 1, or give a link new roles.
func liveChanges(t *rapid.T) []proptest.Fault {
	return []proptest.Fault{
		{Name: "number", Apply: func(n *simtest.Net, at proptest.Target) {
			n.Edit(t, at.Router, func(c *control.Config) { c.Tier1 = uint32(100 + at.Serial) })
		}},
		{Name: "leave", Apply: func(n *simtest.Net, at proptest.Target) {
			n.Edit(t, at.Router, func(c *control.Config) { c.Tier1 = 0 })
		}},
		{Name: "role", Apply: func(n *simtest.Net, at proptest.Target) {
			role := rapid.SampledFrom(append(slices.Clone(proptest.Roles), control.RoleAny)).Draw(t, "role")
			for _, end := range n.Scenario.Links[at.Link] {
				n.Edit(t, end.Router, func(c *control.Config) { c.Ports[end.Port-1].Role = role })
				role = simtest.Opposite[role]
			}
		}},
	}
}

// checkQuiet checks all that is promised of a network once its links lose nothing.
func checkQuiet(t simtest.Fataler, n *simtest.Net) {
	t.Helper()
	n.DeepestTier = 0
	n.Settle(t)
	// No path without a loop is longer than the network.
	if n.DeepestTier > n.Size {
		t.Fatalf("an address reached tier %d among %d routers", n.DeepestTier, n.Size)
	}
	promise := n.Promise()
	for router, addresses := range n.Addresses() {
		if (len(addresses) > 0) != (promise.Tier[router] > 0) {
			t.Fatalf("router %d is %d tiers from a tier-1 router, and has the addresses %v",
				router, promise.Tier[router], addresses)
		}
	}
	n.MostHops = 0
	n.Check(t, promise, n.AllPairs(), 4)
	n.Deliver(n.AllPairs(), 1)
	if n.MostHops > 3*n.Size {
		t.Fatalf("a packet crossed %d links among %d routers", n.MostHops, n.Size)
	}
}

func keepsItsPromise(t *rapid.T, plan simtest.Plan) {
	n := simtest.New(plan)
	proptest.Case{
		Net:               n,
		Faults:            slices.Concat(proptest.LinkFaults, proptest.RouterFaults, liveChanges(t)),
		MaxFaults:         12,
		Traffic:           true,
		MaxFramesOfAClass: stormFrames,
		CheckQuiet:        func() { checkQuiet(t, n) },
		CheckLossy:        func() { n.Check(t, n.Promise(), n.AllPairs(), 40) },
		Comparable: func(state control.State) control.State {
			if promise := n.Promise(); !promise.Whole || slices.Contains(promise.Tier, 0) {
				state.Directory = nil // nobody removes the record of a router that has gone
			}
			if state.Labels != nil {
				state.Labels.Edge = nil // these follow the traffic
			}
			return state
		},
	}.Run(t)
}

// TestPromise prints a seed when it fails, which -rapid.seed repeats. make soak runs many more cases.
func TestPromise(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { keepsItsPromise(t, drawPlan(t)) })
}

// TestTheChecksCanFail takes the descent check out, and expects the checks above to notice.
func TestTheChecksCanFail(t *testing.T) {
	judge := func(plan simtest.Plan, broken bool) string {
		n := simtest.New(plan)
		n.StartAll()
		for router := range n.Size {
			if broken {
				n.Router(router).BreakDescentCheck()
			}
		}
		for link := range min(len(n.Links), 3) {
			n.Wait(time.Second)
			n.SetLink(link, control.LinkState{Down: true})
		}
		return proptest.Failure(func(t simtest.Fataler) { checkQuiet(t, n) })
	}
	var failures []string
	for seed := range 30 {
		plan := rapid.Custom(drawPlan).Example(seed)
		plan.Conditions.Loss, plan.Conditions.MTU = 0, 0
		if found := judge(plan, false); found != "" {
			t.Errorf("example %d fails with the check in place: %s", seed, found)
		}
		if found := judge(plan, true); found != "" {
			failures = append(failures, found)
		}
	}
	if len(failures) == 0 {
		t.Error("nothing noticed that the descent check was gone")
	}
	t.Logf("%d of 30 networks fail without it:\n%s", len(failures), strings.Join(failures, "\n"))
}

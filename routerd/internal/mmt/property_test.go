package mmt_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/proptest"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// stormFrames is far more frames than any of these clouds has a use for.
const stormFrames = 1_000_000

func drawPlan(t *rapid.T) simtest.Plan {
	size := rapid.IntRange(2, 20).Draw(t, "size")
	var links [][2]int
	for n := 1; n < size; n++ {
		links = append(links, [2]int{n - 1 - rapid.IntRange(0, n-1).Draw(t, "parent"), n})
	}
	for range rapid.IntRange(0, 2*size).Draw(t, "extra") {
		if a, b := rapid.IntRange(0, size-1).Draw(t, "a"), rapid.IntRange(0, size-1).Draw(t, "b"); a != b {
			links = append(links, [2]int{a, b})
		}
	}
	plan := simtest.Graph(size, 0, links)
	plan.Seed = rapid.Uint64().Draw(t, "seed")
	plan.Conditions = proptest.DrawConditions(t)
	numbers := map[int]uint32{}
	for i, root := range rapid.SliceOfN(rapid.IntRange(0, size-1), 1, 6).Draw(t, "roots") {
		numbers[root] = uint32(100 + i)
	}
	wide := rapid.SampledFrom([]uint32{0, 0, 125}).Draw(t, "digits from")
	plan.Adjust = func(router int, c *control.Config) {
		c.Tier1 = numbers[router]
		for i := range c.Ports {
			c.Ports[i].Digit += wide
		}
	}
	return plan
}

// liveChanges give a router a new number as a root, or none, or give a port a new digit.
func liveChanges(t *rapid.T) []proptest.Fault {
	return []proptest.Fault{
		{Name: "number", Apply: func(n *simtest.Net, at proptest.Target) {
			number := rapid.SampledFrom([]int{0, 1 + at.Serial, 200 + at.Serial}).Draw(t, "number")
			n.Edit(t, at.Router, func(c *control.Config) { c.Tier1 = uint32(number) })
		}},
		{Name: "digit", Apply: func(n *simtest.Net, at proptest.Target) {
			end := n.Scenario.Links[at.Link][at.Router%2]
			n.Edit(t, end.Router, func(c *control.Config) { c.Ports[end.Port-1].Digit = uint32(1000 + at.Serial) })
		}},
	}
}

func keepsItsPromise(t *rapid.T) {
	plan := drawPlan(t)
	c := newCloud(plan, limits{
		hops: rapid.SampledFrom([]int{32, 32, 1, 2, 3, 5}).Draw(t, "hops"),
		ids:  rapid.SampledFrom([]int{2, 2, 1, 3, 5}).Draw(t, "ids"),
	})
	flap := []proptest.Fault{proptest.Flap}
	proptest.Case{
		Net:        c.Net,
		Faults:     slices.Concat(proptest.LinkFaults, flap, proptest.RouterFaults, liveChanges(t)),
		MaxFaults:  12,
		MaxFrames:  stormFrames,
		CheckQuiet: func() { checkQuiet(t, c) },
		CheckLossy: func() { newOracle(c).checkDelivery(t, 40) },
	}.Run(t)
}

// TestPromise prints a seed when it fails, which -rapid.seed repeats. make soak runs many more cases.
func TestPromise(t *testing.T) { rapid.Check(t, keepsItsPromise) }

// TestTheChecksCanFail takes the defences against loops out, and expects the checks above to notice.
func TestTheChecksCanFail(t *testing.T) {
	judge := func(broken bool) string {
		c := newCloud(simtest.Graph(4, 1, [][2]int{{0, 1}, {1, 2}, {2, 3}, {3, 1}}), limits{32, 2})
		c.StartAll()
		for router := range c.Size {
			if broken {
				c.interior(router).BreakLoopChecks()
			}
		}
		return proptest.Failure(func(t simtest.Fataler) {
			checkQuiet(t, c)
			c.SetLink(0, control.LinkState{Down: true})
			checkQuiet(t, c)
		})
	}
	if whole, broken := judge(false), judge(true); whole != "" || broken == "" {
		t.Errorf("with the defences the checks found %q, and without them %q", whole, broken)
	}
}

package cloud_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/proptest"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// stormFrames is far more frames of one class than any of these networks has a use for.
const stormFrames = 500_000

var variants = []control.Variant{control.Nested, control.MMT}

// drawCloud adds a connected cloud, whose first few routers have numbers.
func drawCloud(t *rapid.T, d *design, cloud int) (members []int) {
	size := rapid.IntRange(1, 5).Draw(t, "size")
	numbered := rapid.IntRange(1, min(size, 3)).Draw(t, "numbered")
	from := rapid.SampledFrom([]int{1, 1, 20}).Draw(t, "numbers from")
	for i := range size {
		members = append(members, len(d.cloud))
		d.cloud = append(d.cloud, cloud)
		d.inner = append(d.inner, 0)
		if i < numbered {
			d.inner[members[i]] = uint32(from + numbered - 1 - i)
		}
		if i > 0 {
			d.Links = append(d.Links, simtest.Link{
				A:    rapid.SampledFrom(members[:i]).Draw(t, "parent"),
				B:    members[i],
				Role: control.RoleAny,
			})
		}
	}
	for range rapid.IntRange(0, size).Draw(t, "extra") {
		if a, b := rapid.SampledFrom(members).Draw(t, "a"), rapid.SampledFrom(members).Draw(t, "b"); a != b {
			d.Links = append(d.Links, simtest.Link{A: a, B: b, Role: control.RoleAny})
		}
	}
	return members
}

func drawDesign(t *rapid.T, variant control.Variant) design {
	d := design{variant: variant, tier1: make([]uint32, rapid.IntRange(2, 6).Draw(t, "clouds"))}
	var members [][]int
	core := rapid.IntRange(1, 3).Draw(t, "core")
	for cloud := range d.tier1 {
		members = append(members, drawCloud(t, &d, cloud))
		if cloud < core {
			d.tier1[cloud] = uint32(cloud + 1)
		}
	}
	related, bundles := rapid.Bool().Draw(t, "related"), map[[2]int]control.Role{}
	link := func(a, b int, choices []control.Role) {
		role, known := bundles[[2]int{a, b}]
		if !known {
			role = control.RoleAny
			if related {
				role = rapid.SampledFrom(choices).Draw(t, "role")
			}
			bundles[[2]int{a, b}], bundles[[2]int{b, a}] = role, simtest.Opposite[role]
		}
		if a != b {
			d.Links = append(d.Links, simtest.Link{
				A:    rapid.SampledFrom(members[a]).Draw(t, "a"),
				B:    rapid.SampledFrom(members[b]).Draw(t, "b"),
				Role: role,
			})
		}
	}
	for cloud := 1; cloud < len(members); cloud++ {
		link(rapid.IntRange(0, cloud-1).Draw(t, "provider"), cloud, proptest.Roles[:1])
	}
	for range rapid.IntRange(0, 2*len(members)).Draw(t, "extra") {
		anyCloud := rapid.IntRange(0, len(members)-1)
		link(anyCloud.Draw(t, "a"), anyCloud.Draw(t, "b"), proptest.Roles)
	}
	d.Seed = rapid.Uint64().Draw(t, "seed")
	d.Conditions = proptest.DrawConditions(t)
	shortcuts := rapid.Bool().Draw(t, "shortcuts")
	detours := rapid.IntRange(0, 3).Draw(t, "detours") < 3
	d.Adjust = func(_ int, c *control.Config) { c.NoShortcuts, c.NoDetours = !shortcuts, !detours }
	return d
}

// liveChanges give a whole cloud a new number in tier 1, or take it out of tier 1.
func liveChanges(t *rapid.T, w world) []proptest.Fault {
	return []proptest.Fault{
		{Name: "number", Apply: func(_ *simtest.Net, at proptest.Target) {
			w.renumber(t, w.cloud[at.Router], uint32(100+at.Serial))
		}},
		{Name: "leave", Apply: func(_ *simtest.Net, at proptest.Target) { w.renumber(t, w.cloud[at.Router], 0) }},
	}
}

func (w world) describe() string {
	var text strings.Builder
	for i, l := range w.Links {
		fmt.Fprintf(&text, "link %d: %v %v\n", i, l, w.LinkState(i))
	}
	for router, c := range w.Scenario.Routers {
		fmt.Fprintf(&text, "router %d of cloud %d, tier1 %d, inner %d: %v\n",
			router, w.cloud[router], c.Tier1, c.Inner, w.State(router))
	}
	return text.String()
}

// withoutDirectories leaves out the tables from which nobody removes a record.
func withoutDirectories(state control.State) control.State {
	state.Directory = nil
	state.Tables = slices.DeleteFunc(state.Tables, func(t control.Table) bool { return t.Name == "outer directory" })
	return state
}

func keepsItsPromise(t *rapid.T, d design) {
	w := d.build()
	proptest.Case{
		Net:               w.Net,
		Faults:            slices.Concat(proptest.LinkFaults, proptest.RouterFaults, liveChanges(t, w)),
		MaxFaults:         10,
		Traffic:           true,
		MaxFramesOfAClass: stormFrames,
		CheckQuiet:        func() { w.check(t) },
		Comparable:        withoutDirectories,
		Describe:          w.describe,
	}.Run(t)
}

// TestPromise prints a seed when it fails, which -rapid.seed repeats. make soak runs many more cases.
func TestPromise(t *testing.T) {
	for _, variant := range variants {
		t.Run(string(variant), rapid.MakeCheck(func(t *rapid.T) { keepsItsPromise(t, drawDesign(t, variant)) }))
	}
}

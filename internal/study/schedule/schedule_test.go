package schedule_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestWhatEachFaultDoes(t *testing.T) {
	for steps, want := range map[string]string{
		"{fault: link-oneway, link: [a, c]}":                   "0s: ac[0 1]",
		"{fault: link-oneway, link: [c, a], loss: 20%}":        "0s: ac[0.2 0]",
		"{fault: link-loss, link: [a, c], loss: 0.3, for: 2s}": "0s: ac[0.3 0.3] 2s:",
		"{fault: link-flap, link: [a, c], count: 2}": "0s: ac " +
			"1s: 2s: ac 3s:",
		"{fault: link-flap, link: [a, c], count: 2, every: 1s, silent: true}": "0s: ac[1 " +
			"1] 500ms: 1s: ac[1 1] 1.5s:",
		"{fault: node-restart, node: [c, d], for: 200ms}": "0s: c-kill d-kill 200ms:",
		"{fault: node-kill, city: oslo}":                  "0s: a-kill c-kill",
		"{fault: node-pause, as: 2}":                      "0s: c-pause d-pause",
		"{fault: link-down, city: Oslo}": "0s: ab " +
			"ac cd ce",
		"{fault: partition, city: Oslo}": "0s: ab cd ce",
		"{fault: partition, node: [d, e], silent: true}": "0s: bd[1 " +
			"1] cd[1 1] ce[1 1]",
		"{fault: node-kill, city: each}": "0s: a-kill c-kill | 0s: | 0s: " +
			"b-kill d-kill e-kill | 0s:",
		"{fault: node-kill, node: all, tier: 2}":               "0s: c-kill d-kill",
		"{fault: link-down, link: all, kind: uplink, tier: 2}": "0s: ac bd",
		"{fault: link-down, link: random, kind: trunk}":        "0s: cd",
		"{fault: link-down, link: each, kind: core, for: 1s}":  "0s: ab 1s:",
		"{fault: link-down, link: all, tier: 3}, {fault: restore, link: [e, c]}": "0s: ce " +
			"de | 0s: de",
		"{fault: together, of: [{fault: node-kill, node: e}, {fault: link-down, link: [a, b]}]}": "0s: ab " +
			"e-kill",
		"{fault: together, of: [{fault: restore, node: e, at: 3s}, {fault: node-kill, node: e, at: 1s}]}": "" +
			"0s: e-kill 2s:",
	} {
		if got := studytest.Describe(t, Must(studytest.LoadCities(t, "steps: ["+steps+"]"))(t), 1); got != want {
			t.Errorf("%s\n got %s\nwant %s", steps, got, want)
		}
	}
}

func TestRandomTargets(t *testing.T) {
	// The lab has 5 routers and 6 links, so two links can go and leave a tree.
	plan := Must(studytest.LoadCities(t,
		"steps: [{fault: link-down, link: random, pick: 2}, {fault: restore}, {fault: partition, node: random}]"))(t)
	stories := map[string]bool{}
	for trial := 1; trial <= 30; trial++ {
		actions := Must(schedule.Trial(plan, trial))(t)
		if parts := actions[1].Standing.Working(&plan.Lab).Components(); len(parts) != 1 ||
			len(actions[1].Standing.Links) != 2 {
			t.Errorf("%v leaves the parts %v", actions[1].Target, parts)
		}
		parts := actions[3].Standing.Working(&plan.Lab).Components()
		if !slices.ContainsFunc(parts, func(p []topology.NodeID) bool { return len(p) == 2 }) || len(parts) < 2 {
			t.Errorf("the partition %v leaves %v", actions[3].Target, parts)
		}
		stories[studytest.Describe(t, plan, trial)] = true
	}
	if len(stories) < 10 {
		t.Errorf("30 trials made only %d different choices", len(stories))
	}
}

func TestWhatIsConnectedAndWhatIsSilent(t *testing.T) {
	for step, want := range map[string]string{
		"{fault: link-oneway, link: [c, e]}":            "1 true",
		"{fault: link-oneway, link: [c, e], loss: 50%}": "2 true",
		"{fault: link-loss, link: [c, e], loss: 99%}":   "2 true",
		"{fault: link-flap, link: [c, e]}":              "2 false",
		"{fault: node-restart, node: c}":                "2 true",
		"{fault: partition, node: e}":                   "0 false",
	} {
		plan := Must(studytest.LoadCities(t, "steps: ["+step+"]"))(t)
		a := Must(schedule.Trial(plan, 1))(t)[1]
		if got := fmt.Sprint(len(a.Standing.Working(&plan.Lab)[4]), a.Silent()); got != want {
			t.Errorf("%s: the links of e, and silence, are %s; want %s", step, got, want)
		}
	}
}

func TestRenumberingIsSkippedWithoutTiers(t *testing.T) {
	plan := Must(studytest.LoadCities(t,
		"steps: [{fault: renumber, node: a, to: 9}, {fault: restore}, {fault: renumber, node: a, to: 9}, {fault: "+
			"node-kill, node: e}, {fault: restore}]"))(t)
	var skipped []bool
	for _, a := range Must(schedule.Trial(plan, 1))(t) {
		flat, why := a.For("ospf")
		_, never := a.For(protocol.TRP)
		if never != "" || len(flat.Standing.Numbers)+len(flat.Stages[0].Faults.Numbers) > 0 {
			t.Errorf("%s: TRP skips it for %q, or OSPF gets numbers", a.Fault, never)
		}
		skipped = append(skipped, why != "")
	}
	if want := []bool{false, true, true, true, false, false}; !slices.Equal(skipped, want) {
		t.Errorf("skipped %v", skipped)
	}
}

func TestFaultsThatMakeNoSense(t *testing.T) {
	for text, want := range map[string]string{
		"steps: [{fault: link-loss, link: [a, b]}]":                     "link-loss needs a share",
		"steps: [{fault: link-loss, link: [a, b], loss: 30}]":           "link-loss needs a share",
		"steps: [{fault: link-down, link: [a, b], count: 3}]":           "must end in between",
		"steps: [{fault: link-flap, link: [a, b], for: 2s, every: 1s}]": "leaves no time",
		"steps: [{fault: link-flap, link: [a, b], for: 20h}]":           "longer than the limit",
		"steps: [{fault: link-down, link: [a, b], tier: 2}]":            "cannot go with a name",
		"steps: [{fault: link-down, link: random, kind: trunc}]":        `did you mean "trunk"`,
		"steps: [{fault: link-down, link: random, kind: peer}]":         "gives no relationships",
		"steps: [{fault: node-kill, node: random, tier: 7}]":            "no node of tier 7 is left",
		"steps: [{fault: node-kill, node: random, pick: 6}]":            "only 5 are left",
		"steps:\n- fault: node-kill\n  city: Olso":                      "s.yml:4: steps[1].city: ",
		"steps: [{fault: node-kill, as: 9}]":                            `no AS "9"`,
		"steps: [{fault: partition, node: all}]":                        "no link is left between",
		"steps: [{fault: restore, node: a}]":                            "neither killed nor paused",
		"steps: [{fault: link-down, link: [a, b], for: 5h}]":            "the flows would send more",
		"steps: [{fault: link-oneway, link: [a, b], loss: 0%}]":         "steps[1].loss: it must be more than 0",
		"steps: [{fault: link-flap, link: [a, b], count: 0}]":           "steps[1].count: it must be more than 0",
		"steps: [{fault: snapshot}]":                                    "has no snapshots",
		"steps:\n- fault: together\n  of:\n  - {fault: node-kill, nod: a}": `s.yml:5: unknown key "nod" (did you ` +
			`mean "node"?)`,
		"steps: [{fault: together, of: [{fault: node-kill, node: each}]}]": "a part of a step is one fault",
		"links: {dealy: 1ms}": `s.yml:2: unknown key "dealy" (did you ` +
			`mean "delay"?)`,
		"links: {rate: 10MB}": "expected a rate in bits",
		"links:\n- {delay: 1ms}\n- {link: [a, e], delay: 1ms}": "s.yml:4: links[2]: the lab has no link",
		"links: {loss: 5}":                      "s.yml:2: links[1].loss: 5 is not a share",
		"links: {jitter: 1s}":                   "less than the hello interval",
		"links: {kind: trunk, delay: distance}": "needs coordinates",
		"sweep: {hello: [1s, 1ms]}": "s.yml:2: sweep.hello: timers.hello: " +
			"1ms is outside",
		"sweep: {hello: [1s, 1000ms]}":                                "listed twice",
		"sweep: {hello: [1]}":                                         "expected a time with its unit",
		"sweep: {hello: [1s], size: [3]}":                             "sweeps one parameter",
		"sweep: {delay: [1ms]}\nlinks: {delay: 2ms}":                  "would undo the sweep",
		"sweep: {size: [5, 2]}\nsteps: [{fault: node-kill, node: e}]": "s.yml:3: at size 2: steps[1].node",
	} {
		_, err := studytest.LoadCities(t, text)
		WantError(t, err, want)
	}
}

func TestByHandBuildsOnWhatStands(t *testing.T) {
	plan := Must(studytest.LoadCities(t, ""))(t)
	cut := study.Step{Fault: fault.LinkDown, Link: study.Target{Ends: [2]string{"a", "b"}}}
	standing := Must(schedule.Manual(plan, fault.Standing{}, cut, 1))(t)[0].Standing
	_, err := schedule.Manual(plan, standing, cut, 2)
	WantError(t, err, "a–b is cut already")
	a := Must(schedule.Manual(plan, standing, study.Step{Fault: fault.NodeKill, Node: []string{"e"}}, 2))(t)[0]
	if a.Before.Count() != 1 || a.Standing.Count() != 2 {
		t.Errorf("got %+v", a)
	}
}

func TestTheSeedFixesSampleTargetsAndOrder(t *testing.T) {
	outcome := func(seed int) []any {
		plan := Must(studytest.Load(t,
			fmt.Sprintf("topology: %q\nseed: %d\ntrials: 6\nsweep: {size: [30, 40, 50]}",
				Shipped("demo-1000.as-rel.txt"), seed)))(t)
		order, seen := schedule.Order(plan), map[study.Slot]bool{}
		for i, slot := range order {
			at, point := plan.At(slot)
			seen[slot] = true
			if slot.Trial != i/3+1 || len(at.Lab.Nodes) != 30+10*slot.Point ||
				point.Number != float64(len(at.Lab.Nodes)) {
				t.Errorf("place %d has %+v, with %d routers", i, slot, len(at.Lab.Nodes))
			}
		}
		if len(order) != 18 || len(seen) != 18 {
			t.Errorf("the order is %v", order)
		}
		return []any{plan.Sizes, studytest.Describe(t, plan, 1) + studytest.Describe(t, plan, 2), order}
	}
	one, again, other := outcome(1), outcome(1), outcome(2)
	for i, what := range []string{"sample", "targets", "order"} {
		if !reflect.DeepEqual(one[i], again[i]) || reflect.DeepEqual(one[i], other[i]) {
			t.Errorf("the %s does not follow the seed", what)
		}
	}
}

func TestSchedule(t *testing.T) {
	plan := Must(studytest.LoadTriangle(t, `
topology: net.txt
steps: [{fault: link-down, link: random}, {fault: link-silent, link: ["a:eth3", b]}, {fault: restore}]
`))(t)
	picked, phases := map[string]bool{}, map[float64]bool{}
	for trial := 1; trial <= 40; trial++ {
		actions := Must(schedule.Trial(plan, trial))(t)
		if !reflect.DeepEqual(actions, Must(schedule.Trial(plan, trial))(t)) {
			t.Fatal("a trial's schedule does not repeat")
		}
		if actions[0].Fault != fault.Start || actions[2].Standing.Links[4] != fault.Silent ||
			len(actions[3].Standing.Links) != 0 {
			t.Fatalf("got %+v", actions)
		}
		picked[fmt.Sprint(actions[1].Links)], phases[actions[1].Phase] = true, true
	}
	// Link 3 is a bridge, and link 4 belongs to the next step.
	want := map[string]bool{"[0]": true, "[1]": true, "[2]": true}
	if !reflect.DeepEqual(picked, want) || len(phases) != 40 {
		t.Errorf("picked links %v, at %d phases", picked, len(phases))
	}
}

func TestEachRestoresToWhatStoodBefore(t *testing.T) {
	plan := Must(studytest.LoadTriangle(t,
		"topology: net.txt\nsteps: [{fault: node-kill, node: tail}, {fault: link-down, link: each}, {fault: "+
			"node-pause, node: each}]"))(t)
	got := ""
	for _, a := range Must(schedule.Trial(plan, 1))(t)[1:] {
		got += fmt.Sprint(strings.Join(a.Target, ""), a.Standing.Count(), " ")
	}
	if want := "tail1 ab2 1 bc2 1 ca2 1 ab2 1 a2 1 b2 1 c2 1 "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

package test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const quick = "timers: {hello: 250ms}\nprobes: {flows: 8, pairs: all}\nrecord_tables: true\n"

func (u *user) steps(args ...string) []step {
	u.Helper()
	return decode[resultsFile](u, u.do(append([]string{"run", "--json"}, args...)...)).Trials[0].Steps
}

func TestTheThesisExamplesOnVeths(t *testing.T) {
	need(t, "ip")
	u := newUser(t)
	steps := u.steps(u.study("reference", quick+`
steps:
  - {fault: link-down, link: [b, f], expect: {delivered: 1}}
  - {fault: restore}
  - {fault: renumber, node: a, to: 4, expect: {delivered: 1}}
  - {fault: restore}
  - {fault: link-silent, link: [b, g], expect: {delivered: 1}}
  - {fault: restore}
  - {fault: node-kill, node: b, expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
  - {fault: node-pause, node: d}
  - {fault: restore, expect: {delivered: 1}}
`))
	everyone := strings.Split("abcdefghijklm", "")
	equal(t, "with b–f cut", []any{steps[1].addresses(everyone...), steps[1].RoutersChanged},
		[]any{steps[0].addresses(everyone...), 2})
	equal(t, "with a renumbered", steps[3].addresses("a", "d", "e", "j", "k"),
		"1.4, 2.4:1, 2.4:2, 3.4:1:1, 3.4:1:2 3.4:2:1")
	equal(t, "with b–g cut", steps[5].addresses("g", "m"), "2.3:3, 3.3:3:1")
	equal(t, "with b dead", []any{steps[7].addresses("f", "l"), steps[7].Pairs.Connected},
		[]any{"3.3:3:4, 4.3:3:4:1", 12 * 11})
	between(t, "detection of a dead router", steps[7].Detection, 0.75, 1.25)
	equal(t, "with d paused", []any{steps[9].addresses("j", "k"), steps[9].Unaddressed}, []any{", 3.1:2:1", 1})
	for i := 2; i < len(steps); i += 2 {
		equal(t, fmt.Sprint("after restore ", i), steps[i].Routers, steps[0].Routers)
	}

	u.do("up", Shipped("reference.clab.yml"), "--hello", "250ms")
	u.do("exec", "reference", "f", "--", "ip", "link", "set", "eth1", "down")
	eventually(t, "b to lose f", func() bool { return !strings.Contains(u.show("reference", "b").tables(), "2.2:1") })
	equal(t, "the uplink detour", u.trace("reference", "l", "a"), "l-f-g-b-a 1.1")
	equal(t, "the downlink detour", u.trace("reference", "a", "l"), "a-b-g-f-l 1.2:1:1")
}

func TestWithdrawalOnVeths(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	cut := func(links string) []step {
		u.write("net.txt", strings.NewReplacer("-", " ", " ", "\n").Replace(links))
		return u.steps(u.write("s.yml",
			"topology: {file: net.txt, core: r}\nsteps: [{fault: link-down, link: [r, p]}, {fault: restore}]\n"+quick))
	}
	steps := cut("r-p p-x p-y x-y r-w w-z z-y")
	equal(t, "p, x and y under w", []any{steps[1].addresses("p", "x", "y"), steps[1].Pairs},
		[]any{"5.1:2:1:2:1, 5.1:2:1:2:2, 4.1:2:1:2", pairs{30, 30, 30, 30}})
	equal(t, "after restore", steps[2].Routers, steps[0].Routers)

	steps = cut("r-p p-a p-b a-x b-y x-y")
	equal(t, "a part with no tier-1 router",
		[]any{steps[1].Converged, steps[1].Unaddressed, steps[1].ControlBytes < 3000}, []any{true, 5, true})
	equal(t, "after restore", steps[2].Routers, steps[0].Routers)
}

func TestSimulatorAgreesWithRealRouters(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	// Its cuts call for promotion, both detours, floating and core routes, and one splits the lab.
	u.write("net.txt", "a b\nb c\nc a\na d\na e\nd e\nb f\nc f\nd g\ng h\nh f\ne i\nh i\ni j\n")
	study := u.write("s.yml",
		"topology: {file: net.txt, core: [a, b, c]}\nsteps: [{fault: link-down, link: each}]\n"+quick)
	real, simulated := u.steps(study), u.steps(study, "--runtime", "sim")
	equal(t, "steps", []int{len(real), len(simulated), len(real[1].Routers)}, []int{29, 29, 10})
	for i, s := range simulated {
		for j := range s.Routers {
			// A record of an address that was held only in passing may stay when its router is cut off.
			real[i].Routers[j].Tables, s.Routers[j].Tables = real[i].Routers[j].Tables[:5], s.Routers[j].Tables[:5]
		}
		equal(t, fmt.Sprint(s.Fault, s.Target), []any{real[i].Routers, real[i].Pairs, real[i].TableMax},
			[]any{s.Routers, s.Pairs, s.TableMax})
	}
}

func TestSimulationRepeatsAndSaysThatItIsOne(t *testing.T) {
	u := newUser(t)
	study := u.study("testbed-21", `
runtime: sim
sim: {delay: 2ms, jitter: 1ms, loss: 0.1%, repeat: 1%, reorder: 1%}
steps: [{fault: link-silent, link: [c, i], expect: {delivered: 1}}, {fault: node-kill, node: random},
  {fault: restore, expect: {delivered: 1}}]
`)
	u.try("run", study, "--out", "out").expect(0, "Simulated: ", "(simulated)")
	file := u.results("out")
	equal(t, "marks", []any{file.Runtime, file.Simulated, file.Trials[0].Deploy}, []any{"sim", true, nil})
	first := file.Trials[0].Steps
	if !reflect.DeepEqual(first, u.steps(study)) || reflect.DeepEqual(first, u.steps(study, "--seed", "2")) {
		t.Error("the seed does not fix the results")
	}
	u.do("up", study, "--name", "s")
	u.try("trace", "s", "d1", "i2").expect(0, "(simulated)")
	u.try("exec", "s", "a", "--", "true").expect(2, "simulated")
}

func TestSimulatedConvergenceIsHopsTimesDelay(t *testing.T) {
	u := newUser(t)
	u.write("chain.txt", "a b\nb c\nc d\nd e\n")
	steps := u.steps(u.write("s.yml",
		"topology: {file: chain.txt, core: a}\nruntime: sim\nsim: {delay: 50ms}\nsteps: [{fault: renumber, node: a, "+
			"to: 7}]"))
	// The news takes four links to reach e, and e's new record four to come back.
	between(t, "convergence", steps[1].Convergence, 0.4, 0.4)
	equal(t, "pairs", steps[1].Pairs, pairs{20, 20, 20, 20})
}

func TestEachExtensionCanBeSwitchedOff(t *testing.T) {
	u := newUser(t)
	outcome := func(options string) string {
		s := u.steps(u.study("reference",
			"runtime: sim\nrecord_tables: true\nsteps: [{fault: link-silent, link: [b, f]}]\ntrp: "+options))[1]
		return fmt.Sprint(s.addresses("f"), " ", s.Pairs.Delivered, " ", s.Outage != nil && *s.Outage < 1.2)
	}
	for options, want := range map[string]string{
		"{}":                                "2.2:1 156 false",
		"{fast_switch: true}":               "2.2:1 156 true",
		"{detours: false}":                  "3.2:2:4 156 false",
		"{detours: false, floating: false}": " 110 false",
	} {
		equal(t, options, outcome(options), want)
	}
}

func TestCoreRoutesOnATTsMap(t *testing.T) {
	u := newUser(t)
	delivered := func(coreRoutes bool) int {
		study := fmt.Sprintf("topology: %q\nruntime: sim\nsteps: []\ntrp: {core_routes: %v}",
			Real(t, "rocketfuel/7018.cch"), coreRoutes)
		return u.steps(u.write("s.yml", study))[0].Pairs.Delivered
	}
	with, without := delivered(true), delivered(false)
	t.Logf("of 2,000 pairs, %d arrive with core routes and %d without", with, without)
	if with != 2000 || without == 0 || without > 100 {
		t.Fail()
	}
}

package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestFaultsByHandAsTheKernelSeesThem(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	// b and g are on different hosts.
	u.do("up", u.study("reference", "timers: {hello: 100ms, missed: 6}\nprobes: {flows: 0, pairs: all}\n"+
		"placement: {pin: {b: local-1, g: local-2}}"), "--local-hosts", "2")
	all := pairs{156, 156, 156, 156}
	carrierLosses := func(node string) (sum int) {
		for count := range strings.FieldsSeq(u.do("exec", "study", node, "--", "sh", "-c",
			"cat /sys/class/net/eth*/carrier_down_count")) {
			sum += decode[int](t, count)
		}
		return sum
	}

	s := u.byHand("study", "link-oneway b g")
	equal(t, "pairs without the link", s.Pairs, all)
	between(t, "detection by missed hellos", s.Detection, 0.4, 5)
	u.try("logs", "study", "g").expect(0, "lost b on eth1: its hellos stopped")
	u.try("logs", "study", "b").expect(0, "lost g on eth4: it restarted or no longer hears this router")
	u.try("fault", "study", "link-down", "g", "b").expect(2, "cut already")
	u.byHand("study", "restore g b")

	before := carrierLosses("m")
	s = u.byHand("study", "link-flap g m --count 3 --for 100ms")
	between(t, "the length of three flaps", s.Lasted, 0.5, 5)
	equal(t, "losses of the carrier, and pairs", []any{carrierLosses("m") - before, s.Pairs}, []any{3, all})

	b, g := u.router("study", "b"), u.router("study", "g")
	s = u.byHand("study", "node-restart b")
	equal(t, "new processes of b and g, and pairs",
		[]any{u.router("study", "b") != b, u.router("study", "g") != g, s.Pairs}, []any{true, false, all})

	// 2 and 11 routers are left together.
	equal(t, "pairs that a partition leaves joined", u.byHand("study", "partition g m").Pairs.Connected, 2+110)
	u.do("fault", "study", "together", "restore", "node-kill all --tier 3")
	equal(t, "routers left, of 13 with 4 in tier 3", len(u.routers()), 9)
}

func TestEveryKindOfFaultInASimulation(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	s := u.faultTrials(Shipped("faults.study.yml"), "--runtime", "sim")[0].Steps
	oneWay, loss, flap, restart := s[1], s[3], s[4], s[5]
	between(t, "detection of a one-way loss", oneWay.Detection, 0.75, 1.01)
	// The flows that cross send 300 packets each in those 3 s.
	between(t, "the share that 30% loss takes", new(*loss.PacketsLost/float64(300*loss.Flows.Crossing)), 0.25, 0.35)
	equal(t, "the flap's detection and length", []float64{*flap.Detection, *flap.Lasted}, []float64{0, 2.5})
	between(t, "its convergence less its recovery", new(*flap.Convergence-*flap.Recovery), 2.4999, 2.5001)
	between(t, "detection of a restart, by the new process's first word", restart.Detection, 0.25, 0.26)
	between(t, "its outage", restart.Outage, 0.24, 0.5)
	for _, step := range s {
		equal(t, step.Fault+" is saturated for", step.Saturation, nil)
	}
}

func TestALossyLabConvergesAndHidesNoPair(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for _, trial := range u.faultTrials(u.study("reference", `
runtime: sim
trials: 4
timers: {missed: 6}
probes: {pairs: all}
links: {loss: 5%}
steps: [{fault: link-loss, link: [g, m], loss: 30%}, {fault: link-down, link: [b, g]}]`)) {
		equal(t, "valid, and pairs", []any{trial.Valid, trial.Steps[1].Pairs.Delivered, trial.Steps[2].Pairs.Delivered},
			[]any{true, 156, 156})
		equal(t, "the losses of a loss that stands, and flows taken for down",
			[]any{trial.Steps[1].PacketsLost, trial.Steps[1].Flows.Unrecovered, trial.Steps[2].Flows.Unrecovered},
			[]any{nil, 0, 0})
	}
}

func TestLossesDoNotDependOnTheWaitForQuiet(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	lost := func(missed int) *float64 {
		return u.steps(u.study("reference",
			fmt.Sprintf("runtime: sim\ntimers: {missed: %d}\nlinks: {loss: 2%%}\nsteps: [{fault: restore}]",
				missed)))[1].PacketsLost
	}
	short := *lost(6)
	between(t, "packets lost with four times the dead interval", lost(24), short/1.5+1, short*1.5)
}

func TestOnlyAFaultThatEndsHasARecovery(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	s := u.faultTrials(u.study("reference",
		"runtime: sim\nsteps: [{fault: together, of: [{fault: link-silent, link: [b, g]}, {fault: link-down, link: "+
			"[h, i], at: 2s}]}]"))[0].Steps[1]
	equal(t, "length and recovery", []any{*s.Lasted, s.Recovery}, []any{2, nil})
}

func TestTimedEventsKeepTheirTimes(t *testing.T) {
	t.Parallel()
	s := newUser(t).faultTrials(Shipped("events.study.yml"), "--runtime", "sim")[0].Steps
	// The table has four times in five minutes. While d is dead, 12 routers are left, and one of them is cut off.
	equal(t, "steps, pairs, and the length at speed 60",
		[]any{len(s), s[2].Pairs.Connected, s[4].Pairs.Connected, *s[5].Lasted}, []any{6, 110, 156, 5})
}

func TestADryRunStartsNothing(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.try("run", "--dry-run", Shipped("size-sweep.study.yml")).expect(0, "at size 250: 250 routers", "50 fresh lab(s)",
		"1. link-down as")
	plan := func(seed string) string {
		return u.do("run", "--dry-run", "--json", "--seed", seed, Shipped("hello-sweep.study.yml"))
	}
	first := plan("4")
	equal(t, "the same seed gives the same plan", plan("4") == first, true)
	u.try("run", "--dry-run", u.study("reference", "steps:\n  - {fault: link-flap, link: random, cuont: 3}")).expect(2,
		`study.yml:3: unknown key "cuont" (did you mean "count"?)`)
	u.try("run", "--dry-run", "--hello", "1s", Shipped("hello-sweep.study.yml")).expect(2,
		"--hello: the study sweeps hello")
	u.try("run", "--dry-run", "--loss", "120%", Shipped("chain.txt")).expect(2, "--loss: 1.2 is not a share")
	equal(t, "the printed schema is the shipped one",
		u.do("schema") == string(Must(os.ReadFile(filepath.Join(Root(), "docs", "study.schema.json")))(t)), true)
	equal(t, "files made", fmt.Sprint(Must(filepath.Glob(filepath.Join(u.dir, "*")))(t)),
		fmt.Sprint([]string{filepath.Join(u.dir, "study.yml")}))
}

func TestADelayLineOutlivesItsAgent(t *testing.T) {
	need(t, "ping", "ip", "nsenter")
	t.Parallel()
	s := newCluster(t, 1, 1)
	host := s.hosts[0]
	s.client.do("up", s.client.write("s.yml", fmt.Sprintf("topology: %q\ntimers: {hello: 200ms, missed: 8}\n"+
		"probes: {flows: 0}\nshaper: delay-line\nlinks: {delay: 2ms}", Shipped("growth"))))
	s.client.do("fault", "s", "snapshot")
	line, router := host.delayLine(), host.router("s", "as64626")
	host.kill()
	// The first router of the lab has the first address.
	launch(t, inside(router, "ping", "-c", "3", "-i", "0.05", "-w", "10", "198.18.0.1")).expect(0)
	host.restart()
	eventually(t, "the lab to be adopted", func() bool {
		return s.client.try("show", "s", "as64626").cmd.ProcessState.Success()
	})
	eventually(t, "the next snapshot", func() bool {
		return s.client.try("fault", "s", "snapshot", "2001-03-01").cmd.ProcessState.Success()
	})
	equal(t, "the line, a router that stayed, and the routers",
		[]int{host.delayLine(), host.router("s", "as64626"), len(host.routers())}, []int{line, router, 13})
	s.client.do("down", "s")
	equal(t, "what is left", host.processes(" delay-line "), nil)
}

package test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// The first step does nothing. It shows an idle lab, and gives the captures time to start.
const timedSteps = `
steps:
  - {fault: restore}
  - {fault: link-down, link: [b, g], expect: {delivered: 1}}
  - {fault: restore}
  - {fault: link-silent, link: [b, g], expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
`

func TestFiguresAgreeWithTimersAndACapture(t *testing.T) {
	need(t, "tcpdump", "nsenter")
	u := newUser(t)
	run := u.start("run", u.study("reference", timedSteps), "--out", "out")
	run.await("start: applied")
	var captures []*job
	for _, pid := range u.routers() {
		capture := launch(t, inside(pid,
			tcpdump("-i", "any", "-y", "LINUX_SLL2", "-s", "64", "-B", "8192", "outbound and ether proto 0x88b5")...))
		capture.await("listening on")
		captures = append(captures, capture)
	}
	run.expect(0)
	var packets []packet
	for _, capture := range captures {
		// They were in the lab's namespaces, and so have ended with it.
		packets = append(packets, readPcap(t, capture.wait().stdout.Bytes())...)
	}

	steps := u.results("out").Trials[0].Steps
	idle, carrier, silent := steps[1], steps[2], steps[4]
	equal(t, "an idle lab", []float64{
		*idle.Convergence, *idle.Outage, *idle.PacketsLost, float64(idle.RoutersChanged + idle.ControlBytes),
	}, []float64{0, 0, 0, 0})
	between(t, "detection of a carrier cut", carrier.Detection, 1e-6, 0.05)
	between(t, "detection of a silent cut", silent.Detection, 3, 5)
	between(t, "convergence after a silent cut", silent.Convergence, *silent.Detection, 5)
	between(t, "outage of a silent cut", silent.Outage, *silent.Detection-0.02, *silent.Convergence+0.5)
	between(t, "packets lost in it", silent.PacketsLost, float64(silent.Flows.Crossing)*100**silent.Detection*0.8,
		32*500)
	equal(t, "flows", []any{silent.Flows.Count, silent.Flows.Crossing > 8, silent.Flows.Unrecovered},
		[]any{32, true, 0})
	for i, s := range steps[2:] {
		end := time.Now()
		if i+3 < len(steps) {
			end = steps[i+3].TimeZero
		}
		control, hellos, last := tally(packets, s.TimeZero, end)
		equal(t, s.Fault+": control and hello bytes", []int{s.ControlBytes, s.HelloBytes}, []int{control, hellos})
		between(t, s.Fault+": convergence beside the last update on the wire", s.Convergence, last.Seconds()-0.1,
			last.Seconds()+1.1)
		if control == 0 {
			t.Errorf("%s: the capture holds nothing", s.Fault)
		}
	}
}

// tally adds up frames as docs/results.md defines control_bytes, by the layout in docs/protocol.md.
func tally(packets []packet, zero, end time.Time) (control, hellos int, last time.Duration) {
	const cooked, ethernet, lastUpdateType = 20, 14, 8
	periodic := func(p packet) bool { return p.data[cooked+2]&1 != 0 }
	counts := func(p packet) bool {
		return p.data[cooked+1] <= lastUpdateType && !p.at.Before(zero) && p.at.Before(end)
	}
	for _, p := range packets {
		if counts(p) && !periodic(p) {
			last = max(last, p.at.Sub(zero))
		}
	}
	for _, p := range packets {
		if counts(p) && p.at.Sub(zero) <= last {
			control += p.size - cooked + ethernet
			if periodic(p) {
				hellos += p.size - cooked + ethernet
			}
		}
	}
	return control, hellos, last
}

func TestALabThatNeverSettlesTimesOut(t *testing.T) {
	need(t, "ip", "nsenter")
	u := newUser(t)
	run := u.start("run", Shipped("reference.clab.yml"), "--timeout", "5s", "--out", "out")
	run.await("start: applied")
	flap := "for i in $(seq 100); do ip link set eth4 down; sleep 0.1; ip link set eth4 up; sleep 0.1; done"
	launch(t, inside(u.router("reference", "b"), "sh", "-c", flap))
	run.expect(1, "start timed out")
	steps := u.results("out").Trials[0].Steps
	equal(t, "steps, converged, convergence", []any{len(steps), steps[0].Converged, steps[0].Convergence},
		[]any{1, false, nil})
	u.expectNothingLeft()
}

func TestACutThatSplitsTheLab(t *testing.T) {
	need(t)
	u := newUser(t)
	// With b–c cut, the peer link still joins c and d to the rest, but nothing lets them use it.
	u.write("net.txt", "# inferred clique: 1 2\n1|2|0\n2|3|-1\n3|4|-1\n1|5|-1\n4|5|0\n1|6|-1\n")
	study := u.write("s.yml", `
topology: net.txt
timers: {hello: 250ms}
steps:
  - {fault: link-down, link: [as1, as6], expect: {delivered: 1}}
  - {fault: link-down, link: [as2, as3], expect: {delivered: 1}}
`)
	u.try("run", study, "--out", "out").expect(1, "delivered 6 of 10 allowed pairs")
	steps := u.results("out").Trials[0].Steps
	equal(t, "a stub cut off", []any{steps[1].Pairs, steps[1].Outage, steps[1].Flows.Unrecovered > 0},
		[]any{pairs{20, 20, 20, 20}, nil, true})
	equal(t, "a provider lost", steps[2].Pairs, pairs{20, 20, 10, 6})
}

func TestACrashVoidsOneTrial(t *testing.T) {
	need(t)
	u := newUser(t)
	run := u.start("run", u.study("reference", "steps: []\ntrials: 2"), "--out", "out")
	run.await("start: applied")
	Must(0, syscall.Kill(u.router("study", "k"), syscall.SIGKILL))(t)
	run.expect(1, "not valid")
	trials := u.results("out").Trials
	equal(t, "validity", []bool{trials[0].Valid, strings.Contains(trials[0].Reason, "router k"), trials[1].Valid},
		[]bool{false, true, true})
	u.expectNothingLeft()
}

func TestACrashShowsInALabThatIsUp(t *testing.T) {
	need(t)
	u := newUser(t)
	u.do("up", Shipped("reference.clab.yml"), "--hello", "200ms")
	Must(0, syscall.Kill(u.router("reference", "k"), syscall.SIGKILL))(t)
	eventually(t, "ls to show it", func() bool {
		return decode[[]struct{ Crashed int }](t, u.do("ls", "--json"))[0].Crashed == 1
	})
	u.try("logs", "reference", "k").expect(0, "router k was ended by SIGKILL")
}

func TestAPermanentCutIsNeverAnOutageOfZero(t *testing.T) {
	u := newUser(t)
	for _, settings := range []string{"probes: {rate: 2}", "timers: {hello: 10ms}"} {
		steps := u.steps(u.study("reference",
			"runtime: sim\nsteps: [{fault: link-down, link: [g, m]}, {fault: restore}]\n"+settings))
		equal(t, settings, []any{steps[1].Outage, steps[1].Flows.Unrecovered, steps[2].Outage}, []any{nil, 24, nil})
	}
}

func TestAStepDoesNotDependOnThoseBeforeIt(t *testing.T) {
	u := newUser(t)
	last := func(before string) []any {
		s := u.steps(u.study("reference",
			"runtime: sim\nsteps: ["+before+", {fault: restore}, {fault: link-silent, link: [c, g]}]"))[3]
		return []any{s.Flows.Crossing, *s.Convergence, int(*s.PacketsLost) / s.Flows.Crossing / 10}
	}
	equal(t, "after a cut, and after an idle step", last("{fault: link-down, link: [b, g]}"), last("{fault: restore}"))
}

func TestARestoreKeepsTheFlowsOfWhatItUndoes(t *testing.T) {
	u := newUser(t)
	steps := u.steps(u.study("reference",
		"runtime: sim\nsteps: [{fault: link-down, link: [b, g]}, {fault: renumber, node: each, to: 9}, {fault: "+
			"restore}]"))
	equal(t, "crossing flows", []int{steps[3].Flows.Crossing, steps[8].Flows.Crossing},
		[]int{steps[2].Flows.Crossing, steps[1].Flows.Crossing})
}

func TestNeighboursLostToALossyLinkAreMarked(t *testing.T) {
	u := newUser(t)
	run := u.try("run", "--json",
		u.study("reference", "runtime: sim\nsim: {loss: 5%}\ntimers: {missed: 2}\ntrials: 12\n"+
			"steps: [{fault: link-down, link: [h, i]}]"))
	marked := 0
	for _, trial := range decode[resultsFile](t, run.stdout.String()).Trials {
		if s := trial.Steps[len(trial.Steps)-1]; s.Fault == "link-down" && s.Converged && *s.Convergence > 0 {
			equal(t, "a trunk's cut took time, and is marked", s.Saturated, true)
			marked++
		}
	}
	if marked == 0 {
		t.Error("no trial lost a neighbour, so this tests nothing")
	}
}

func TestFramesThatAPausedRouterDropsAreNoSaturation(t *testing.T) {
	need(t)
	u := newUser(t)
	steps := u.steps(u.study("reference",
		"probes: {rate: 150}\nsteps: [{fault: node-pause, node: d}, {fault: restore}]"))
	reasons := strings.Join(steps[2].Saturation, "; ")
	if strings.Contains(reasons, "dropped") || *steps[1].PacketsLost == 0 {
		t.Errorf("after %v lost packets, the restore is saturated: %s", *steps[1].PacketsLost, reasons)
	}
}

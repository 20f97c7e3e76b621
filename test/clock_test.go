package test

import (
	"encoding/json"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// figures are all that a run's steps hold but their wall times, by their paths in the results.
type figures map[string]string

func (f figures) add(path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case json.Unmarshal(value, &object) == nil && object != nil:
		for key, inner := range object {
			if key != "time_zero" && key != "wall_s" {
				f.add(path+"."+key, inner)
			}
		}
	case json.Unmarshal(value, &list) == nil && list != nil:
		for i, inner := range list {
			f.add(fmt.Sprint(path, ".", i), inner)
		}
	default:
		f[path] = string(value)
	}
}

// figures runs a study that must pass, for as long as it takes.
func (u *user) figures(args ...string) figures {
	u.Helper()
	run := u.start(append([]string{"run", "--json"}, args...)...)
	<-run.ended
	if !run.cmd.ProcessState.Success() {
		u.Fatalf("%v failed:\n%s", args, run.said())
	}
	type trial struct {
		Protocol string
		Trial    int
		Steps    json.RawMessage
	}
	all := figures{}
	for _, t := range decode[struct{ Trials []trial }](u, run.stdout.String()).Trials {
		all.add(fmt.Sprint(t.Protocol, ".", t.Trial), t.Steps)
	}
	return all
}

func wantSameFigures(t testing.TB, what string, got, want figures) {
	t.Helper()
	var differences []string
	for _, path := range slices.Sorted(maps.Keys(want)) {
		if got[path] != want[path] {
			differences = append(differences, fmt.Sprintf("%s is %s, and not %s", path, got[path], want[path]))
		}
	}
	if len(differences) > 0 || len(got) != len(want) || len(want) == 0 {
		t.Errorf("%s: %d figures beside %d, of which %d differ:\n%s", what, len(got), len(want), len(differences),
			strings.Join(differences[:min(len(differences), 10)], "\n"))
	}
}

// keepBusy starts eight processes that take all the processor time they can get, until the test ends.
func keepBusy(t testing.TB) {
	for range 8 {
		burner := launch(t, exec.Command("timeout", "1h", "sh", "-c", "while :; do :; done"))
		t.Cleanup(func() { _ = syscall.Kill(-burner.cmd.Process.Pid, syscall.SIGKILL) })
	}
}

// everyExactFault has each kind of fault that draws no random numbers for its frames.
const everyExactFault = `
probes: {flows: 4, rate: 20, pairs: 40}
steps:
  - {fault: link-down, link: [b, g]}
  - {fault: restore}
  - {fault: link-oneway, link: [b, g]}
  - {fault: link-flap, link: [c, g], for: 300ms, count: 2}
  - {fault: restore}
  - {fault: node-kill, node: b}
  - {fault: restore}
  - {fault: node-pause, node: g}
  - {fault: restore, expect: {delivered: 1}}
`

func TestRealTRPOnTheVirtualClockEqualsTheSimulator(t *testing.T) {
	need(t)
	u := newUser(t)
	links := "links: [{delay: 3ms}, {link: [a, b], delay: 700us}]\n"
	// There are no flows, since a probe and a frame of one instant may queue for a slow link in either order.
	slow := u.chainStudy(5, "links: {delay: 1ms, rate: 1mbit}\nprobes: {flows: 0}")
	for _, args := range [][]string{
		{u.study("reference", "timers: {hello: 250ms}\n"+links+everyExactFault), "--protocol", "trp,trp-mpls"},
		{slow},
		{Shipped("mmt.study.yml"), "--protocol", "trp-mmt,trp-nested", "--trials", "1"},
		{Shipped("replay.study.yml"), "--protocol", "trp", "--trials", "1"},
	} {
		wantSameFigures(t, args[0], u.figures(append(args, "--clock", "virtual")...),
			u.figures(append(args, "--runtime", "sim")...))
	}
	u.expectNothingLeft()
}

func TestTheVirtualClockHasNoError(t *testing.T) {
	need(t)
	trial := newUser(t).faultTrials(Shipped("calibration.study.yml"), "--clock", "virtual", "--trials", "1")[0]
	s := trial.Steps
	equal(t, "figures", []any{trial.Shaper, *s[1].Convergence, *s[1].PacketsLost, *s[2].Outage, *s[3].Convergence},
		[]any{"virtual-clock", 0, 0, 0.5, 0.14})
}

// movingStations has links that jitter and lose frames, so that every frame's place in the order counts.
const movingStations = `
clock: virtual
links: [{delay: 2ms, jitter: 1ms}, {link: [a, b], loss: 2%}]
stations: [{name: laptop, at: l, kind: mobile}, {name: desk, at: m}]
probes: {flows: 2, rate: 20, pairs: 10, pings: 1}
steps:
  - {fault: move, station: laptop, node: g}
  - {fault: link-silent, link: [b, g]}
`

func TestTheHostDoesNotMatterOnTheVirtualClock(t *testing.T) {
	need(t, "bird", "/usr/lib/frr/zebra", "babeld", "timeout")
	u := newUser(t)
	faults := fmt.Sprintf("topology: %q\nclock: virtual\n%s", Shipped("reference.clab.yml"), everyExactFault)
	studies := [][]string{
		{u.write("faults.yml", faults), "--protocol", strings.Join(everyDaemon, ",")},
		{u.study("reference", movingStations), "--protocol", "trp,reactive,bgp"},
		{Shipped("babel.study.yml"), "--protocol", "babel", "--clock", "virtual"},
	}
	var idle []figures
	for _, args := range studies {
		idle = append(idle, u.figures(args...))
	}
	for _, protocol := range everyDaemon {
		step := func(index int, figure string) string {
			return idle[0][fmt.Sprint(protocol, ".1.", index, ".", figure)]
		}
		equal(t, protocol+": a cut's detection, and the pairs delivered at the end",
			[]string{step(1, "detection_s"), step(9, "pairs.delivered")}, []string{"0", "40"})
	}
	keepBusy(t)
	for i, args := range studies {
		wantSameFigures(t, args[0], u.figures(args...), idle[i])
	}
	u.expectNothingLeft()
}

// A withdrawal crosses each link once, and is the one update that each router takes in. Hellos are rare, since TCP
// holds an update back until the keepalive before it is acknowledged.
func TestEachUpdateTakesItsProcessingTime(t *testing.T) {
	need(t, "bird")
	u := newUser(t)
	withdrawal := func(protocol, processing string) float64 {
		study := u.chainStudy(6, "clock: virtual\nlinks: {delay: 10ms}\nprobes: {flows: 0}\nprocessing: "+processing+
			"\ntimers: {hello: 30s}\nsteps: [{fault: link-down, link: [r0, r1]}]")
		return *u.faultTrials(study, "--protocol", protocol)[0].Steps[1].Convergence
	}
	for _, protocol := range []string{"trp", "bgp"} {
		equal(t, protocol+": four hops of 10 ms, and 7 ms at each", withdrawal(protocol, "7ms"), 0.068)
		between(t, protocol+": with 5 to 9 ms at each", new(withdrawal(protocol, "[5ms, 9ms]")), 0.0601, 0.0759)
		between(t, protocol+": as measured", new(withdrawal(protocol, "measured")), 0.040004, 1)
	}
}

// The hub has more updates waiting than it can process in several hold times.
func TestHellosDoNotWaitForUpdates(t *testing.T) {
	need(t, "bird", "/usr/lib/frr/zebra")
	u := newUser(t)
	var star string
	for i := range 12 {
		star += fmt.Sprintf("hub r%d\n", i)
	}
	u.write("star.txt", star)
	study := u.write("star.yml", "topology: {file: star.txt, core: hub}\nclock: virtual\nprocessing: 1s\nsteps: []")
	for _, protocol := range []string{"bgp", "bgp-frr"} {
		start := u.faultTrials(study, "--protocol", protocol)[0].Steps[0]
		between(t, protocol+": convergence", start.Convergence, 13, 60)
		equal(t, protocol+": saturation and pairs", []any{start.Saturation, start.Pairs.Delivered},
			[]any{[]any{}, 13 * 12})
	}
}

// r0 takes longer over the withdrawal than the lab must be quiet for.
func TestALabHasNotConvergedWhileUpdatesWait(t *testing.T) {
	need(t, "bird")
	u := newUser(t)
	study := u.chainStudy(3, "clock: virtual\nprotocols: [bgp]\nprocessing: 10s\nprobes: {flows: 0}\n"+
		"steps: [{fault: link-down, link: [r1, r2]}]")
	equal(t, "convergence", *u.steps(study)[1].Convergence, 10.001)
}

// Linux retransmits a round trip and 200 ms after a segment, again after as long, and then after twice that. So the
// withdrawal that r2 sends at 10 ms gets through at 890 ms, and takes two more links.
func TestTCPRetransmitsInLabTime(t *testing.T) {
	need(t, "bird")
	u := newUser(t)
	study := u.chainStudy(5, `
clock: virtual
protocols: [bgp]
timers: {hello: 30s}
links: {delay: 10ms}
probes: {flows: 0}
steps:
  - fault: together
    of: [{fault: link-down, link: [r0, r1]}, {fault: link-silent, link: [r2, r3], for: 600ms}]
`)
	s := u.faultTrials(study)[0].Steps[1]
	equal(t, "convergence, and saturation", []any{*s.Convergence, s.Saturation}, []any{0.91, []any{}})
}

func TestDaemonsReplayOnTheVirtualClock(t *testing.T) {
	need(t, "bird", "/usr/lib/frr/zebra")
	u := newUser(t)
	trials := u.faultTrials(Shipped("replay.study.yml"), "--clock", "virtual", "--protocol", "bgp,bgp-frr,ospf")
	for _, trial := range trials {
		for _, s := range trial.Steps {
			equal(t, s.Fault+": pairs and saturation", []any{s.Pairs.Delivered, s.Saturation},
				[]any{s.Pairs.Allowed, []any{}})
		}
	}
	equal(t, "trials", len(trials), 3)
}

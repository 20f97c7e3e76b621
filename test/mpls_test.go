package test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// A wiretap is a capture of one port.
type wiretap struct{ *job }

func (u *user) wiretaps(lab string, ports ...string) (taps []wiretap) {
	for _, port := range ports {
		taps = append(taps, wiretap{u.start("capture", lab, port)})
	}
	for _, tap := range taps {
		tap.await("capturing on")
	}
	return taps
}

// stockTshark ends the captures, and gives fields of the frames that match, as tshark reads them with no help of ours.
func stockTshark(t *testing.T, taps []wiretap, filter string, fields ...string) []string {
	t.Helper()
	var pcap []byte
	for i, tap := range taps {
		if !tap.over() {
			tap.interrupt()
		}
		pcap = append(pcap, tap.expect(0).stdout.Bytes()[min(i, 1)*24:]...)
	}
	tshark := exec.Command("tshark", "-n", "-r", "-", "-Y", filter, "-T", "fields", "-E", "separator=/s")
	for _, field := range fields {
		tshark.Args = append(tshark.Args, "-e", field)
	}
	tshark.Stdin = bytes.NewReader(pcap)
	return strings.Split(strings.TrimSpace(launch(t, tshark).expect(0).stdout.String()), "\n")
}

// squeezed is a table with one space between its cells, and "; " after each row.
func squeezed(table string) (text string) {
	for line := range strings.Lines(table) {
		text += strings.Join(strings.Fields(line), " ") + "; "
	}
	return text
}

func mentions(t *testing.T, table string, rows ...string) {
	t.Helper()
	for _, row := range rows {
		if !strings.Contains(squeezed(table), row) {
			t.Errorf("no %q in:\n%s", row, table)
		}
	}
}

func TestTheThesisMPLSExample(t *testing.T) {
	need(t, "tshark", "ping", "ip")
	t.Parallel()
	u := newUser(t)
	u.do("up", "mpls-8", "--protocol", "trp-mpls", "--hello", "250ms")
	in := func(node string, args ...string) *job {
		return u.try(append([]string{"exec", "mpls-8", node, "--"}, args...)...)
	}
	taps := u.wiretaps("mpls-8", "source", "a:eth1", "b:eth1", "c:eth3", "d:eth2", "sink", "e:eth1", "g:eth1")
	in("source", "ping", "-c", "1", "sink").expect(0, "1 received")
	mentions(t, u.do("trace", "mpls-8", "source", "sink"), "forwarding address 1.1:3:1",
		"a 3.1:1:1 up eth1 - push, push 101 9131; ", "b 2.1:1 up eth1 101 9131 swap 101 9131; ",
		"c 1.1 down eth3 101 9131 pop, swap 931; ",
		"d 2.1:3 down eth2 931 swap 91; ", "91 pop -; ")

	// The thesis's labels are 1 and 131, the same again, 31, and 1.
	const hosts = " 10.0.1.10 10.0.6.10"
	equal(t, "the request on each link",
		stockTshark(t, taps, "icmp.type == 8", "eth.type", "mpls.label", "mpls.bottom", "mpls.ttl", "ip.src", "ip.dst"),
		[]string{
			"0x0800   " + hosts, "0x8847 101,9131 0,1 255,255" + hosts, "0x8847 101,9131 0,1 254,255" + hosts,
			"0x8847 931 1 253" + hosts, "0x8847 91 1 252" + hosts, "0x0800   " + hosts,
		})
	equal(t, "the reply, and frames that tshark cannot read",
		stockTshark(t, taps, "mpls && icmp.type == 0 || _ws.malformed", "mpls.label"),
		[]string{"91", "911", "101,9111", "101,9111"})
	mentions(t, u.do("show", "mpls-8", "a"), "edge 10.0.6.10/32 push, push 101 9131 up eth1 b 3.1:3:1; ",
		"label 91 pop - deliver")
	mentions(t, u.do("show", "mpls-8", "b"), "label 101... swap 101... up eth1 c", "label 102... pop -",
		"label 911... swap 91... down eth2 a", "label 912... swap 92... down eth3 g")
	mentions(t, u.do("show", "mpls-8", "c"), "label 101... pop -", "label 911... swap 91... down eth1 b",
		"label 913... swap 93... down eth3 d")
	if shown := u.do("show", "mpls-8", "c"); strings.Contains(shown, "\nedge") {
		t.Errorf("a switching router has looked up an IP address:\n%s", shown)
	}

	// The hosts' kernels judge the fragments and the ICMP messages, from a switching router and then from the edge.
	in("d", "ip", "link", "set", "eth2", "mtu", "600").expect(0)
	in("source", "ping", "-c", "1", "-M", "do", "-s", "1000", "sink").expect(1, "(198.18.0.4)", "mtu = 596")
	in("a", "ip", "link", "set", "eth1", "mtu", "580").expect(0)
	in("source", "ping", "-c", "1", "-M", "do", "-s", "560", "sink").expect(1, "mtu = 572")
	in("c", "ip", "link", "set", "eth3", "mtu", "200").expect(0)
	in("d", "ip", "link", "set", "eth1", "mtu", "200").expect(0)
	in("g", "ping", "-c", "1", "-M", "dont", "-s", "400", "f").expect(0, "1 received")
}

func TestMPLSWithLargeDigitsAndDeepTiers(t *testing.T) {
	need(t, "tshark", "ping")
	t.Parallel()
	u := newUser(t)
	// The hub's twelfth child has a line of seven more below it.
	links := "hub other\n"
	for i := 1; i <= 19; i++ {
		links += fmt.Sprintf("%s n%d\n", map[bool]string{true: "hub", false: fmt.Sprint("n", i-1)}[i <= 12], i)
	}
	u.write("net.txt", links)
	u.do("up", u.write("lab.yml", "topology: {file: net.txt, core: [hub, other]}\nprotocols: [trp-mpls]\n"+
		"timers: {hello: 250ms}\nprobes: {flows: 0, pairs: all}"))
	equal(t, "pairs after renumbering", u.byHand("lab", "renumber hub --to 4294967295").Pairs,
		pairs{420, 420, 420, 420})
	equal(t, "the deepest address", u.addresses("lab", "n19"), "9.4294967295:12:1:1:1:1:1:1:1")
	taps := u.wiretaps("lab", "other", "n12:eth1", "n13:eth1", "n19")
	u.try("exec", "lab", "other", "--", "ping", "-c", "1", "-s", "1372", "-M", "do", "n19").expect(0, "1 received")
	equal(t, "the request's labels", stockTshark(t, taps, "icmp.type == 8", "mpls.label"), []string{
		"101,742949,867295,800012,911,911111", "800012,911,911111", "911,911111", "91",
	})
}

// Plain TRP is the yardstick: labels change no control message and no path.
func TestTheInstrumentMeasuresMPLSAsItDoesTRP(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.do("run", "mpls", "--runtime", "sim", "--out", "out")
	steps := map[string][]step{}
	for _, trial := range u.results("out").Trials {
		steps[trial.Protocol] = trial.Steps
	}
	figures := func(s step) []any {
		return []any{s.ControlBytes, s.HelloBytes, s.TableMax, s.RoutersChanged, s.Pairs, s.Flows}
	}
	equal(t, "steps", []int{len(steps["trp"]), len(steps["trp-mpls"])}, []int{7, 7})
	for i, s := range steps["trp-mpls"] {
		equal(t, fmt.Sprint("step ", i), figures(s), figures(steps["trp"][i]))
	}
	if steps["trp-mpls"][1].Flows.Crossing == 0 {
		t.Error("no flow was seen to cross the link")
	}
}

func TestFaultsAndShapingActOnMPLSFrames(t *testing.T) {
	need(t, "ping")
	t.Parallel()
	u := newUser(t)
	// b and g are on different hosts, so their labels also cross VXLAN.
	u.do("up", u.study("reference", `
protocols: [trp-mpls]
timers: {hello: 200ms}
probes: {pairs: all}
links: {link: [d, j], delay: 10ms}
placement: {pin: {b: local-1, g: local-2}}
`), "--local-hosts", "2")
	_, times, _ := strings.Cut(u.do("exec", "study", "d", "--", "ping", "-c", "3", "-i", "0.05", "j"), "mdev = ")
	least, _, _ := strings.Cut(times, "/")
	between(t, "milliseconds there and back", new(decode[float64](t, least)), 20, 200)

	s := u.byHand("study", "link-silent b g")
	equal(t, "pairs, and flows that cross and never recover", []any{s.Pairs, s.Flows.Crossing > 8, s.Flows.Unrecovered},
		[]any{pairs{156, 156, 156, 156}, true, 0})
	between(t, "detection", s.Detection, 0.55, 5)
	between(t, "the outage", s.Outage, *s.Detection-0.05, *s.Convergence+1)
	// The flows put over 100 kB of labelled frames on the links meanwhile.
	between(t, "control bytes", new(float64(s.ControlBytes-s.HelloBytes)), 1, 10_000)
}

func TestMPLSOnRandomMeshes(t *testing.T) {
	t.Parallel()
	runtimes := []string{"sim"}
	if soaking() {
		need(t)
		runtimes = append(runtimes, "process")
	}
	u := newUser(t)
	study := u.write("s.yml", "topology: mesh.txt\nprotocols: [trp-mpls]\nprobes: {pairs: all}\n"+
		"steps: [{fault: link-down, link: random}, {fault: restore}]")
	for _, runtime := range runtimes {
		for seed := range 3 {
			// A random tree of 30 routers, and 29 links more.
			random, links := rand.New(rand.NewPCG(uint64(seed), 0)), ""
			for n := 1; n < 30; n++ {
				links += fmt.Sprintf("r%d r%d\nr%d r%d\n", random.IntN(n), n, n, (n+1+random.IntN(29))%30)
			}
			u.write("mesh.txt", links)
			steps := decode[resultsFile](t,
				u.do("run", study, "--runtime", runtime, "--out", fmt.Sprint(runtime, seed), "--json")).Trials[0].Steps
			if len(steps) != 3 || slices.ContainsFunc(steps, func(s step) bool {
				return s.Pairs != pairs{870, 870, 870, 870} || s.Flows.Unrecovered > 0
			}) {
				t.Errorf("%s, mesh %d: %+v", runtime, seed+1, steps)
			}
		}
	}
}

// As in TestFiguresBetweenStations, each link takes 10 ms.
func TestLabelsFollowAStationThatMoves(t *testing.T) {
	need(t)
	onlyInSoak(t)
	t.Parallel()
	u := newUser(t)
	steps := u.stationSteps(u.campus(`protocols: [trp-mpls]
links: {delay: 10ms}
probes: {flows: 4, between: [[laptop, server]], pings: 1, transfer: 100kB}
steps: [{fault: move, station: laptop, node: away}]`))
	s := steps[1].Stations
	equal(t, "pairs, flows of the move, and those that did not recover",
		[]any{s.Pairs, s.Flows.Crossing, s.Flows.Unrecovered}, []any{pairs{6, 6, 6, 6}, 2, 0})
	between(t, "the hand-over", s.Handover, 0.020, 0.5)
	between(t, "a transfer", s.Transfer, 0.060, 5)
}

func TestPageShowsLabelTables(t *testing.T) {
	onlyInSoak(t)
	t.Parallel()
	m := newDesktop(t)
	b := m.browser()
	b.visit(linkIn(t, m.try("up", "mpls-8", "--protocol", "trp-mpls", "--hello", "250ms").expect(0).said()).address)
	b.sees("#step .heading", "startconverged")
	b.clickAt(b.spots()["a"])
	b.sees("main", "10.0.6.10/32push, push101 9131b")
	b.clickAt(b.spots()["c"])
	b.sees("main", "913…swap93…d")
}

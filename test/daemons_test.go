package test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tierlab/tierlab/internal/study/load"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

var outsideProtocols = []string{"ospf", "bgp", "rip", "isis", "ospf-frr", "bgp-frr", "babel"}

func needDaemons(t testing.TB, programs ...string) {
	t.Helper()
	need(t, append(programs, "/usr/sbin/bird", "/usr/lib/frr/zebra", "/usr/sbin/babeld")...)
}

func needLargeLabs(t testing.TB) {
	onlyInSoak(t)
	needARPRoom(t)
}

func needARPRoom(t testing.TB) {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
	if room, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil && room < 16384 {
		t.Skip("needs a larger ARP table: sysctl -w net.ipv4.neigh.default.gc_thresh{2,3}=16384")
	}
}

// babelEntry returns the key daemons of the shipped example.
func babelEntry(t testing.TB) string {
	text := string(Must(os.ReadFile(Shipped("babel.study.yml")))(t))
	return text[strings.Index(text, "daemons:"):strings.Index(text, "steps:")]
}

// square is a ring of four with a tail.
const square = "a b\nb c\nc d\nd a\nd e\n"

// A study of daemons mostly waits on timers, so a test starts several and then looks at each.
type started struct {
	*user
	name string
	job  *job
}

func startStudy(t testing.TB, name, links, text string, args ...string) started {
	u := newUser(t)
	u.write("net.txt", links)
	if !strings.Contains(text, "topology:") {
		text = "topology: net.txt\n" + text
	}
	return started{u, name, u.start(append([]string{"run", u.write("study.yml", text), "--out", "out"}, args...)...)}
}

func (s started) finish() []step {
	s.Helper()
	s.job.expect(0)
	s.expectNothingLeft()
	return s.results("out").Trials[0].Steps
}

// daemonFile returns the path of one of the files of a router's daemon.
func (u *user) daemonFile(lab, node, name string) string {
	u.Helper()
	return decode[struct{ Files map[string]string }](u, u.do("show", lab, node, "--json")).Files[name]
}

func TestEveryDaemonRoutesRoundFaults(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	scratch := Must(filepath.Glob("/var/tmp/frr/*"))(t)
	var runs []started
	for _, protocol := range outsideProtocols {
		runs = append(runs, startStudy(t, protocol, square, babelEntry(t)+`probes: {flows: 8, pairs: all}
steps:
  - {fault: link-silent, link: [a, b], expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
  - {fault: node-kill, node: c, expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
`, "--protocol", protocol))
	}
	for _, run := range runs {
		steps := run.finish()
		var delivered, tables []int
		for _, s := range steps {
			delivered, tables = append(delivered, s.Pairs.Delivered), append(tables, s.TableMax)
		}
		equal(t, run.name+": pairs and tables", [][]int{delivered, tables},
			[][]int{{20, 20, 20, 12, 20}, {4, 4, 4, 3, 4}})
		if run.name == "babel" {
			equal(t, "babel: detection, and bytes", []bool{steps[1].Detection == nil, steps[1].ControlBytes > 0},
				[]bool{true, true})
			continue
		}
		// BIRD's hold time is up to a quarter short, and the last hello came up to a second before.
		between(t, run.name+": detection of a silent cut", steps[1].Detection, 1.9, 6)
		between(t, run.name+": detection of a dead router", steps[3].Detection, 1.9, 6)
		between(t, run.name+": outage of a silent cut", steps[1].Outage, 1.9, *steps[1].Convergence+1)
		between(t, run.name+": convergence after a router's return", steps[4].Convergence, 1e-6, 20)
	}
	equal(t, "FRR's scratch files", Must(filepath.Glob("/var/tmp/frr/*"))(t), scratch)
}

func TestDaemonsUnderOtherSettings(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	var chain string
	for i := 1; i < 17; i++ {
		chain += fmt.Sprintf("r%d r%d\n", i, i+1)
	}
	const cut = "\nprobes: {flows: 0}\nsteps: [{fault: link-down, link: [a, b], expect: {delivered: 1}}]\n"
	rip := startStudy(t, "rip", chain, "protocols: rip\nsteps: []")
	spf := startStudy(t, "spf", square,
		"protocols: ospf-frr\ntimers: {hello: 250ms}\ndaemons: {ospf-frr: {spf: {delay: 6s, hold: 0, max_hold: 0}}}"+
			cut)
	mrai := startStudy(t, "mrai", "a b\nb c\nc d\n", "protocols: bgp-frr\ndaemons: {bgp-frr: {mrai: 8s}}\nsteps: []")
	var replays, areas []started
	for _, protocol := range []string{"bgp", "bgp-frr", "isis"} {
		replays = append(replays, startStudy(t, protocol, "", fmt.Sprintf("topology: {snapshots: %q}\n"+
			"probes: {flows: 0}\nsteps: [{fault: snapshot, date: each}]", Shipped("growth")), "--protocol", protocol))
	}
	const cities = `graph [
		node [id 0 label "a" city "x"] node [id 1 label "b" city "x"] node [id 2 label "c" city "x"]
		node [id 3 label "d" city "y"] node [id 4 label "e" city "y"]
		edge [source 0 target 1] edge [source 1 target 2] edge [source 2 target 0]
		edge [source 2 target 3] edge [source 3 target 4] ]`
	for _, daemon := range []string{"bird", "frr"} {
		areas = append(areas,
			startStudy(t, daemon, cities, "protocols: ospf\ndaemons: {ospf: {areas: city, daemon: "+daemon+"}}"+cut))
	}

	// The loopback is the first of 15 hops, so of 17 routers in a row those 15 and 16 links apart lose each other.
	equal(t, "RIP on a chain", rip.finish()[0].Pairs, pairs{272, 272, 272, 272 - 2*(2+1)})
	between(t, "convergence behind an SPF delay of 6 s", spf.finish()[1].Convergence, 6, 9)
	start := mrai.finish()[0]
	between(t, "convergence behind an MRAI of 8 s", start.Convergence, 8, 40)
	equal(t, "pairs behind that MRAI", start.Pairs.Delivered, 12)
	for _, run := range replays {
		var got []pairs
		for _, s := range run.finish() {
			got = append(got, s.Pairs)
		}
		equal(t, run.name+": pairs of a replay", got,
			[]pairs{{132, 132, 132, 132}, {156, 156, 156, 156}, {156, 156, 156, 156}})
	}
	for _, run := range areas {
		equal(t, run.name+": pairs with an area for each city", run.finish()[1].Pairs.Delivered, 20)
	}
}

func TestADaemonsFailureIsToldInItsOwnWords(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	const own = "protocols: x\ndaemons: {x: {hold: 30s, command: "
	runs := map[string]started{}
	for want, study := range map[string]string{
		"syntax error":                       "protocols: ospf\ndaemons: {ospf: {extra: {interface: 'speed 9;'}}}",
		`"speed 9": % [ISIS] Unknown`:        "protocols: isis\ndaemons: {isis: {extra: {protocol: speed 9}}}",
		`"colour red": % [ZEBRA] Unknown`:    "protocols: bgp-frr\ndaemons: {bgp-frr: {extra: {global: colour red}}}",
		"Couldn't parse configuration":       own + "[babeld, -c, '{{.Config}}'], config: nonsense}}",
		"status 3 (out of cheese)":           own + "[sh, -c, 'echo out of cheese >&2; exit 3']}}",
		"no-such-daemon is not installed on": own + "[no-such-daemon]}}",
	} {
		runs[want] = startStudy(t, want, "a b\n", study)
	}
	killed := startStudy(t, "killed", "a b\n", "protocols: ospf")
	killed.job.await("start: applied")
	Must(0, syscall.Kill(killed.processes("bird.conf")[0], syscall.SIGSEGV))(t)
	runs["was ended by SIGSEGV"] = killed
	for want, run := range runs {
		run.job.expect(1, want)
		run.expectNothingLeft()
	}
}

func TestAnOverflowOfRouteEventsVoidsTheTrial(t *testing.T) {
	need(t, "ip", "nsenter")
	t.Parallel()
	run := startStudy(t, "flood", "a b\n",
		"protocols: x\nsteps: []\ndaemons: {x: {hold: 3s, command: [tail, -f, '{{.Config}}']}}")
	run.job.await("start: applied")
	var batch strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&batch, "route add 198.18.%d.%d dev eth1\n", 1+i/250, i%250)
	}
	flood, agent := inside(run.processes("daemon.conf")[0], "ip", "-batch", "-"), run.processes("local-cluster")[0]
	flood.Stdin = strings.NewReader(batch.String())
	Must(0, syscall.Kill(agent, syscall.SIGSTOP))(t)
	err := flood.Run()
	Must(0, errors.Join(err, syscall.Kill(agent, syscall.SIGCONT)))(t)
	run.job.expect(1, "had no room for")
	equal(t, "valid", run.results("out").Trials[0].Valid, false)
}

func TestNamesStayOutOfConfigurations(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	names := []string{`x"; include "/etc/marker`, "y } marker {{.Dir}}", "$(marker) `marker`"}
	lab := "name: names\ntopology:\n  nodes:\n"
	for _, name := range names {
		lab += fmt.Sprintf("    %q: {kind: linux}\n", name)
	}
	lab += fmt.Sprintf("  links:\n    - endpoints: [%q, %q]\n    - endpoints: [%q, %q]\n",
		names[0]+`:e"marker`, names[1]+":e*marker", names[1]+":e;marker", names[2]+":e marker")
	u := newUser(t)
	study := u.write("study.yml",
		"topology: "+u.write("net.clab.yml", strings.ReplaceAll(lab, "{{", `\x7b\x7b`))+"\n"+babelEntry(t))
	var labs []*job
	for i, protocol := range []string{"bgp", "isis", "babel"} {
		labs = append(labs, u.start("up", study, "--protocol", protocol, "--name", protocol))
		if i == 0 {
			labs[0].await("deploying")
		}
	}
	for i, protocol := range []string{"bgp", "isis", "babel"} {
		labs[i].expect(0, "6/6 pairs")
		for _, name := range names {
			config := u.do("show", protocol, name, "--generated")
			if strings.Contains(config, "marker") || !strings.Contains(config, "\n") {
				t.Errorf("%s: the configuration of %s is:\n%s", protocol, name, config)
			}
		}
		equal(t, protocol+": routers in a trace",
			len(decode[struct{ Path []string }](t, u.do("trace", protocol, names[0], names[2], "--json")).Path), 3)
	}
}

func TestDaemonsAcrossHostsAndAnAgentsRestart(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	s := newSkewedCluster(t, 1)
	c, protocols := s.client, []string{"bgp", "isis"}
	study := c.write("study.yml",
		"topology: "+c.write("net.txt", square)+"\nplacement: {pin: {a: h1, b: h2, c: h3}}\nprobes: {flows: 4}")
	each := func(command func(lab string) []string, texts ...string) (outputs []string) {
		var jobs []*job
		for _, lab := range protocols {
			jobs = append(jobs, c.start(command(lab)...))
		}
		for _, j := range jobs {
			outputs = append(outputs, j.expect(0, texts...).stdout.String())
		}
		return outputs
	}
	each(func(lab string) []string { return []string{"up", study, "--protocol", lab, "--name", lab} }, "20/20")
	pids := func() []int {
		return slices.Concat(s.hosts[0].processes("bird.conf"), s.hosts[1].processes("bird.conf"))
	}
	before := pids()
	for _, h := range s.hosts[:2] {
		h.kill()
		h.restart()
		h.service.await("adopted a lab")
	}
	for _, lab := range protocols {
		eventually(t, "every agent's return", func() bool {
			return c.try("trace", lab, "a", "c").cmd.ProcessState.Success() &&
				c.try("show", lab, "b").cmd.ProcessState.Success()
		})
	}
	equal(t, "BIRD's processes", pids(), before)
	// The two hosts' clocks are half a second apart, which no time may show.
	for i, output := range each(func(lab string) []string {
		return []string{"fault", lab, "link-down", "a", "b", "--json"}
	}) {
		cut := decode[[]step](t, output)[0]
		between(t, protocols[i]+": detection", cut.Detection, -0.01, 0.24)
		between(t, protocols[i]+": convergence", cut.Convergence, 0, 3)
		equal(t, protocols[i]+": pairs", cut.Pairs.Delivered, 20)
	}
	each(func(lab string) []string { return []string{"down", lab} })
	s.awaitBareHosts()
}

func TestEveryDaemonSurvivesEverySpareLink(t *testing.T) {
	needLargeLabs(t)
	needDaemons(t)
	mesh := newUser(t)
	mesh.do("topo", "generate", "transit-stub", "--domains", "1", "--transit-size", "16", "--transit-density", "0.2",
		"--stubs", "0", "-o", "mesh.graphml")
	for _, file := range []string{
		Shipped("testbed-21.clab.yml"), Shipped("testbed-45.clab.yml"), Real(t, "topology-zoo/Geant2012.gml"),
		filepath.Join(mesh.dir, "mesh.graphml"),
	} {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			lab := Must(load.Plan(file))(t).Lab
			text := fmt.Sprintf("topology: %q\ntimers: {missed: 20}\nprobes: {flows: 0, pairs: all}\nsteps:\n", file)
			bridges := lab.Adjacency(nil).Bridges()
			for id := range topology.LinkID(len(lab.Links)) {
				if !bridges[id] {
					text += fmt.Sprintf("  - {fault: link-down, link: [%q, %q]}\n  - {fault: restore}\n",
						lab.Ends(id)[0], lab.Ends(id)[1])
				}
			}
			var runs []started
			for _, protocol := range outsideProtocols[:4] {
				runs = append(runs, startStudy(t, protocol, "", text, "--protocol", protocol))
			}
			for _, run := range runs {
				<-run.job.ended // it takes longer than patience, and each step has its timeout
				steps := run.finish()
				all := len(lab.Nodes) * (len(lab.Nodes) - 1)
				for _, s := range steps {
					equal(t, fmt.Sprint(run.name, ": pairs after ", s.Fault, s.Target), s.Pairs.Delivered, all)
				}
				equal(t, run.name+": steps", len(steps), 1+2*(len(lab.Links)-len(bridges)))
				t.Logf("%s: %d cuts, %d pairs", run.name, len(steps)/2, all)
			}
		})
	}
}

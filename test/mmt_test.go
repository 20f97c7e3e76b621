package test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// table returns the addresses in one of a router's tables.
func (r router) table(name string) (addresses []string) {
	for _, table := range r.Tables {
		for _, e := range table.Entries {
			if table.Name == name {
				addresses = append(addresses, e.Addresses...)
			}
		}
	}
	return addresses
}

func TestMMTLab(t *testing.T) {
	need(t, "tshark", "ping", "ip")
	t.Parallel()
	u := newUser(t)
	u.do("up", u.study("mmt", "protocols: trp-mmt\ntimers: {hello: 200ms, missed: 20}"), "--name", "lab")
	equal(t, "router processes", len(u.routers()), 12)
	// Each id is read off the lab's ports: w5 is digit 1 of w2, which is digit 1 of w1 and digit 2 of w3.
	equal(t, "w5's ids", u.show("lab", "w5").table("ids"), []string{"{1:1:1}", "{1:2:2:1}", "{2:1:2:1}", "{2:1:3:1:1}"})
	equal(t, "x to y", u.trace("lab", "x", "y"), "x-w5-w2-w3-w4-e2-e3-y 1.1:2:1")

	captures := []*job{
		u.start("capture", "lab", "w3:eth2"), u.start("capture", "lab", "w4:eth2"),
		u.start("capture", "lab", "w2:eth2"),
	}
	for _, capture := range captures {
		capture.await("capturing on")
	}
	for _, c := range [][2]string{{"down", "2.1:1{1:2:2:1}"}, {"up", "2.1:1{1:1:1} 2.1:1{1:2:2:1}"}} {
		u.do("exec", "lab", "w1", "--", "ip", "link", "set", "eth1", c[0])
		eventually(t, "w5 to be "+c[1], func() bool { return u.addresses("lab", "w5") == c[1] })
		u.try("exec", "lab", "x", "--", "ping", "-c", "1", "-w", "20", "-i", "0.2", "-s", "2000", "a").expect(0)
	}
	u.do("exec", "lab", "w4", "--", "sh", "-c", "ip link set eth2 down; ip link set eth2 up")
	eventually(t, "the trunk's return", func() bool {
		return strings.Contains(u.try("trace", "lab", "x", "y").stdout.String(), "w4")
	})
	var pcap []byte
	for i, capture := range captures {
		capture.interrupt()
		pcap = append(pcap, capture.expect(0).stdout.Bytes()[min(i, 1)*24:]...)
	}
	equal(t, "frames that the dissector cannot read",
		dissect(t, pcap, "!trp || trp.malformed || _ws.malformed", "frame.number"), nil)
	said := strings.Join(dissect(t, pcap, "trp", "_ws.col.Info"), "\n")
	for _, want := range []string{
		"Withdraw 1:1:1", "Offer 1:1:1", "Join 1:1:1", "Accept 1:1:1", "Greeting", "Enter, Advertisement",
		"Echo (ping) request",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("no frame says %q among:\n%s", want, said)
		}
	}
}

// randomMesh returns the links of a ring in a random order, with chords, so that every one can be spared.
func randomMesh(seed uint64, size int) string {
	random, links := rand.New(rand.NewPCG(seed, 0)), ""
	order := random.Perm(size)
	for i, a := range order {
		links += fmt.Sprintf("n%d n%d\n", a, order[(i+1)%size])
		if b := random.IntN(size); b != a && random.IntN(2) == 0 {
			links += fmt.Sprintf("n%d n%d\n", a, b)
		}
	}
	return links
}

func expectEveryPair(t *testing.T, what string, steps []step, count, size int) {
	t.Helper()
	all := size * (size - 1)
	equal(t, what+": steps", len(steps), count)
	for _, s := range steps {
		equal(t, fmt.Sprint(what, ": ", s.Fault, s.Target), []any{s.Converged, s.Pairs, s.BeyondHopLimit},
			[]any{true, pairs{all, all, all, all}, 0})
	}
}

func TestMMTOnRandomMeshes(t *testing.T) {
	t.Parallel()
	sizes := map[string][]int{"sim": {12, 24}}
	if soaking() {
		sizes = map[string][]int{"sim": {12, 24, 40, 60, 100}, "process": {10, 30, 60}}
	}
	for runtime, sizes := range sizes {
		t.Run(runtime, func(t *testing.T) {
			study := "protocols: trp-mmt\nprobes: {flows: 0, pairs: all}\nsteps: [{fault: link-down, link: each}]"
			if runtime == "process" {
				need(t)
				study = "protocols: trp-mmt\nprobes: {pairs: all}"
			}
			for seed, size := range sizes {
				links, count := randomMesh(uint64(seed), size), 3
				if runtime == "sim" {
					count = 1 + 2*strings.Count(links, "\n")
				}
				run := startStudy(t, runtime, links, study, "--runtime", runtime)
				expectEveryPair(t, fmt.Sprint(size, " routers"), run.finish(), count, size)
			}
		})
	}
}

// In a ring, the whole lab is one cloud with one root. A cut next to that puts the far routers beyond the limit.
func TestMMTReportsRoutersBeyondTheHopLimit(t *testing.T) {
	t.Parallel()
	const ring, limited = "a b\nb c\nc d\nd e\ne f\nf a\n", "protocols: trp-mmt\nruntime: sim\nmmt: {hops: 3}\n"
	run := startStudy(t, "ring", ring, limited+"steps: [{fault: link-down, link: [a, f]}, {fault: restore}]")
	var beyond, delivered []int
	for _, s := range run.finish() {
		beyond, delivered = append(beyond, s.BeyondHopLimit), append(delivered, s.Pairs.Delivered)
	}
	equal(t, "routers beyond the limit, and pairs", [][]int{beyond, delivered}, [][]int{{0, 2, 0}, {30, 30, 30}})
	run.job.expect(0, "2 live router(s) were beyond the hop limit", "mmt.hops")
	var told []string
	for _, e := range run.events("out") {
		if strings.Contains(e.Text, "beyond the limit of 3 hops") {
			told = append(told, e.Node)
		}
	}
	slices.Sort(told)
	equal(t, "routers that say so", told, []string{"e", "f"})

	for text, want := range map[string]string{
		"{hops: 0}":   "mmt.hops",
		"{hops: 128}": "127",
		"{ids: -1}":   "mmt.ids",
		"{vids: 2}":   `did you mean "ids"`,
	} {
		run.try("run", run.write("bad.yml", "topology: net.txt\nprotocols: trp-mmt\nmmt: "+text), "--dry-run").expect(2,
			want)
	}
}

func TestSeattle(t *testing.T) {
	needLargeLabs(t)
	needDaemons(t)
	study := fmt.Sprintf("topology: {file: %q, pop: Seattle}\nprobes: {pairs: all}\n", Real(t, "rocketfuel/7018.cch"))
	for _, protocol := range []string{"trp-mmt", "ospf"} {
		run := startStudy(t, protocol, "", study, "--protocol", protocol)
		<-run.job.ended // it takes longer than patience, and each step has its timeout
		steps := run.finish()
		expectEveryPair(t, protocol, steps, 3, 393)
		t.Logf("%s starts in %.2f s and %d bytes, with up to %d entries",
			protocol, *steps[0].Convergence, steps[0].ControlBytes, steps[0].TableMax)
	}
}

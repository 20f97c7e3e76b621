package test

import (
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// An edgeLab has the root in c, the ASes a and b below it, and s behind the three providers p, q and r.
// They are numbered from 1 in that order, so a has the LAN 10.0.2.0/24 and the locator 172.16.0.2.
type edgeLab struct{ *user }

func newEdgeLab(t *testing.T, args ...string) edgeLab {
	need(t, "/usr/sbin/bird", "dig", "nsupdate", "tshark", "ping", "bash", "ip")
	t.Parallel()
	u := newUser(t)
	u.write("net.txt", "c|a|-1\nc|b|-1\nc|p|-1\nc|q|-1\nc|r|-1\np|s|-1\nq|s|-1\nr|s|-1\n")
	u.do(append([]string{"up", u.write("lab.yml", `topology: {file: net.txt, core: [c]}
protocols: [reactive]
probes: {flows: 4, pings: 1}
stations:
  - {name: ha, at: a}
  - {name: old, at: a, kind: legacy}
  - {name: hb, at: b, kind: mobile}
  - {name: other, at: b, kind: mobile}
  - {name: hs, at: s}
reactive:
  locators:
    - {at: s, via: p, priority: 2, preference: 3}
    - {at: s, via: q, priority: 2, preference: 1}
    - {at: s, via: r, priority: 1, preference: 200}
`)}, args...)...)
	return edgeLab{u}
}

func (l edgeLab) sh(node, script string) *job {
	return l.try("exec", "lab", node, "--", "bash", "-c", script)
}

// edgeSocket returns a path to the control socket of a node's edged that is short enough for a socket's address. It is
// good until the test ends.
func (u *user) edgeSocket(node string) string {
	dir := Must(os.Open(filepath.Dir(u.daemonFile("lab", node, "edged.ctl"))))(u)
	u.Cleanup(func() { _ = dir.Close() })
	return fmt.Sprintf("/proc/self/fd/%d/edged.ctl", dir.Fd())
}

// control connects to a node's edged.
func (l edgeLab) control(node string) *net.UnixConn {
	return Must(net.DialUnix("unix", nil, &net.UnixAddr{Name: l.edgeSocket(node)}))(l)
}

func (l edgeLab) forget(nodes ...string) {
	for _, node := range nodes {
		conn := l.control(node)
		Must(conn.Write([]byte("forget\n")))(l)
		Must(conn.Read(make([]byte, 1)))(l)
		Must(0, conn.Close())(l)
	}
}

// record returns one capture of some ports while something is done.
func (l edgeLab) record(do func(), ports ...string) (pcap []byte) {
	var captures []*job
	for _, port := range ports {
		captures = append(captures, l.start("capture", "lab", port))
	}
	for _, capture := range captures {
		capture.await("capturing on")
	}
	do()
	for i, capture := range captures {
		capture.interrupt()
		pcap = append(pcap, capture.expect(0).stdout.Bytes()[min(i, 1)*24:]...)
	}
	return pcap
}

const flowsEach = 600

// weigh sends one datagram of each of many flows to hs, from a host that encapsulates and from one
// that does not, and holds the ways that they take out of a against the providers' shares.
func (l edgeLab) weigh(t *testing.T, shares map[string]float64) {
	t.Helper()
	pcap := l.record(func() {
		for _, from := range []string{"ha", "old"} {
			// The pings find the dead locators beforehand, and show afterwards that all has passed.
			l.sh(from, fmt.Sprintf("for i in {1..30}; do ping -c 1 -W 0.3 -e $i hs; done; for i in {1..%d}; "+
				"do echo >/dev/udp/10.0.7.10/9; done; ping -c 1 hs", flowsEach)).expect(0)
		}
	}, "a:eth1")
	counts := map[string]float64{}
	for _, row := range dissect(t, pcap, "udp.dstport == 9 && !icmp", "frame.number", "ip.src", "ip.dst") {
		counts[strings.SplitN(row, " ", 2)[1]]++
	}
	for _, from := range []string{"10.0.2.10", "10.0.2.11"} {
		sum := 0.0
		for locator, p := range shares {
			got := counts[fmt.Sprintf("172.16.0.2,172.16.0.2,%s %s,172.16.0.7,10.0.7.10", from, locator)]
			sum += got
			if math.Abs(got-p*flowsEach) > 5*math.Sqrt(flowsEach*p*(1-p)) {
				t.Errorf("%v of %d flows from %s took %s, whose share is %v: %v",
					got, flowsEach, from, locator, p, counts)
			}
		}
		equal(t, "flows from "+from, sum, flowsEach)
	}
	t.Log(counts)
}

var bothWays = map[string]float64{"172.16.0.4": 0.75, "172.16.0.5": 0.25}

func TestReactiveEdge(t *testing.T) {
	l := newEdgeLab(t)
	// The parts share the lab, and the last one breaks it.
	l.firstExchange(t)
	l.stockTools(t)
	l.updates(t)
	l.deadNameServer(t)
	l.weigh(t, bothWays)
	l.do("fault", "lab", "node-kill", "p")
	l.weigh(t, map[string]float64{"172.16.0.5": 1})
}

// firstExchange is that of section 3.5 of the thesis. B's name server keeps the root's referral to A, so it asks the
// root once and not twice.
func (l edgeLab) firstExchange(t *testing.T) {
	// A station that has just answered a mobile one would ask after it a timeout later, in the middle of the capture.
	l.forget("hs", "other", "ha", "hb", "s", "a", "b", "c")
	pcap := l.record(func() { l.sh("ha", "ping -c 1 hb").expect(0) }, "a:lan0", "a:eth1", "b:eth1", "b:lan0")
	names := strings.NewReplacer(
		"10.2.0.10.in-addr.arpa", "ha", "10.3.0.10.in-addr.arpa", "hb", "2.2.0.10.in-addr.arpa", "nsa", "10.0.2.10",
		"ha", "10.0.3.10", "hb",
		"10.0.2.2", "nsa", "10.0.3.2", "nsb", "10.0.1.3", "root", "172.16.0.1,", "C:", "172.16.0.2,", "A:",
		"172.16.0.3,", "B:",
	)
	var story []string
	for _, row := range dissect(t, pcap, "dns.qry.type == 65280 || icmp", "frame.time_epoch", "ip.src", "ip.dst",
		"dns.qry.name", "dns.count.answers", "dns.ns", "icmp.type") {
		// Each host also asks where it is itself.
		line := names.Replace(strings.Join(strings.Fields(row)[1:], " "))
		if own := strings.Fields(line); own[2] != own[0] && own[2] != own[1] && !slices.Contains(story, line) {
			story = append(story, line)
		}
	}
	equal(t, "the exchange", "\n"+strings.Join(story, "\n"), `
ha nsa hb 0
A:nsa C:root hb 0
C:root A:nsa hb 0 as4200000003.test
A:nsa B:nsb hb 0
B:nsb C:root nsa 0
C:root B:nsb nsa 0 as4200000002.test
B:nsb A:nsa hb 1 as4200000003.test
nsa ha hb 1 as4200000003.test
A:ha B:hb 8
ha hb 8
hb nsb ha 0
B:nsb A:nsa ha 0
A:nsa B:nsb ha 1 as4200000002.test
nsb hb ha 1 as4200000002.test
B:hb A:ha 0
hb ha 0`)
}

func (l edgeLab) records(address string) []string {
	return slices.Sorted(strings.Lines(l.sh("old",
		"dig +short +norecurse @"+strings.TrimSuffix(address, "10")+"2 -x "+address+" TYPE65280").expect(0).
		stdout.String()))
}

func (l edgeLab) stockTools(t *testing.T) {
	// 4,200,000,000 is FA56EA00.
	l.sh("old", "dig @10.0.2.2 -x 10.0.7.10 TYPE65280").expect(0, "status: NOERROR", `\# 10 02030000FF01FA56EA04`,
		`\# 10 01C80000FF01FA56EA06`, `\# 10 01010100FF01FA56EA07`)
	l.sh("old", "dig @10.0.1.3 -x 10.0.3.10 TYPE65280").expect(0, "ANSWER: 0", "as4200000003.test.", "10.0.3.2",
		`\# 10 01010000FF01FA56EA03`)
	l.sh("old", "dig @10.0.2.2 -x 10.9.9.9 TYPE65280").expect(0, "NXDOMAIN")
	pcap := l.record(func() {
		for _, from := range []string{"ha", "old"} {
			l.sh(from, "ping -c 1 -M do -s 1425 hs").expect(1, "mtu = 1452")
			l.sh(from, "ping -c 1 -M do -s 1424 hs && ping -c 1 -M dont -s 4000 hb").expect(0)
		}
	}, "a:eth1")
	equal(t, "the layers of a full frame",
		dissect(t, pcap, "icmp.type == 8 && ip.dst == 10.0.7.10", "frame.len", "frame.protocols"),
		[]string{"1514 eth:ethertype:ip:gre:ip:gre:ip:icmp:data"})
	equal(t, "faults that tshark finds",
		dissect(t, pcap, "_ws.malformed || _ws.expert.severity == error", "frame.number"), nil)
}

func (l edgeLab) updates(t *testing.T) {
	keys := decode[struct {
		Gateway struct{ Keys map[string]string }
	}](l, string(Must(os.ReadFile(l.daemonFile("lab", "b", "edged.json")))(l))).Gateway.Keys
	const (
		name       = "10.3.0.10.in-addr.arpa"
		own        = "-y hmac-sha256:10.3.0.10.in-addr.arpa:"
		neighbours = "-y hmac-sha256:11.3.0.10.in-addr.arpa:"
	)
	update := func(key, data string) *job {
		return l.sh("other", fmt.Sprintf("nsupdate %s <<'END'\nserver 10.0.3.2\nzone 3.0.10.in-addr.arpa\n"+
			"delete %s TYPE65280\nadd %[2]s 60 TYPE65280 \\# %d %s\nsend\nEND", key, name, len(data)/2, data))
	}
	const home, elsewhere = "01010001FF01FA56EA03", "01010001FF01FA56EA02"
	update("", elsewhere).expect(2, "REFUSED")
	update(neighbours+keys["10.0.3.11"], elsewhere).expect(2, "REFUSED")
	update(own+keys["10.0.3.11"], elsewhere).expect(2, "BADSIG")
	update(own+keys["10.0.3.10"], "01010101FF01FA56EA02").expect(2, "REFUSED")
	update(own+keys["10.0.3.10"], "010100").expect(2, "FORMERR")
	equal(t, "the records", l.records("10.0.3.10"), []string{`\# 10 ` + home + "\n"})
	equal(t, "what was counted",
		[]int{l.counter("b", "updates_refused"), l.counter("b", "missing_strata"), l.counter("b", "malformed_records")},
		[]int{5, 1, 1})
	for _, data := range []string{elsewhere, home} {
		update(own+keys["10.0.3.10"], data).expect(0)
		equal(t, "the records after its own update", l.records("10.0.3.10"), []string{`\# 10 ` + data + "\n"})
	}
}

// deadNameServer stops b's edged alone, so the core keeps its route.
func (l edgeLab) deadNameServer(t *testing.T) {
	conn := l.control("b")
	var peer *syscall.Ucred
	Must(0, Must(conn.SyscallConn())(l).Control(func(fd uintptr) {
		peer = Must(syscall.GetsockoptUcred(int(fd), syscall.SOL_SOCKET, syscall.SO_PEERCRED))(l)
	}))(l)
	Must(0, conn.Close())(l)
	l.forget("a")
	Must(0, syscall.Kill(int(peer.Pid), syscall.SIGSTOP))(l)
	l.sh("old", "for i in {1..200}; do echo >/dev/udp/10.0.3.11/9; done").expect(0)
	eventually(t, "the look-up to fail", func() bool { return l.counter("a", "lookups_failed") > 0 })
	equal(t, "packets that found no room, that were given up, and that still wait",
		[]int{l.counter("a", "dropped_queue_full"), l.counter("a", "dropped_unresolved"), l.counter("a", "held")},
		[]int{184, 16, 0})
	Must(0, syscall.Kill(int(peer.Pid), syscall.SIGCONT))(l)
	eventually(t, "b to be reached again", func() bool { return l.reaches("old", "other") })
}

func TestLocatorsFailOverAndBackAcrossHosts(t *testing.T) {
	onlyInSoak(t)
	l := newEdgeLab(t, "--local-hosts", "2")
	fault := func(words string) {
		s := decode[[]stationStep](t, l.do(append([]string{"fault", "lab", "--json"}, strings.Fields(words)...)...))[0]
		equal(t, "stations that are not reached after "+words, s.Stations.Pairs.Allowed-s.Stations.Pairs.Delivered, 0)
	}
	fault("node-kill p")
	fault("node-pause q")
	l.weigh(t, map[string]float64{"172.16.0.6": 1})
	fault("restore")
	l.weigh(t, bothWays)
	// A visitor of s is three strata deep, and its home must remember it through a restart.
	fault("move hb s")
	fault("node-restart b")
	pcap := l.record(func() { l.sh("old", "ping -c 1 hb").expect(0) }, "a:eth1")
	equal(t, "the layers", dissect(t, pcap, "icmp.type == 8 && ip.dst == 10.0.7.128", "frame.protocols"),
		[]string{"eth:ethertype:ip:gre:ip:gre:ip:gre:ip:icmp:data"})
}

// expectReactiveSample deploys a sample, and holds its core to one route for each other AS.
func expectReactiveSample(t *testing.T, file string, size, stationsEach int) {
	u := newUser(t)
	text := fmt.Sprintf("topology: {file: %q, sample: %d}\nprotocols: [reactive]\nprobes: {pairs: all, pings: 1}\n"+
		"stations: %d\nrecord_tables: true\nsteps: []", file, size, stationsEach)
	if stationsEach == 0 {
		text = strings.NewReplacer("stations: 0\n", "", ", pings: 1", "").Replace(text)
	}
	s := u.stationSteps(u.write("study.yml", text))[0]
	all := func(n int) pairs { return pairs{n * (n - 1), n * (n - 1), n * (n - 1), n * (n - 1)} }
	equal(t, "pairs of routers, and the largest table", []any{s.Pairs, s.TableMax, len(s.Routers)},
		[]any{all(size), size - 1, size})
	for _, r := range s.Routers {
		for _, e := range r.Tables[0].Entries {
			if prefix := e.Addresses[0]; !strings.HasPrefix(prefix, "172.16.") || !strings.HasSuffix(prefix, "/32") {
				t.Fatalf("%s has a route to %s", r.Node, prefix)
			}
		}
	}
	if stationsEach > 0 {
		equal(t, "pairs of stations", s.Stations.Pairs, all(size*stationsEach))
		between(t, "the look-ups' bytes", s.Stations.LookupBytes, float64(size*(size-1)*200), math.Inf(1))
		t.Logf("%d stations: the fullest cache has %d entries, and look-ups took %.0f bytes",
			size*stationsEach, s.Stations.CacheMax, *s.Stations.LookupBytes)
	}
	u.expectNothingLeft()
}

func TestReactiveDeliversEveryPair(t *testing.T) {
	need(t, "/usr/sbin/bird")
	t.Parallel()
	expectReactiveSample(t, Shipped("demo-1000.as-rel.txt"), 30, 1)
}

func TestReactiveOnSamplesOfTheInternet(t *testing.T) {
	need(t, "/usr/sbin/bird")
	needLargeLabs(t)
	for _, c := range [][2]int{{30, 0}, {30, 1}, {30, 3}, {200, 0}} {
		t.Run(fmt.Sprint(c[0], "x", c[1]), func(t *testing.T) {
			expectReactiveSample(t, Real(t, "caida-as-rel/20100101.as-rel.txt.bz2"), c[0], c[1])
		})
	}
}

package test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

type stationStep struct {
	step
	Skipped  string
	Stations *struct {
		Pairs       pairs
		Flows       struct{ Count, Crossing, Unrecovered int }
		Handover    *float64 `json:"handover_s"`
		FirstPacket *float64 `json:"first_packet_s"`
		WarmPacket  *float64 `json:"warm_packet_s"`
		Transfer    *float64 `json:"transfer_s"`
		Packets     *float64 `json:"transfer_packets"`
		LookupBytes *float64 `json:"cold_lookup_bytes"`
		CacheMax    int      `json:"cache_max"`
		PingsLost   int      `json:"pings_lost"`
	}
}

// stationSteps runs one trial of a study of one protocol.
func (u *user) stationSteps(args ...string) []stationStep {
	u.Helper()
	u.do(slices.Concat([]string{"run", "--out", "out"}, args)...)
	text := Must(os.ReadFile(filepath.Join(u.dir, "out", "results.json")))(u)
	return decode[struct {
		Trials []struct{ Steps []stationStep }
	}](u, string(text)).Trials[0].Steps
}

// move applies a fault by hand to the lab "lab", after which all of its three stations must reach each other.
func (u *user) move(words string) stationStep {
	u.Helper()
	s := decode[[]stationStep](u, u.do(slices.Concat([]string{"fault", "lab", "--json"}, strings.Fields(words))...))[0]
	equal(u, "pairs of stations after "+words, s.Stations.Pairs, pairs{6, 6, 6, 6})
	return s
}

// campus is a core of a and b, with home and far below a, and away below b.
func (u *user) campus(rest string) string {
	u.write("net.txt", "a b\na home\na far\nb away\n")
	return u.write("lab.yml", `topology: {file: net.txt, core: [a, b]}
timers: {hello: 100ms, missed: 10}
stations: [{name: laptop, at: home, kind: mobile}, {name: printer, at: home, kind: legacy}, {name: server, at: far}]
`+rest)
}

func (u *user) reaches(from, to string) bool {
	return u.try("exec", "lab", from, "--", "ping", "-c", "1", "-w", "2", "-i", "0.1", to).cmd.ProcessState.Success()
}

// A stream is one TCP connection between stations of the lab "lab". It carries 500 kB in each second for up to 10
// minutes.
type stream struct {
	*user
	client   *job
	from, to string
	port     string
}

func (u *user) stream(from, to string, port int) stream {
	s := stream{user: u, from: from, to: to, port: fmt.Sprint(port + 10000)}
	u.start("exec", "lab", to, "--", "iperf3", "-s", "-1", "-p", fmt.Sprint(port))
	eventually(u, "iperf3 to listen", func() bool {
		return u.do("exec", "lab", to, "--", "ss", "-Htln", "sport", fmt.Sprint(port)) != ""
	})
	s.client = u.start("exec", "lab", from, "--", "iperf3", "-c", to, "-p", fmt.Sprint(port), "-b", "4M", "-l", "8K",
		"-t", "600", "--cport", s.port)
	return s
}

// received is the count of the receiver's kernel.
func (s stream) received() (count int) {
	_, rest, _ := strings.Cut(s.do("exec", "lab", s.to, "--", "ss", "-Htni", "state", "established", "dport", s.port),
		"bytes_received:")
	_, _ = fmt.Sscan(rest, &count) // there may be no connection yet
	return count
}

// goOn waits until another 200 kB of each stream have arrived.
func goOn(streams ...stream) {
	var from []int
	for _, s := range streams {
		from = append(from, s.received())
	}
	for i, s := range streams {
		s.Helper()
		eventually(s, "the transfer from "+s.from+" to go on", func() bool {
			return s.received() > from[i]+200_000 || s.client.over()
		})
		if s.client.over() {
			s.Fatalf("the transfer from %s has ended: %s", s.from, s.client.stdout.String())
		}
	}
}

// tap starts a capture in the lab "lab". What it returns ends that, and counts the frames that tcpdump's filter admits.
func (u *user) tap(port string) (count func(filter string) int) {
	capture := u.start("capture", "lab", port)
	capture.await("capturing on " + port)
	return func(filter string) int {
		if !capture.over() {
			capture.interrupt()
		}
		tcpdump := exec.Command("tcpdump", "--count", "-r", "-", filter)
		tcpdump.Stdin = bytes.NewReader(capture.expect(0).stdout.Bytes())
		return decode[int](u, strings.Fields(launch(u, tcpdump).expect(0).stdout.String())[0])
	}
}

func TestATransferOutlivesAMove(t *testing.T) {
	need(t, "ping", "iperf3", "tcpdump", "ss")
	t.Parallel()
	u := newUser(t)
	u.do("up", u.campus("probes: {flows: 4, pings: 1}"))
	u.try("show", "lab", "laptop").expect(0, "laptop (mobile)", "10.0.3.10")
	equal(t, "the path at home", strings.Fields(u.trace("lab", "server", "laptop"))[0], "far-a-home")

	transfer := u.stream("server", "laptop", 5201)
	goOn(transfer)
	s := u.move("move laptop away")
	between(t, "the hand-over", s.Stations.Handover, 0, 1)
	equal(t, "flows of the move, and those that did not recover",
		[]int{s.Stations.Flows.Crossing, s.Stations.Flows.Unrecovered}, []int{2, 0})

	old, fresh := u.tap("home:eth1"), u.tap("away:lan0")
	goOn(transfer)
	if detour, direct := old("greater 500"), fresh("tcp and dst host 10.0.3.10"); detour > 0 || direct < 50 {
		t.Errorf("%d large frames still went home, and %d segments reached the new LAN", detour, direct)
	}
	equal(t, "the path", strings.Fields(u.trace("lab", "server", "laptop"))[0], "far-a-b-away")
	equal(t, "the neighbour at home reaches it, and back",
		[]bool{u.reaches("printer", "laptop"), u.reaches("laptop", "printer")}, []bool{true, true})
	u.try("logs", "lab", "laptop").expect(0, "plugged into the LAN of away")
	u.try("logs", "lab", "home").expect(0, "laptop is elsewhere")
	equal(t, "where show puts it",
		decode[struct{ Station struct{ Home, Behind string } }](t, u.do("show", "lab", "laptop", "--json")).Station,
		struct{ Home, Behind string }{"home", "away"})
	u.move("restore laptop")
	goOn(transfer)
	u.try("fault", "lab", "move", "printer", "away").expect(2, "printer is a legacy station")
}

// Each link takes 10 ms and carries 20 Mbit/s, so the figures are known beforehand.
func TestFiguresBetweenStations(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	steps := u.stationSteps(u.campus(`links: {delay: 10ms, rate: 20mbit}
probes: {flows: 4, between: [[laptop, server]], pings: 3, transfer: 500kB}
steps: [{fault: move, station: laptop, node: away, expect: {delivered: 1}}]`))
	for i, links := range []float64{2, 3} {
		s, trip := steps[i].Stations, 2*links*0.010
		equal(t, "pairs, lost pings and the fullest cache", []any{s.Pairs, s.PingsLost, s.CacheMax},
			[]any{pairs{6, 6, 6, 6}, 0, 2})
		between(t, "a warm round trip", s.WarmPacket, trip, trip+0.019)
		// Each end asks a router of tier 1, one link away, which may pass the query on to the other.
		between(t, "a first round trip", s.FirstPacket, trip+0.040, trip+0.080+0.040)
		between(t, "a transfer", s.Transfer, 500_000*8/20e6+trip, 5)
		between(t, "its packets, of 1,348 bytes each", s.Packets, 371, 450)
		between(t, "the look-ups' bytes", s.LookupBytes, 3*2*20, 3000)
	}
	equal(t, "a hand-over at the start", steps[0].Stations.Handover, nil)
	// The news must cross two links at least, and the new path is one link longer.
	between(t, "the hand-over", steps[1].Stations.Handover, 0.020, 0.5)
	between(t, "the move's convergence", steps[1].Convergence, 0.030, 0.5)

	rows := Must(csv.NewReader(bytes.NewReader(Must(os.ReadFile(filepath.Join(u.dir, "out", "results.csv")))(t))).
		ReadAll())(t)
	column := slices.Index(rows[0], "handover_s")
	equal(t, "the column handover_s", []string{rows[1][column], rows[2][column]},
		[]string{"", fmt.Sprint(*steps[1].Stations.Handover)})
	equal(t, "beyond_hop_limit, which only meshed trees have", rows[1][slices.Index(rows[0], "beyond_hop_limit")], "")
	page := string(Must(os.ReadFile(filepath.Join(u.dir, "out", "report.html")))(t))
	equal(t, "the report has the table and the chart",
		[]bool{strings.Contains(page, "<h3>Stations</h3>"), strings.Contains(page, "Hand-over outage")},
		[]bool{true, true})
}

func TestMovesBetweenHostsAndThroughRestarts(t *testing.T) {
	need(t, "ping", "ip", "nsenter")
	onlyInSoak(t)
	u := newUser(t)
	u.do("up", u.campus("probes: {flows: 4, pings: 1, between: [[laptop, server]], transfer: 1MB}\n"+
		"placement: {pin: {home: local-1, far: local-2, a: local-2, away: local-3}}"), "--local-hosts", "3")
	for _, words := range []string{
		"move laptop away", "node-restart away", "node-restart home", "move laptop far", "move laptop a", "restore",
	} {
		between(t, "the transfer after "+words, u.move(words).Stations.Transfer, 0, 30)
	}
	u.move("move laptop away")
	u.do("fault", "lab", "node-kill", "home")
	equal(t, "with its home dead, the server reaches it", u.reaches("server", "laptop"), true)
	w := watch(t, append(u.processes("--part-of"), u.routers()...))
	u.do("down", "lab")
	u.expectNothingLeft(w)
}

func TestStationsOutliveTheirAgent(t *testing.T) {
	onlyInSoak(t)
	s := newCluster(t, 1, 1)
	s.client.do("up", s.client.campus("probes: {flows: 4, pings: 1}"))
	s.client.do("fault", "lab", "move", "laptop", "away")
	s.hosts[0].kill()
	s.hosts[0].restart()
	s.awaitWhole()
	s.awaitLab("lab", func(l listedLab) bool { return l.State == "up" })
	s.in("lab", "server", "ping -c 1 laptop")
	moved := decode[[]stationStep](t, s.client.do("fault", "lab", "move", "laptop", "far", "--json"))[0]
	equal(t, "pairs, rebuilds and crashes", []any{moved.Stations.Pairs, s.labs()[0].Rebuilds, s.labs()[0].Crashed},
		[]any{pairs{6, 6, 6, 6}, 0, 0})
}

func TestEveryDaemonCarriesStations(t *testing.T) {
	needDaemons(t, "ping")
	onlyInSoak(t)
	for _, protocol := range []string{"ospf", "bgp", "rip", "isis", "ospf-frr", "bgp-frr"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			u.do("up", u.campus("probes: {flows: 4, pings: 1, transfer: 1MB}"), "--protocol", protocol, "--hello", "1s")
			s := u.move("node-restart home")
			// A route to each of the four other routers, and to the two homes' LANs.
			equal(t, "the largest table, caches and look-ups",
				[]any{s.TableMax, s.Stations.CacheMax, *s.Stations.LookupBytes}, []any{4 + 2, 0, 0})
			between(t, "the transfer", s.Stations.Transfer, 0, 30)
			equal(t, "the path", strings.Fields(u.trace("lab", "server", "laptop"))[0], "far-a-home")
			u.try("fault", "lab", "move", "laptop", "away").expect(0, "cannot follow a station that moves")
			equal(t, "it is still reached at home", u.reaches("server", "laptop"), true)
		})
	}
}

// The kernel may overlook a short loss of carrier, or lose an ARP request in it. Either would cost a move a second or
// more.
func TestEveryHandOverIsShort(t *testing.T) {
	need(t)
	onlyInSoak(t)
	u := newUser(t)
	steps := u.stationSteps(u.study("reference", `timers: {hello: 100ms, missed: 10}
stations: [{name: laptop, at: j, kind: mobile}, {count: 1}]
probes: {flows: 13, rate: 1000, pings: 1}
steps: [{fault: move, station: laptop, node: each, expect: {delivered: 1}}]`))
	equal(t, "steps", len(steps), 1+2*12)
	for i, s := range steps[1:] {
		between(t, fmt.Sprint("hand-over ", i+1), s.Stations.Handover, 0, 0.5)
	}
}

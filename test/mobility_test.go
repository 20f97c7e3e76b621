package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func (u *user) counter(node, name string) int {
	u.Helper()
	return decode[struct{ Counters map[string]int }](u, u.do("show", "lab", node, "--json")).Counters[name]
}

// delayFlushes makes a router's edged late in emptying its caches, as it can be on a busy host. A relay takes the place
// of its control socket.
func (u *user) delayFlushes(router string, delay time.Duration) {
	front := u.edgeSocket(router)
	back := front + ".real"
	Must(0, os.Rename(front, back))(u)
	listener := Must(net.Listen("unix", front))(u)

	relay := func(agent net.Conn) {
		defer agent.Close()
		request, _ := bufio.NewReader(agent).ReadString('\n') // edged refuses half a request
		if request == "forget\n" {
			time.Sleep(delay)
		}
		// If any of this fails, the agent says that it got no answer.
		if edged, err := net.Dial("unix", back); err == nil {
			defer edged.Close()
			_, _ = io.WriteString(edged, request)
			_, _ = io.Copy(agent, edged)
		}
	}
	var relaying sync.WaitGroup
	relaying.Go(func() {
		for agent, err := listener.Accept(); err == nil; agent, err = listener.Accept() {
			relay(agent)
		}
	})
	u.Cleanup(func() {
		Must(0, listener.Close())(u)
		relaying.Wait()
		Must(0, os.Rename(back, front))(u)
	})
}

// The laptop leaves home for away. It gets data from a server and a legacy kiosk in a third AS, and from a legacy
// printer at home. It sends to a backup. No probes flow, so only these connections can make a peer look again.
func TestTransfersOutliveAReactiveMove(t *testing.T) {
	need(t, "/usr/sbin/bird", "iperf3", "tcpdump", "ss")
	t.Parallel()
	for name, signal := range map[string]bool{"signalled": true, "the signal is lost": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			u.write("net.txt", "a b\na home\na far\nb away\n")
			u.do("up", u.write("lab.yml", fmt.Sprintf(`topology: {file: net.txt, core: [a, b]}
protocols: reactive
reactive: {signal: %v}
stations:
  - {name: laptop, at: home, kind: mobile}
  - {name: printer, at: home, kind: legacy}
  - {name: server, at: far}
  - {name: kiosk, at: far, kind: legacy}
  - {name: backup, at: b}
probes: {flows: 0, pings: 1}`, signal)))
			streams := []stream{
				u.stream("server", "laptop", 5201), u.stream("kiosk", "laptop", 5202),
				u.stream("printer", "laptop", 5203), u.stream("laptop", "backup", 5204),
			}
			// The locators of far and home.
			const fromFar, fromHome = "greater 500 and proto gre and src host 172.16.0.4", "greater 500 and proto " +
				"gre and src host 172.16.0.3"
			before := u.tap("home:eth1")
			goOn(streams...)
			between(t, "large frames from far to home, before the move", new(float64(before(fromFar))), 50, 1e6)

			// With no signal, the backup asks the laptop's home itself, and the resolver in b keeps the old records.
			// The backup must not get those back while the step empties the caches.
			u.delayFlushes("b", 100*time.Millisecond)
			moved := decode[[]stationStep](t, u.do("fault", "lab", "move", "laptop", "away", "--json"))[0]
			equal(t, "pairs of stations", moved.Stations.Pairs, pairs{20, 20, 20, 20})
			// The step ends by emptying the caches. This line shows that a peer had found the laptop before, by itself.
			for _, peer := range []string{"server", "far", "backup"} {
				u.try("logs", "lab", peer).expect(0, "is now at")
				heard, timeouts := u.counter(peer, "signals_heard"), u.counter(peer, "timeout_lookups")
				if signal != (heard > 0) || !signal && timeouts == 0 {
					t.Errorf("%s heard %d signals, and asked %d times after a timeout", peer, heard, timeouts)
				}
			}
			goOn(streams...)
			old, fresh := u.tap("home:eth1"), u.tap("away:eth1")
			goOn(streams...)
			detour, direct, neighbour := old(fromFar), fresh(fromFar), fresh(fromHome)
			if detour > 0 || direct < 100 || neighbour < 50 {
				t.Errorf("from far, %d large frames still went home and %d went to away; from home, %d",
					detour, direct, neighbour)
			}
			if soaking() {
				for _, place := range []string{"far", "b", "home"} {
					u.do("fault", "lab", "move", "laptop", place)
					goOn(streams...)
				}
			}
		})
	}
}

func TestALostSignalCostsTheTimeout(t *testing.T) {
	need(t, "/usr/sbin/bird")
	onlyInSoak(t)
	for signal, bounds := range map[bool][2]float64{true: {0.04, 1}, false: {1.5, 3.3}} {
		t.Run(fmt.Sprint("signal ", signal), func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			steps := u.stationSteps(u.campus(fmt.Sprintf(`links: {delay: 5ms}
reactive: {signal: %v, timeout: 3s}
probes: {flows: 2, pings: 1}
steps: [{fault: move, station: laptop, node: away, expect: {delivered: 1}}]`, signal)), "--protocol", "reactive",
				"--hello", "1s")
			// Nothing answers a probe, so the timeout runs from the start of the flows, up to 1.3 s before the move.
			between(t, "the hand-over", steps[1].Stations.Handover, bounds[0], bounds[1])
		})
	}
}

// The sizes follow from the headers: a full frame of 1,514 bytes has 1,448 of data, less 24 for each stratum.
func TestTable52OfTheThesis(t *testing.T) {
	need(t, "/usr/sbin/bird")
	onlyInSoak(t)
	var legacy float64
	for strata, column := range []struct {
		name, study, protocol string
		published             float64
	}{
		{"legacy", "reactive-static", "bgp", 17.12},
		{"static", "reactive-static", "reactive", 17.41},
		{"mobile", "reactive-mobile", "reactive", 17.68},
	} {
		steps := newUser(t).stationSteps(column.study, "--protocol", column.protocol)
		s, packets := steps[len(steps)-1].Stations, 20e6/float64(1448-24*strata)
		if s.Transfer == nil || s.PingsLost > 0 {
			t.Fatalf("%s: %+v", column.name, s)
		}
		t.Logf("%s: first packet %.3f ms, warm %.3f ms, transfer %.2f s in %.0f packets",
			column.name, 1e3**s.FirstPacket, 1e3**s.WarmPacket, *s.Transfer, *s.Packets)
		between(t, column.name+": packets", s.Packets, packets, 1.01*packets)
		between(t, column.name+": the transfer", s.Transfer, packets*1514*8/10e6, 1.02*packets*1514*8/10e6)
		first := new(*s.FirstPacket / *s.WarmPacket)
		if strata == 0 {
			legacy = *s.Transfer
			between(t, "legacy: the first packet over a warm one", first, 0.5, 2)
		} else {
			between(t, column.name+": the first packet over a warm one", first, 2, 100)
		}
		between(t, column.name+": the transfer over legacy's", new(*s.Transfer/legacy), column.published/17.12-0.012,
			column.published/17.12+0.012)
	}
}

func TestOneStudyComparesMoves(t *testing.T) {
	need(t, "/usr/sbin/bird")
	onlyInSoak(t)
	var targets []string
	for _, protocol := range []string{"trp", "reactive"} {
		route := ""
		for i, s := range newUser(t).stationSteps("mobility", "--protocol", protocol, "--trials", "1")[1:] {
			// The news crosses two links of 5 ms at least.
			between(t, fmt.Sprint(protocol, ": hand-over ", i+1), s.Stations.Handover, 0.010, 1)
			between(t, protocol+": a first packet", s.Stations.FirstPacket, *s.Stations.WarmPacket, 1)
			route += fmt.Sprint(s.Target)
		}
		targets = append(targets, route)
	}
	equal(t, "the moves under reactive", targets[1], targets[0])
}

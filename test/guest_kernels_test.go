package test

import (
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// Without this test, a guest could pass for one that it is not.
func TestGuestIsAsExpected(t *testing.T) {
	commands := map[string]string{
		"linux": "uname -r",
		"arch":  "uname -m",
		"bird":  "bird --version",
		"frr":   "/usr/lib/frr/zebra --version",
	}
	for name, version := range onlyInGuest(t) {
		output := string(Must(exec.Command("sh", "-c", commands[name]).CombinedOutput())(t))
		found, _, _ := strings.Cut(output, "\n")
		t.Log(name+":", found)
		if !regexp.MustCompile(`(^| )` + regexp.QuoteMeta(version) + `\b`).MatchString(found) {
			t.Errorf("%s is %q, want %s", name, found, version)
		}
		if name == "linux" {
			launch(t, exec.Command("unshare", "--net", "ip", "link")).expect(0, "tunl0", "sit0")
		}
	}
}

func TestGuestPassesTheDoctor(t *testing.T) {
	onlyInGuest(t)
	wantOK(t, newUser(t).doctor(), "VXLAN links", "netem", "cgroups", "route events", "halting routers", "TRP routers",
		"BIRD routers")
}

func TestGuestRunsTRPOnOneHost(t *testing.T) {
	onlyInGuest(t)
	runReference(t, "trp", 1)
}

func TestGuestRunsTRPOnTwoHosts(t *testing.T) {
	onlyInGuest(t)
	runReference(t, "trp", 2)
}

func TestGuestRunsTRPOnThreeHosts(t *testing.T) {
	onlyInGuest(t)
	runReference(t, "trp", 3)
}

func TestGuestRunsOSPFAndBGP(t *testing.T) {
	onlyInGuest(t)
	for _, protocol := range []string{"ospf", "bgp"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			runReference(t, protocol, 1)
			runReference(t, protocol, 3)
		})
	}
}

// These need the kernel to halt a router, and to drop frames ahead of a raw socket.
func TestGuestRunsRIPAndISIS(t *testing.T) {
	protocols := []string{"rip"}
	if onlyInGuest(t)["frr"] != "" {
		protocols = append(protocols, "isis")
	}
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			steps := startStudy(t, protocol, square, gentle+`steps:
  - {fault: link-silent, link: [a, b], expect: {delivered: 1}}
  - {fault: restore}
  - {fault: node-kill, node: c, expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
`, "--protocol", protocol).finish()
			if protocol == "rip" && onlyInGuest(t)["bird"] == "2.0.7" {
				return // it cannot log the loss of a neighbour
			}
			between(t, "detection of a silent cut", steps[1].Detection, 1.9, 7)
			between(t, "detection of a dead router", steps[3].Detection, 1.9, 7)
		})
	}
}

func TestGuestTakesPortsNamedLikeItsTunnels(t *testing.T) {
	onlyInGuest(t)
	u := newUser(t)
	lab := u.write("x.clab.yml",
		"name: x\ntopology:\n  nodes: {a: {kind: linux}, b: {kind: linux}}\n  links: [{endpoints: [a:tunl0, "+
			"b:sit0]}]\n")
	u.try("up", lab).expect(0, "2/2 pairs")
	u.try("exec", "x", "a", "--", "ip", "-details", "link", "show", "tunl0").expect(0, "veth")
}

// Each host here has in use the indexes that its VXLAN links ask for, which a local host never has.
func TestGuestRunsAClusterOfBusyHosts(t *testing.T) {
	onlyInGuest(t)
	s := newCluster(t, 1, 3)
	for _, h := range s.hosts {
		occupy(t, h.program("sh"))
	}
	c := s.client
	const pins = "placement: {pin: {b: h1, g: h2, m: h3, j: h1}}\n"
	const stations = "stations: [{name: laptop, at: j, kind: mobile}]\n"
	const lined = "shaper: delay-line\nlinks: {link: [g, m], delay: 5ms}\n"
	c.try("up", c.study("reference", gentle+pins+stations+lined), "--name", "lab").expect(0)

	// The next agents must find the links again, whatever indexes those were given.
	for _, h := range s.hosts {
		h.kill()
		h.restart()
		h.service.await("adopted a lab")
	}
	eventually(t, "every agent's return", func() bool {
		return c.try("trace", "lab", "b", "m").cmd.ProcessState.Success() &&
			c.try("show", "lab", "g").cmd.ProcessState.Success()
	})
	for _, line := range []string{"link-down b g", "restore", "link-silent b g", "restore", "move laptop m"} {
		step := decode[[]step](t, c.do(append([]string{"fault", "--json", "lab"}, strings.Fields(line)...)...))[0]
		equal(t, "pairs that did not arrive after "+line, step.Pairs.Tested-step.Pairs.Delivered, 0)
		equal(t, "routers changed by "+line, step.RoutersChanged > 0, true)
	}
	c.try("exec", "lab", "laptop", "--", "ping", "-c", "1", "-w", "10", "l").expect(0)
	c.do("down", "lab")
	s.awaitBareHosts()
}

func TestGuestShapesLinksWithNetem(t *testing.T) {
	onlyInGuest(t)
	wantNoLoss := func(t *testing.T, routers, flows int, probes string) {
		u := newUser(t)
		trial := u.faultTrials(u.chainStudy(routers,
			probes+"links: {delay: 50ms, rate: 5mbit}\nsteps: [{fault: restore}]"))[0]
		idle := trial.Steps[1]
		equal(t, "shaper, flows, packets lost", []any{trial.Shaper, idle.Flows.Count, *idle.PacketsLost},
			[]any{"netem", flows, 0})
	}
	t.Run("the default flows fit", func(t *testing.T) { wantNoLoss(t, 7, 32, "") })
	// A limit of 41 full frames, which is this queue and delay, would pass only 820 a second.
	t.Run("a thousand small frames a second fit", func(t *testing.T) {
		wantNoLoss(t, 2, 2, "probes: {flows: 2, rate: 1000}\n")
	})

	// An emulated host only ever adds time, so the least round trip is the one to judge.
	t.Run("ping sees what was asked for", func(t *testing.T) {
		u := newUser(t)
		u.do("up", u.chainStudy(4, `
shaper: netem
timers: {hello: 250ms, missed: 40}
probes: {flows: 0, pairs: 4}
placement: {pin: {r0: local-1, r1: local-2, r2: local-2, r3: local-2}}
links:
  - {link: [r0, r1], delay: 50ms, rate: 5mbit}
  - {link: [r1, r2], loss: 10%, delay: 1ms}
  - {link: [r2, r3], delay: 10ms, jitter: 40ms}
`), "--local-hosts", "2")
		delayed := u.roundTrips("r0", "r1", 100, "0.05")
		equal(t, "replies over 50 ms", len(delayed), 100)
		between(t, "the least round trip over 50 ms", &delayed[0], 100, 106)
		// Of 1,000 pings, 810 come back, give or take 12.
		replies := float64(len(u.roundTrips("r1", "r2", 1000, "0.01")))
		between(t, "replies over 10% loss", &replies, 760, 860)
		jittered := u.roundTrips("r2", "r3", 100, "0.1")
		between(t, "the least round trip over 10 to 50 ms", &jittered[0], 20, 50)
		between(t, "the median of them", &jittered[len(jittered)/2], 50, 85)
		t.Logf("50 ms: round trips from %v ms, median %v; 10%% loss: %.1f%% each way; 10 to 50 ms: median %v",
			delayed[0], delayed[50], 100-100*math.Sqrt(replies/1000), jittered[len(jittered)/2])
	})

	// At 200 kbit/s the queue holds eight full frames and takes one more to send, which is 545 ms.
	t.Run("the queue is counted in bytes", func(t *testing.T) {
		u := newUser(t)
		u.do("up", u.chainStudy(2, "shaper: netem\ntimers: {missed: 20}\nlinks: {rate: 200kbit}\nprobes: {flows: 0}"))
		burst := func(count, size int) int {
			ping := u.try("exec", "chain", "r0", "--", "ping", "-n", "-W", "3", "-c", fmt.Sprint(count), "-l",
				fmt.Sprint(count), "-s", fmt.Sprint(size), "r1")
			return len(pingTime.FindAllString(ping.stdout.String(), -1))
		}
		equal(t, "replies to a first ping", burst(1, 56), 1)
		equal(t, "replies to a burst of 60 small pings", burst(60, 56), 60)
		large := float64(burst(40, 1300))
		between(t, "replies to a burst of 40 large pings", &large, 9, 14)
	})

	t.Run("an overflow is reported", func(t *testing.T) {
		u := newUser(t)
		trial := u.faultTrials(u.chainStudy(2, `
shaper: netem
timers: {missed: 20}
links: {rate: 200kbit}
probes: {flows: 2, rate: 1000}
steps: [{fault: restore}]`))[0]
		wantSaturation(t, trial.Steps[1], "dropped for lack of room")
	})
}

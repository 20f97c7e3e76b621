package test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestALabThatIsUpOnTheVirtualClock(t *testing.T) {
	need(t, "bird", "birdc", "ping")
	for _, protocol := range []string{"trp", "bgp"} {
		t.Run(protocol, func(t *testing.T) {
			u := newUser(t)
			u.do("up", u.chainStudy(4, "links: {delay: 10ms}\nprobes: {flows: 2}"), "--clock", "virtual",
				"--protocol", protocol)
			u.try("ls").expect(0, "process/virtual")
			u.try("show", "chain", "r1").expect(0, "r2")
			equal(t, "a trace", strings.Fields(u.trace("chain", "r0", "r3"))[0], "r0-r1-r2-r3")

			// A user's program runs on the real clock, and the lab keeps pace with it. The capture has lab time.
			capture := u.start("capture", "chain", "r0:eth1")
			capture.await("capturing")
			withinBounds(t, "the least round trip over three links", 59, 64, func() float64 {
				return u.roundTrips("r0", "r3", 5, "0.02")[0]
			})
			capture.interrupt()
			capture.wait()
			packets := readPcap(t, capture.stdout.Bytes())
			equal(t, "the capture has the echoes, and its year", []any{len(packets) >= 12, packets[0].at.UTC().Year()},
				[]any{true, 2000})
			if protocol == "bgp" {
				socket := u.daemonFile("chain", "r1", "bird.ctl")
				u.try("exec", "chain", "r1", "--", "birdc", "-s", socket, "show", "protocols").expect(0, "Established")
			}

			cut := u.byHand("chain", "link-down r0 r1")
			equal(t, "a cut's convergence", *cut.Convergence, 0.02)
			between(t, "its time zero, in seconds before now", new(time.Since(cut.TimeZero).Seconds()), 0, 600)
			u.try("fault", "chain", "restore").expect(0, "Virtual clock: these are real routers", "12/12")
			u.do("down", "chain")
			u.expectNothingLeft()
		})
	}
}

func TestEveryOutputSaysThatTheClockWasVirtual(t *testing.T) {
	need(t)
	u := newUser(t)
	study := u.chainStudy(3, "clock: virtual\nprocessing: [1ms, 2ms]\nsteps: []")
	u.try("run", study, "--out", "out").expect(0, "(virtual clock; ", "of wall time)", "takes them from 1ms to 2ms")
	for file, marks := range map[string][]string{
		"results.json":            {`"clock": "virtual"`, `"wall_s"`, `"simulated": false`},
		"results.csv":             {",clock,processing,wall_s\n", ",virtual,1ms..2ms,"},
		"summary.csv":             {",virtual,1ms..2ms\n"},
		"events.jsonl":            {`"clock":"virtual"`},
		"report.html":             {"these are real routers", "Findings, on the virtual clock", "sudo tierlab run"},
		"figures/convergence.svg": {"Virtual clock"},
	} {
		for _, mark := range marks {
			if !strings.Contains(u.content("out/"+file), mark) {
				t.Errorf("%s lacks %q", file, mark)
			}
		}
	}
}

func TestWallTimeoutVoidsAStep(t *testing.T) {
	need(t)
	u := newUser(t)
	study := u.chainStudy(3, "clock: virtual\nwall_timeout: 2s\ntimeout: 24h\nprobes: {flows: 0}\n"+
		"timers: {hello: 10ms}\nsteps: [{fault: link-silent, link: [r1, r2], for: 10h}]")
	u.try("run", study).expect(1, "took longer than the wall_timeout of 2s")
	u.expectNothingLeft()
}

func TestALabOnTheVirtualClockLeavesNothing(t *testing.T) {
	need(t, "bird", "ip", "nsenter")
	for _, c := range []struct {
		protocol, fault string
		killsTheKeeper  bool
	}{
		{"reactive", "", false},
		{"reactive", "", true},
		{"trp", "node-pause r2", true},
	} {
		u := newUser(t)
		u.do("up", u.chainStudy(3, "clock: virtual\nstations: 1\nprobes: {flows: 0}"), "--protocol", c.protocol)
		if c.fault != "" {
			u.byHand("chain", c.fault)
		}
		routers := append(u.processes("/bird "), u.routers()...)
		equal(t, "routers", len(routers), 3)
		w := watch(t, routers)

		if c.killsTheKeeper {
			Must(0, syscall.Kill(u.processes("local-cluster")[0], syscall.SIGKILL))(t)
			eventually(t, "the lab to go", func() bool { return len(u.processes("")) == 0 && w.namespaces() == 0 })
		} else {
			u.do("down", "chain")
		}
		u.expectNothingLeft(w)
	}
}

package test

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// With skewVariable set, the test's program only becomes another with a skewed clock. The unshare command takes whole
// seconds only.
func init() {
	nanoseconds, err := strconv.ParseInt(os.Getenv(skewVariable), 10, 64)
	if err != nil {
		return
	}
	runtime.LockOSThread() // the main one, since this is an init
	offset := unix.NsecToTimespec(nanoseconds)
	if err = unix.Unshare(unix.CLONE_NEWTIME); err == nil {
		err = os.WriteFile("/proc/self/timens_offsets", fmt.Appendf(nil, "monotonic %d %d", offset.Sec, offset.Nsec), 0)
	}
	if err == nil {
		err = syscall.Exec(os.Args[1], os.Args[1:], os.Environ())
	}
	panic(err)
}

// Without correction, a time from a fault on one host to a change on another would be out by 250 or 500 ms.
// The same seed on one host gives the figures to compare with.
func TestSkewedClocksChangeNoFigure(t *testing.T) {
	const steps = "trials: 2\nsteps: [{fault: link-down, link: [b, g]}, {fault: restore}, {fault: link-silent, link: " +
		"[b, g]}]\nprobes: {flows: 8}\n"
	s := newSkewedCluster(t, 1)
	s.client.do("up", s.client.study("reference", pinned), "--name", "idle")
	for node, want := range map[string]string{"b": "-1 750000000", "g": "0 250000000", "m": "0 0"} {
		equal(t, "the offset of the clock at "+node,
			s.in("idle", node, "awk '/monotonic/ {print $2, $3}' /proc/self/timens_offsets"), want)
	}
	s.client.do("down", "idle")

	s.client.do("run", s.client.study("reference", pinned+steps), "--out", "out")
	skewed, alone := s.client.results("out").Trials, newUser(t)
	alone.do("run", alone.study("reference", "timers: {hello: 250ms}\n"+steps), "--out", "out")
	unskewed := alone.results("out").Trials
	for i := range skewed[0].Steps {
		// A host's hiccup may delay one trial. A wrong offset would show in both.
		var closest [3]float64
		for trial := range skewed {
			got, want := skewed[trial].Steps[i], unskewed[trial].Steps[i]
			between(t, got.Fault+"'s clock error", got.ClockError, 1e-6, 0.02)
			equal(t, got.Fault+"'s changed routers and pairs", fmt.Sprint(got.RoutersChanged, got.Pairs),
				fmt.Sprint(want.RoutersChanged, want.Pairs))
			off := [3]float64{
				math.Abs(*got.Convergence-*want.Convergence) - *got.ClockError, 0,
				math.Abs(float64(got.ControlBytes-want.ControlBytes)) / float64(want.ControlBytes),
			}
			if want.Outage != nil {
				off[1] = math.Abs(*got.Outage - *want.Outage)
			}
			if got.Fault != "link-silent" {
				off[2] = 0 // a few frames more or less are a large share of so few
			}
			for j := range off {
				if trial == 0 || off[j] < closest[j] {
					closest[j] = off[j]
				}
			}
			t.Logf("%s: skewed %.2f ± %.2f ms and %d B, on one host %.2f ms and %d B", got.Fault, *got.Convergence*1e3,
				*got.ClockError*1e3, got.ControlBytes, *want.Convergence*1e3, want.ControlBytes)
		}
		name := skewed[0].Steps[i].Fault
		between(t, name+"'s convergence beyond its bound, against one host's", &closest[0], -1, 0.03)
		between(t, name+"'s outage against one host's", &closest[1], 0, 0.05)
		between(t, name+"'s control bytes against one host's, as a share", &closest[2], 0, 0.1)
	}
	// Each end of the cut link stamps its loss by its own clock.
	closest := map[string]float64{"b": 1, "g": 1}
	for _, e := range s.client.events("out") {
		if e.Step == 1 && e.Kind == "lost" {
			closest[e.Node] = min(closest[e.Node], max(e.At, -e.At))
		}
	}
	for node, at := range closest {
		between(t, "the time at which "+node+" lost its neighbour", &at, 0, 0.025)
	}
}

package test

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// runTestbed takes the 21-node testbed through both kinds of cut, under each protocol.
func runTestbed(t *testing.T, protocols ...string) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			study := u.study("testbed-21", "probes: {flows: 8, pairs: all}\n"+cutsOf("random"))
			u.do("run", study, "--protocol", protocol, "--out", "out")
			file := u.results("out")
			wantEveryPair(t, protocol, file, 1, 5)
			carrier, silent := file.Trials[0].Steps[1], file.Trials[0].Steps[3]
			between(t, "detection of a carrier cut", carrier.Detection, 0, 1.1)
			if protocol == "rip" && onlyInGuest(t)["bird"] == "2.0.7" {
				equal(t, "detection of a silent cut, which this version cannot log", silent.Detection, nil)
				between(t, "convergence after a silent cut", silent.Convergence, 1.9, 10)
				return
			}
			// BIRD's hold time is up to a quarter short, and the last hello came up to a second before.
			between(t, "detection of a silent cut", silent.Detection, 1.9, 6)
			if !t.Failed() {
				t.Logf("detection: %.4f s of a carrier cut, %.2f s of a silent one",
					*carrier.Detection, *silent.Detection)
			}
			u.expectNothingLeft()
		})
	}
}

func TestGuestRunsBIRD(t *testing.T) {
	onlyInGuest(t)
	wantOK(t, newUser(t).doctor(), "BIRD", "BIRD routers")
	runTestbed(t, "ospf", "bgp", "rip")
}

func TestGuestRunsFRR(t *testing.T) {
	onlyInGuest(t)
	// This stands for the mgmtd of an FRR that the host itself runs.
	Must(0, os.MkdirAll("/var/run/frr", 0o755))(t)
	mgmtd := Must(net.Listen("unix", "/var/run/frr/mgmtd_be.sock"))(t)
	var called atomic.Bool
	go func() {
		_, err := mgmtd.Accept()
		called.Store(err == nil)
	}()
	t.Cleanup(func() {
		equal(t, "a lab's daemon called the host's mgmtd", called.Load(), false)
		Must(0, mgmtd.Close())(t)
	})

	wantOK(t, newUser(t).doctor(), "FRR", "FRR routers")
	runTestbed(t, "isis", "ospf-frr", "bgp-frr")
}

// A system whose FRR is too old cannot run the tests that compare both daemons, so this one has BIRD's part of them.
func TestGuestsBIRDTakesPoliciesAndReloads(t *testing.T) {
	onlyInGuest(t)
	t.Parallel()
	replay := fmt.Sprintf("topology: {snapshots: %q}\nprobes: {flows: 0}\n", Shipped("growth"))
	run := startStudy(t, "replay", "", replay+"steps: [{fault: snapshot, date: each, expect: {delivered: 1}}]",
		"--protocol", "bgp")
	comparePaths(t, Shipped("demo-1000.as-rel.txt"), 20, true, "bgp")
	equal(t, "steps of a replay", len(run.finish()), 3)
}

func TestGuestRefusesItsOldFRR(t *testing.T) {
	named := "FRR " + onlyInGuest(t)["frr"]
	u := newUser(t)
	u.try("doctor").expect(0, named, "replace it with FRR 8 to 10")
	u.try("run", "testbed-21", "--protocol", "trp,isis").expect(1, named, "not supported")
	u.wantNothingStarted()
}

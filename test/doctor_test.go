package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// standIn puts a shell script in a program's place, ahead of the real one on the user's PATH.
func (u *user) standIn(program, script string) {
	Must(0, os.WriteFile(filepath.Join(u.dir, program), []byte("#!/bin/sh\n"+script+"\n"), 0o755))(u)
	u.env = append(u.env, "PATH="+u.dir+":"+os.Getenv("PATH"))
}

// wantNothingStarted fails if a local cluster has ever run for the user.
func (u *user) wantNothingStarted() {
	u.Helper()
	if _, err := os.Stat(filepath.Join(u.state, "cluster.log")); err == nil {
		u.Error("a local cluster was started")
	}
}

func TestTheDoctorTriesRouters(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	u := newUser(t)
	wantOK(t, u.doctor(), "VXLAN links", "TRP routers", "BIRD routers", "FRR routers")

	// This BIRD has a good version, and refuses a line of the configuration.
	u.standIn("bird",
		`[ "$1" = --version ] || sed -i 's/protocol device/protocol gadget/' "$3"; exec /usr/sbin/bird "$@"`)
	findings := u.doctor()
	wantOK(t, findings, "BIRD")
	if routers := findings["BIRD routers"]; routers.OK || !strings.Contains(routers.Detail, "syntax error") {
		t.Errorf("the doctor says of a BIRD that refuses its configuration: %+v", routers)
	}
}

func TestUnsupportedVersionsAreRefusedByName(t *testing.T) {
	need(t)
	t.Parallel()
	for _, c := range []struct{ program, says, flag, named string }{
		{"bird", "BIRD version 1.6.8", "--protocol=trp,ospf", "BIRD 1.6.8"},
		{"bird", "BIRD version 2.0.6", "--protocol=bgp", "BIRD 2.0.6"},
		{"bird", "BIRD version 3.2.0", "--protocol=rip", "BIRD 3.2.0"},
		{"zebra", "zebra version 7.5.1", "--protocol=trp,isis", "FRR 7.5.1"},
		{"zebra", "zebra version 11.0-dev", "--protocol=bgp-frr", "FRR 11.0-dev"},
		{"containerlab", "    version: 0.77.0", "--runtime=containerlab", "containerlab 0.77.0"},
	} {
		u := newUser(t)
		u.standIn(c.program, fmt.Sprintf("echo %q", c.says))
		u.try("run", "testbed-21", c.flag).expect(1, c.named)
		u.wantNothingStarted()
	}
}

func TestAClustersHostRefusesAnUnsupportedDaemonAtTheFirstTrial(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 0)
	h := s.machine("h1")
	h.standIn("bird", "echo BIRD version 1.6.8")
	s.addHost(h)
	s.awaitWhole()
	run := s.client.try("run", "reference", "--protocol=trp,ospf").expect(1, "BIRD 1.6.8")
	equal(t, "a lab was started", strings.Contains(run.said(), "start: applied"), false)
}

// A daemon that a limit of the host keeps from hearing its neighbours must not pass for a slow one.
func TestADaemonThatCannotJoinItsGroupsVoidsTheTrial(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	run := startStudy(t, "groups", "a b\n",
		"protocols: ospf-frr\nsteps: [{fault: link-down, link: [a, b]}, {fault: restore}]")
	run.job.await("start: applied")
	run.do("exec", "study", "a", "--", "sh", "-c", "echo 0 >/proc/sys/net/ipv4/igmp_max_memberships")
	run.job.expect(1, "met a limit of the host")
}

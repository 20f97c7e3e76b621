package test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// slowCut is a step that lasts a few seconds, on a link between hosts.
const slowCut = "steps: [{fault: link-silent, link: [b, g]}]\n"

// expectOneCut checks in the routers' own events that a trial's fault was applied once.
func expectOneCut(u *user, dir string, t trial) {
	u.Helper()
	var losses []string
	for _, e := range u.events(dir) {
		if e.Trial == t.Trial && e.Attempt == t.Attempt && e.Kind == "lost" {
			losses = append(losses, e.Node)
		}
	}
	slices.Sort(losses)
	equal(u, "routers that lost a neighbour", losses, []string{"b", "g"})
	equal(u, "pairs", t.Steps[1].Pairs, pairs{156, 156, 156, 156})
}

func TestAStudyOutlivesItsLeader(t *testing.T) {
	t.Parallel()
	s := newSkewedCluster(t, 3)
	c := s.client
	for _, stage := range []struct{ name, after, attempts string }{
		{"deploy", "deploying", "1! 1"},
		{"step", "link-silent b–g: applied", "1! 1"},
		{"teardown", "removing the lab", "1"},
	} {
		leader := s.leader()
		run := c.start("run", c.study("reference", pinned+slowCut), "--out", stage.name)
		run.await(stage.after)
		leader.kill()
		killed := time.Now()
		run.await("a new leader goes on")
		if stage.name == "teardown" {
			run.wait()
		} else {
			run.await("deploying")
		}
		took := time.Since(killed).Seconds()
		t.Logf("killed during %s: went on after %.1f s", stage.name, took)
		between(t, "seconds until the study went on", &took, 0, 10)
		run.expect(0)
		file := c.results(stage.name)
		equal(t, "attempts after a kill during "+stage.name, file.attempts(), stage.attempts)
		expectOneCut(c.user, stage.name, file.Trials[len(file.Trials)-1])
		first := file.Trials[0]
		if !first.Valid && (!first.Superseded || !strings.Contains(first.Reason, "coordinator")) {
			t.Errorf("the interrupted trial: %+v", first)
		}
		s.awaitBareHosts()
		leader.restart()
		s.awaitWhole()
	}

	// A fault by hand is not applied again when its client asks the next leader.
	// Its detection takes 5 s here, so that the kill falls within the step on a busy machine too.
	patient := strings.Replace(pinned, "hello: 250ms", "hello: 250ms, missed: 20", 1)
	c.do("up", c.study("reference", patient), "--name", "stays")
	sleeper := c.start("exec", "stays", "b", "--", "sh", "-c", "echo asleep >&2; sleep 600; : "+s.hosts[0].state)
	sleeper.await("asleep")
	leader, fault := s.leader(), c.start("fault", "stays", "link-silent", "random")
	s.awaitLab("stays", func(l listedLab) bool { return l.Faults == 1 })
	leader.kill()
	fault.expect(1, "was applied")
	sleeper.expect(1, "lost the coordinator")
	eventually(t, "the end of a program whose user has gone", func() bool {
		return len(s.hosts[0].processes("sleep 600")) == 0
	})
	equal(t, "standing faults", s.labs()[0].Faults, 1)
	leader.restart()
	s.awaitWhole()
	// Nothing waited for that cut to be detected, and a step is invalid if the lab changes just before it.
	eventually(t, "both ends to notice the silent cut", func() bool {
		losses := 0
		for _, router := range "abcdefghijklm" {
			losses += strings.Count(c.do("logs", "stays", string(router)), " lost ")
		}
		return losses >= 2
	})

	// The later stages of a fault whose leader was lost do not go on, to undo the faults that follow it.
	c.do("fault", "stays", "restore")
	leader = s.leader()
	fault = c.start("fault", "stays", "link-flap", "a", "b", "--for", "200ms", "--every", "500ms", "--count", "200")
	eventually(t, "the flapping", func() bool {
		return strings.Contains(c.do("logs", "stays", "a"), "the carrier went")
	})
	leader.kill()
	fault.expect(1, "was applied")
	c.do("fault", "stays", "link-down", "b", "g")
	equal(t, "the link that was cut", s.in("stays", "g", "cat /sys/class/net/eth1/operstate"), "down")
	leader.restart()
	s.awaitWhole()

	routers, stored := s.routers(), c.do("results", "--json")
	c.do("run", c.study("reference", pinned+slowCut+"trials: 2"), "--name", "long", "--detach")
	eventually(t, "the first trial", func() bool { return lastRun(c).Done == 1 })
	for _, m := range s.coordinators {
		m.kill()
	}
	for _, m := range s.coordinators {
		m.serve(m.role, m.flags...)
	}
	s.awaitWhole()
	c.do("attach", "long", "--out", "long")
	equal(t, "valid trials", strings.ReplaceAll(c.results("long").attempts(), "2! ", ""), "1 2")
	c.do("results", "rm", "long")
	equal(t, "the runs after all coordinators restarted", c.do("results", "--json"), stored)
	c.do("results", "get", decode[[]listedRun](t, stored)[1].Run, "--out", "again")
	equal(t, "events", c.events("again"), c.events("step"))
	equal(t, "trials", c.results("again").attempts(), "1! 1")
	equal(t, "the lab that was up", s.routers(), routers)
	c.try("fault", "stays", "restore").expect(0, "156/156")
}

func lastRun(c *machine) listedRun {
	c.Helper()
	runs := decode[[]listedRun](c, c.do("results", "--json"))
	return runs[len(runs)-1]
}

func TestATrialRunsAgainWithoutALostHost(t *testing.T) {
	t.Parallel()
	s := newSkewedCluster(t, 1)
	c, lost := s.client, s.hosts[2]
	// The other hosts are the first to miss one that is lost before a deploy.
	lost.cut()
	c.do("run", c.study("reference", "timers: {hello: 250ms}\nsteps: []"), "--out", "early")
	equal(t, "attempts", c.results("early").attempts(), "1! 1")
	lost.heal()
	s.awaitWhole()

	run := c.start("run", c.study("reference", "timers: {hello: 250ms}\n"+slowCut), "--out", "out")
	run.await("link-silent b–g: applied")
	lost.cut()
	run.expect(0)
	file := c.results("out")
	equal(t, "attempts", file.attempts(), "1! 1")
	equal(t, "the reason", file.Trials[0].Reason, "host h3 stopped answering")
	equal(t, "hosts", []int{file.Trials[0].Hosts, file.Trials[1].Hosts}, []int{3, 2})
	expectOneCut(c.user, "out", file.Trials[1])
	equal(t, "routers left on the lost host", len(lost.routers()), file.Trials[0].Placement["h3"])
	lost.heal()
	s.awaitBareHosts()

	// An agent that restarts has lost what it measured.
	s.awaitWhole()
	run = c.start("run", c.study("reference", pinned+slowCut), "--out", "restart")
	run.await("link-silent b–g: applied")
	lost.kill()
	lost.restart()
	run.expect(0, "the agent on host h3 restarted")
	equal(t, "attempts", c.results("restart").attempts(), "1! 1")
	s.awaitBareHosts()
}

func TestEventsThatNATSLosesAreSentAgain(t *testing.T) {
	need(t, "ping")
	t.Parallel()
	s, broker := newSiteOnExternalBus(t)
	for i := 1; i <= 3; i++ {
		h := s.machine(fmt.Sprint("h", i))
		s.hosts = append(s.hosts, h)
		h.serve("agent", "--labels", fmt.Sprint("rack", i), "--join", s.token("agent"))
		h.service.await("waiting for the cluster")
		s.reloadBusUsers(broker)
	}
	s.awaitWhole()
	c := s.client
	study := c.study("reference", strings.Replace(pinned, "250ms", "500ms", 1)+slowCut)
	c.do("run", study, "--out", "calm")
	run := c.start("run", study, "--out", "out")
	run.await("link-silent b–g: applied")
	// What a frozen server is sent goes with it. The routers have changed once m answers b again.
	Must(0, broker.service.cmd.Process.Signal(syscall.SIGSTOP))(t)
	launch(t,
		inside(s.hosts[0].router("study", "b"), "ping", "-c", "3", "-i", "0.1", "-w", "30", "198.18.0.13")).expect(0)
	Must(0, broker.service.cmd.Process.Kill())(t)
	broker.service.wait()
	broker.startNATS()
	run.expect(0)
	got, want := c.results("out"), c.results("calm").Trials[0].Steps[1]
	equal(t, "attempts", got.attempts(), "1")
	expectOneCut(c.user, "out", got.Trials[0])
	equal(t, "routers changed", got.Trials[0].Steps[1].RoutersChanged, want.RoutersChanged)
	between(t, "convergence", got.Trials[0].Steps[1].Convergence, 1.5, 2.3)
}

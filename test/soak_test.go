package test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A mishap breaks a part of a cluster, and mends it.
type mishap struct {
	name   string
	strike func(s *site, host *machine)
}

var mishaps = []mishap{
	{"the leader is killed", func(s *site, _ *machine) { m := s.leader(); m.kill(); s.leader(); m.restart() }},
	{"a follower is killed", func(s *site, _ *machine) { m := s.followers(s.leader())[0]; m.kill(); m.restart() }},
	{"the leader is cut off", func(s *site, _ *machine) {
		m := s.leader()
		m.cut()
		eventually(s, "another leader", func() bool { return s.leader() != m })
		m.heal()
	}},
	{"all coordinators are killed", func(s *site, _ *machine) {
		for _, m := range s.coordinators {
			m.kill()
		}
		for _, m := range s.coordinators {
			m.serve(m.role, m.flags...)
		}
	}},
	{"an agent is killed", func(_ *site, h *machine) { h.kill(); h.restart() }},
	{"an agent is stopped", func(_ *site, h *machine) { h.service.interrupt(); h.service.expect(0); h.restart() }},
	{"a host loses power", func(_ *site, h *machine) { h.powerOff(); h.restart() }},
	{"a host is cut off", func(s *site, h *machine) {
		h.cut()
		eventually(s, "the host's loss", func() bool { return s.status().states()[h.name] == "lost" })
		h.heal()
	}},
}

func descriptors(m *machine) int {
	return len(Must(filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", m.service.cmd.Process.Pid)))(m))
}

// TestClusterSoak breaks a cluster at seeded moments while a user works with it.
func TestClusterSoak(t *testing.T) {
	onlyInSoak(t)
	seed := Must(strconv.ParseUint(cmp.Or(os.Getenv("TIERLAB_TEST_SEED"), "1"), 10, 64))(t)
	random, s := rand.New(rand.NewPCG(seed, 0)), newSkewedCluster(t, 3)
	c, idle := s.client, descriptors(s.hosts[0])
	study := c.study("reference", "timers: {hello: 250ms}\ntrials: 2\nprobes: {flows: 4}\n"+slowCut)
	// What the cluster has acknowledged: labs that are up, runs, and each run's trials as last fetched.
	var labs, runs []string
	seen, struck := map[string]string{}, map[string]int{}
	fetch := func(run string) resultsFile {
		file := decode[resultsFile](t, c.do("results", "get", run, "--json", "--out", "fetched", "--force"))
		var now string
		for _, trial := range file.Trials {
			now += fmt.Sprintln(trial.Trial, trial.Attempt, trial.Valid, trial.Reason, trial.Placement,
				len(trial.Steps))
			for _, step := range trial.Steps {
				now += fmt.Sprintln(step.TimeZero, step.ControlBytes)
			}
		}
		if !strings.HasPrefix(now, seen[run]) {
			t.Fatalf("run %s had\n%s\nand now has\n%s", run, seen[run], now)
		}
		seen[run] = now
		return file
	}
	const rounds = 56
	for round := range rounds {
		if round%2 == 0 {
			eventually(t, "the last study's end", func() bool {
				return len(runs) == 0 || !slices.ContainsFunc(s.labs(), func(l listedLab) bool {
					return l.State == "running"
				})
			})
			if round%8 == 0 {
				labs = append(labs, fmt.Sprint("up", round))
				if len(labs) > 2 {
					c.do("down", labs[0])
					labs = labs[1:]
				}
				c.do("up", study, "--name", labs[len(labs)-1])
			}
			runs = append(runs, decode[listedRun](t, c.do("run", study, "--detach", "--json")).Run)
		}
		time.Sleep(time.Duration(random.Int64N(int64(5 * time.Second)))) // the moment is what the seed chooses
		fetch(runs[len(runs)-1])
		m, host := mishaps[random.IntN(len(mishaps))], s.hosts[random.IntN(len(s.hosts))]
		t.Logf("%d: %s (%s)", round, m.name, host.name)
		m.strike(s, host)
		struck[m.name]++
		s.awaitWhole()
		for _, name := range labs {
			s.awaitLab(name, func(l listedLab) bool { return l.State == "up" })
			eventually(t, "delivery in "+name, func() bool {
				return c.try("trace", name, "m", "j").cmd.ProcessState.Success()
			})
		}
	}
	c.try("attach", runs[len(runs)-1], "--out", "last")
	again := 0
	for _, run := range runs {
		file := fetch(run)
		valid := slices.DeleteFunc(slices.Clone(file.Trials), func(t trial) bool { return !t.Valid })
		again += len(file.Trials) - len(valid)
		if len(valid) != 2 || file.Error != "" {
			t.Errorf("run %s ended with %q, and the attempts\n%s", run, file.Error, seen[run])
		}
		for _, trial := range valid {
			if len(trial.Steps) != 2 || trial.Steps[1].Pairs != (pairs{156, 156, 156, 156}) {
				t.Errorf("run %s has the valid trial %+v", run, trial)
			}
			between(t, "a valid trial's detection", trial.Steps[1].Detection, 0.74, 1.2)
		}
	}
	equal(t, "routers", len(s.routers()), 13*len(labs))
	c.do(append([]string{"down"}, labs...)...)
	s.awaitBareHosts()
	for _, h := range s.hosts {
		if open := descriptors(h); open > idle+4 {
			t.Errorf("the agent on %s has %d descriptors, and began with %d", h.name, open, idle)
		}
	}
	t.Logf("%d faults %v; %d studies, with %d trials run again", rounds, struck, len(runs), again)
}

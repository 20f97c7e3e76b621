package test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func soakCluster(t *testing.T) *site {
	onlyInSoak(t)
	return newCluster(t, 3, 1)
}

func TestABusyMachineCausesNoElection(t *testing.T) {
	s := soakCluster(t)
	term := s.status().Term
	s.client.do("up", Shipped("demo-1000.as-rel.txt"))
	s.client.do("down", "--all")
	equal(t, "the term after a thousand routers", s.status().Term, term)
	if said := s.hosts[0].service.said(); strings.Contains(said, "lost the bus") {
		t.Errorf("the agent said:\n%s", said)
	}
}

// TestCoordinatorFailuresRepeatedly logs the times that docs/cluster.md gives.
func TestCoordinatorFailuresRepeatedly(t *testing.T) {
	const rounds = 8
	s := soakCluster(t)
	host := s.hosts[0]
	signal := func(signal syscall.Signal) func(*machine) {
		return func(m *machine) { Must(0, m.service.cmd.Process.Signal(signal))(t) }
	}

	term := s.status().Term
	for range 3 {
		for _, m := range s.coordinators {
			signal(syscall.SIGSTOP)(m)
			time.Sleep(400 * time.Millisecond) // the hiccup itself
			signal(syscall.SIGCONT)(m)
			s.awaitWhole()
		}
	}
	equal(t, "the term after hiccups", s.status().Term, term)

	for _, failure := range []struct {
		name       string
		fail, mend func(*machine)
	}{
		{"kill -9", (*machine).kill, (*machine).restart},
		{"cut off", (*machine).cut, (*machine).heal},
		{"frozen", signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
	} {
		var elections, moves []time.Duration
		timed := func(m *machine, over func() bool) time.Duration {
			began := time.Now()
			failure.fail(m)
			eventually(t, "the cluster's recovery", over)
			took := time.Since(began).Round(10 * time.Millisecond)
			failure.mend(m)
			s.awaitWhole()
			return took
		}
		for range rounds {
			leader := s.leader()
			elections = append(elections,
				timed(leader, func() bool { s.labNames("--server", s.followers(leader)[0].address); return true }))
			var peer *machine
			eventually(t, "the host's server", func() bool { peer = s.busPeer(host); return peer != nil })
			moves = append(moves, timed(peer, func() bool { now := s.busPeer(host); return now != nil && now != peer }))
		}
		t.Logf("%s: a new leader answers after %v, and an agent has moved after %v", failure.name, elections, moves)
	}
}

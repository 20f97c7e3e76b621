package liveness

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

var start = time.Unix(1e9, 0)

func at(seconds time.Duration) time.Time { return start.Add(seconds * time.Second) }

func beat(name string, incarnation bus.ID) bus.Heartbeat {
	return bus.Heartbeat{Host: bus.Host{Host: results.Host{Name: name}, Incarnation: incarnation}}
}

// wantInterrupted checks why a context has ended, and that a trial would be run again for that reason.
func wantInterrupted(ctx context.Context, t *testing.T, reason string) {
	t.Helper()
	WantError(t, context.Cause(ctx), reason)
	if _, retry := validity.Classify(context.Cause(ctx)); !retry {
		t.Errorf("a trial would not be run again after %v", context.Cause(ctx))
	}
}

func TestSilenceLosesAHostUntilItReturns(t *testing.T) {
	for transient, timeout := range map[bool]time.Duration{false: 10, true: 20} {
		hosts := newTable(t.Context(), start)
		b := beat("h", "one")
		b.Host.Transient = transient
		first, _ := hosts.heard(b, at(0))
		if same, isNew := hosts.heard(b, at(3)); isNew || same != first {
			t.Error("a second heartbeat made a new agent")
		}

		hosts.expire("h", at(3+timeout).Add(-1))
		Want(t, "true 1", hosts.status("h", start).Live, len(hosts.liveHosts()))
		hosts.expire("h", at(3+timeout))
		Want(t, "false 0", hosts.status("h", start).Live, len(hosts.liveHosts()))
		wantInterrupted(first.alive, t, "host h stopped answering")

		returned, isNew := hosts.heard(b, at(60))
		Want(t, "true true false", isNew, returned.live(), first.live())
	}
}

func TestARestartLosesTheOldAgentAtOnce(t *testing.T) {
	hosts := newTable(t.Context(), start)
	old, _ := hosts.heard(beat("h", "one"), at(0))
	_, isNew := hosts.heard(beat("h", "two"), at(1))
	wantInterrupted(old.alive, t, "the agent on host h restarted")
	Want(t, "true two", isNew, hosts.liveHosts()[0].Incarnation)
}

func TestLiveHostsAreSortedAndHaveTheirLatestLimits(t *testing.T) {
	hosts := newTable(t.Context(), start)
	b := beat("b", "one")
	hosts.heard(b, at(0))
	hosts.heard(beat("a", "two"), at(0))
	b.Host.Limits.Cores = 3
	b.Crashes = map[bus.ID]int{"lab": 2}
	hosts.heard(b, at(1))
	live := hosts.liveHosts()
	Want(t, "a b 3 map[lab:2]", live[0].Name, live[1].Name, live[1].Limits.Cores, hosts.status("b", at(1)).Crashes)
}

func TestThePreviousIncarnationCountsOnlyOnceTheLatestIsLost(t *testing.T) {
	hosts := newTable(t.Context(), start)
	// Each check is of whether the heartbeat is ignored, whether it causes the warning, and the host's status.
	check := func(second time.Duration, want string) {
		t.Helper()
		ignore, warn := hosts.heardPrevious("h", at(second))
		Want(t, want, ignore, warn, hosts.status("h", at(second)).Duplicate)
	}
	check(4, "true false false")
	check(5, "false false false")

	hosts.heard(beat("h", "two"), at(6))
	check(7, "true false false")
	check(8, "true true true")
	check(9, "true false true")
	Want(t, "true false", hosts.status("h", at(18)).Duplicate, hosts.status("h", at(19)).Duplicate)

	hosts.expire("h", at(20))
	check(20, "false false false")
}

// newMonitor returns a monitor that measures nothing, and so needs no bus.
func newMonitor(leading context.Context) *Monitor {
	return NewMonitor(leading, nil, 7, func(func()) {})
}

func TestCommandsEndWhenAnyOfTheirHostsFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMonitor(t.Context())
		began := time.Now()
		m.Heard(beat("a", "one"))
		m.Heard(beat("b", "two"))
		ctx, callers, done := m.Callers(t.Context(), bus.Member{Name: "a"}, bus.Member{Name: "b"})
		defer done()
		Want(t, "b two 7", callers[1].Host, callers[1].Incarnation, callers[1].Term)

		time.AfterFunc(4*time.Second, func() { m.Heard(beat("b", "two")) })
		time.AfterFunc(8*time.Second, func() { m.Heard(beat("a", "one")) })
		<-ctx.Done()
		wantInterrupted(ctx, t, "host b stopped answering")
		Want(t, "14s true false true", time.Since(began), m.IsLive("a"), m.IsLive("b"), m.HasHeard("b"))

		ctx, _, done = m.Callers(t.Context(), bus.Member{Name: "b"})
		defer done()
		wantInterrupted(ctx, t, "host b does not answer")
	})
}

func TestRemovalAndTheEndOfTheTermLoseHosts(t *testing.T) {
	leading, depose := context.WithCancel(t.Context())
	m := newMonitor(leading)
	removed, _ := m.Heard(beat("a", "one"))
	m.Heard(beat("b", "two"))
	caller, wasLive := m.Remove("a", "one")
	wantInterrupted(removed.alive, t, "host a was removed")
	Want(t, "one true true false 1", caller.Incarnation, wasLive, m.WasRemoved("one"), m.WasRemoved("two"),
		len(m.Stats()))
	depose()
	Want(t, "[]", m.LiveHosts())
}

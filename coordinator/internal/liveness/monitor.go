package liveness

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/clock"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	clockInterval     = time.Minute
	roundTripInterval = 5 * time.Second
)

// A Monitor follows the hosts for one raft term. It is safe for concurrent use.
type Monitor struct {
	conn *nats.Conn
	term uint64
	// spawn runs a function in the background.
	spawn func(func())

	mu    sync.Mutex
	table *table
	// timers has one for each host, which fires at its deadline.
	timers map[bus.HostName]*time.Timer
}

// NewMonitor returns a monitor for a raft term, which lasts until leading ends. It starts its goroutines with spawn, so
// that its owner can wait for them.
func NewMonitor(leading context.Context, conn *nats.Conn, term uint64, spawn func(func())) *Monitor {
	return &Monitor{
		conn:   conn,
		term:   term,
		spawn:  spawn,
		table:  newTable(leading, time.Now()),
		timers: map[bus.HostName]*time.Timer{},
	}
}

// Heard takes a heartbeat. It returns the sender's Agent, and whether that is new, has restarted or has returned.
func (m *Monitor) Heard(beat bus.Heartbeat) (a *Agent, isNew bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	a, isNew = m.table.heard(beat, time.Now())
	name := a.Name()
	timeout := timeoutOf(beat.Host)
	if timer := m.timers[name]; timer != nil {
		timer.Reset(timeout)
	} else {
		m.timers[name] = time.AfterFunc(timeout, func() { m.expire(name) })
	}
	if isNew {
		m.spawn(func() { m.watchClock(a) })
		m.spawn(func() { m.watchRoundTrip(a) })
	}
	return a, isNew
}

func (m *Monitor) expire(name bus.HostName) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.table.expire(name, time.Now())
}

// HeardPrevious takes a heartbeat from the incarnation before a host's latest one, and reports whether to ignore it.
func (m *Monitor) HeardPrevious(name bus.HostName) (ignore bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	ignore, warn := m.table.heardPrevious(name, time.Now())
	if warn {
		slog.Warn("two agents use one name, as after copying a state folder; the later one is used", "host", name)
	}
	return ignore
}

// Remove marks a host as lost, and its incarnation as removed. If the host was live, it returns a caller for its last
// commands.
func (m *Monitor) Remove(name bus.HostName, incarnation bus.ID) (caller bus.Caller, wasLive bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.table.remove(name, incarnation)
	if a == nil {
		return bus.Caller{}, false
	}
	return m.callerOf(a), true
}

// WasRemoved reports whether an incarnation was removed, so that its heartbeats must be ignored.
func (m *Monitor) WasRemoved(incarnation bus.ID) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.removed[incarnation]
}

// Discovering reports whether a host may be unheard only because this leader is new.
func (m *Monitor) Discovering() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.discovering(time.Now())
}

func (m *Monitor) agent(name bus.HostName) *Agent {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.agents[name]
}

// HasHeard reports whether a host has been heard in this term, even if it is now lost.
func (m *Monitor) HasHeard(name bus.HostName) bool { return m.agent(name) != nil }

// IsLive reports whether a host has a live agent.
func (m *Monitor) IsLive(name bus.HostName) bool { return m.agent(name).live() }

// Status returns the last that was heard of a host.
func (m *Monitor) Status(name bus.HostName) Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.status(name, time.Now())
}

// LiveHosts returns the live hosts in order of name.
func (m *Monitor) LiveHosts() []bus.Host {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.liveHosts()
}

// Stats returns the measurements of each live host.
func (m *Monitor) Stats() map[bus.HostName]HostStats {
	m.mu.Lock()
	defer m.mu.Unlock()
	all := map[bus.HostName]HostStats{}
	for name, a := range m.table.agents {
		if a.live() {
			all[name] = a.stats
		}
	}
	return all
}

// Caller returns a caller for the latest agent of a host, which must have been heard.
func (m *Monitor) Caller(name bus.HostName) bus.Caller { return m.callerOf(m.agent(name)) }

func (m *Monitor) callerOf(a *Agent) bus.Caller {
	return bus.Caller{Conn: m.conn, Host: a.Name(), Incarnation: a.host.Incarnation, Term: m.term}
}

// Callers returns a caller for each of some hosts, and a context that ends as soon as any of them is lost. A command is
// repeated until it is answered, so this context is what ends a command to a lost host.
func (m *Monitor) Callers(
	ctx context.Context, members ...bus.Member,
) (context.Context, []bus.Caller, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	callers := make([]bus.Caller, len(members))
	for i, member := range members {
		a := m.agent(member.Name)
		if !a.live() {
			callers[i] = bus.Caller{Conn: m.conn, Host: member.Name}
			cancel(validity.Interrupted("host %s does not answer", member.Name))
			continue
		}
		callers[i] = m.callerOf(a)
		stop := context.AfterFunc(a.alive, func() { cancel(context.Cause(a.alive)) })
		context.AfterFunc(ctx, func() { stop() })
	}
	return ctx, callers, func() { cancel(nil) }
}

// watchClock measures a host's clock offset for the cluster's status. Steps do not use it: each measures its own.
func (m *Monitor) watchClock(a *Agent) {
	if a.host.Transient {
		return
	}
	repeat(a.alive, clockInterval, func() {
		offset, _ := clock.Measure(a.alive, m.callerOf(a))
		m.mu.Lock()
		defer m.mu.Unlock()
		a.offset = offset
	})
}

func (m *Monitor) watchRoundTrip(a *Agent) {
	repeat(a.alive, roundTripInterval, func() {
		asked := time.Now()
		_, err := bus.Clock.Call(a.alive, m.callerOf(a), bus.None{})
		took := time.Since(asked)
		if err != nil {
			took = 0
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		a.stats.RoundTrip = took
	})
}

// repeat calls work now, and then at each interval until ctx ends.
func repeat(ctx context.Context, interval time.Duration, work func()) {
	ticks := time.Tick(interval)
	for {
		work()
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

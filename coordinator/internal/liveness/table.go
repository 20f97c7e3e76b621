// Package liveness decides, from heartbeats, which hosts have a live agent.
//
// The rules are in table, which has no clock, lock or socket: heartbeats and the time go in. A Monitor adds the lock,
// the timers and the measurements over the bus. Each leader starts with an empty one, since liveness is not replicated.
package liveness

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/clock"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
)

const (
	// hostTimeout is the silence after which a host is lost. It is long, because a host that a lab saturates is slow
	// but still there.
	hostTimeout = 10 * bus.HeartbeatInterval
	// discoveryTime is how long a new leader waits for hosts that it has not heard yet.
	discoveryTime = 5 * bus.HeartbeatInterval
)

// timeoutOf gives the hosts of a local cluster twice as long, since they share their processors with the coordinator.
func timeoutOf(host bus.Host) time.Duration {
	if host.Transient {
		return 2 * hostTimeout
	}
	return hostTimeout
}

// An Agent is one incarnation of a host's agent, for as long as its heartbeats keep coming. An agent that is lost and
// then returns gets a new Agent.
type Agent struct {
	// host is from the first heartbeat.
	host bus.Host
	// alive ends when the agent is lost, and its cause says why.
	alive context.Context
	lose  context.CancelCauseFunc

	// Monitor.mu guards the rest.
	deadline time.Time
	limits   capacity.Limits
	crashes  map[bus.ID]int
	stats    HostStats
	offset   clock.Offset
	// duplicateBeats counts the heartbeats of another agent with the same name, and duplicateHeard is the last of them.
	duplicateBeats int
	duplicateHeard time.Time
}

// Name returns the name of the agent's host.
func (a *Agent) Name() bus.HostName { return bus.HostName(a.host.Name) }

func (a *Agent) live() bool { return a != nil && a.alive.Err() == nil }

// HostStats are the latest measurements of a live host. Those that are not known are zero.
type HostStats struct {
	Load *bus.Load
	// RoundTrip is the time of a command and its reply. Unlike a one-way delay, it needs no common clock.
	RoundTrip time.Duration
}

// A Status is the last that was heard of a host. It is zero for a host that was never heard.
type Status struct {
	Live   bool
	Limits capacity.Limits
	// Crashes has every deployment on the host, with the number of its routers that have crashed.
	Crashes map[bus.ID]int
	// Offset is zero until the host's clock has been measured.
	Offset clock.Offset
	// Duplicate is set while a second agent uses the name of a live host.
	Duplicate bool
}

// A table holds the latest agent of each host.
type table struct {
	// leading is the parent of every agent's context, so all are lost when the term ends.
	leading context.Context
	opened  time.Time
	agents  map[bus.HostName]*Agent
	// removed holds the incarnations of removed hosts, whose last heartbeats may still be on their way.
	removed map[bus.ID]bool
}

func newTable(leading context.Context, now time.Time) *table {
	return &table{leading: leading, opened: now, agents: map[bus.HostName]*Agent{}, removed: map[bus.ID]bool{}}
}

// discovering reports whether a host may be unheard only because this leader is new.
func (t *table) discovering(now time.Time) bool { return now.Sub(t.opened) < discoveryTime }

// heard takes a heartbeat. It returns the sender's Agent, and whether that is new, has restarted or has returned.
func (t *table) heard(beat bus.Heartbeat, now time.Time) (a *Agent, isNew bool) {
	name := bus.HostName(beat.Host.Name)
	a = t.agents[name]
	if a.live() && a.host.Incarnation != beat.Host.Incarnation {
		a.lose(validity.Interrupted("the agent on host %s restarted", name))
	}
	isNew = !a.live()
	if isNew {
		a = &Agent{host: beat.Host}
		a.alive, a.lose = context.WithCancelCause(t.leading)
		t.agents[name] = a
	}
	a.deadline = now.Add(timeoutOf(beat.Host))
	a.limits = beat.Host.Limits
	a.crashes = beat.Crashes
	a.stats.Load = beat.Load
	return a, isNew
}

// expire marks a host as lost if its deadline has passed.
func (t *table) expire(name bus.HostName, now time.Time) {
	if a := t.agents[name]; a.live() && !now.Before(a.deadline) {
		a.lose(validity.Interrupted("host %s stopped answering", name))
	}
}

// heardPrevious takes a heartbeat from the incarnation before a host's latest one. That is ignored unless the latest is
// lost. warn is set once, when it becomes clear that two agents share the name.
func (t *table) heardPrevious(name bus.HostName, now time.Time) (ignore, warn bool) {
	a := t.agents[name]
	if !a.live() {
		// A new leader may simply not have heard the latest one yet.
		return t.discovering(now), false
	}
	a.duplicateBeats++
	a.duplicateHeard = now
	// A single heartbeat may just have been delayed while the agent restarted.
	return true, a.duplicateBeats == 2
}

// remove marks a host as lost, and its incarnation as removed. It returns the host's agent if that was live.
func (t *table) remove(name bus.HostName, incarnation bus.ID) *Agent {
	t.removed[incarnation] = true
	a := t.agents[name]
	if !a.live() {
		return nil
	}
	a.lose(validity.Interrupted("host %s was removed", name))
	return a
}

func (t *table) status(name bus.HostName, now time.Time) Status {
	a := t.agents[name]
	if a == nil {
		return Status{}
	}
	status := Status{Live: a.live(), Limits: a.limits, Crashes: a.crashes, Offset: a.offset}
	status.Duplicate = status.Live && a.duplicateBeats > 1 && now.Sub(a.duplicateHeard) < hostTimeout
	return status
}

// liveHosts returns the live hosts in order of name, each with the limits of its last heartbeat.
func (t *table) liveHosts() []bus.Host {
	hosts := []bus.Host{}
	for _, name := range slices.Sorted(maps.Keys(t.agents)) {
		if a := t.agents[name]; a.live() {
			host := a.host
			host.Limits = a.limits
			hosts = append(hosts, host)
		}
	}
	return hosts
}

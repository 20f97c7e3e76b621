package cluster

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/place"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	// hostTimeout is long, because a host that a lab saturates is slow and not gone.
	hostTimeout   = 20 * bus.HeartbeatInterval
	removeTimeout = 5 * time.Minute
)

// An agent is one life of a host's agent, for as long as its heartbeats come.
type agent struct {
	host    bus.Host
	alive   context.Context
	lose    context.CancelCauseFunc
	silence *time.Timer
	crashes map[bus.ID]int
}

func (c *Cluster) hear(beat bus.Heartbeat) {
	name := bus.HostName(beat.Host.Name)
	if err := name.Check(); err != nil {
		slog.Warn("ignoring a heartbeat", "error", err)
		return
	}
	if err := c.register(beat.Host); err != nil {
		slog.Error("registering a host", "host", name, "error", err)
		return
	}
	c.keepAlive(beat.Host, beat.Crashes)
	wanted := map[bus.ID]bool{}
	c.store.View(func(s *state.State) {
		for _, lab := range s.Labs {
			wanted[lab.Placement.Deployment] = true
		}
	})
	for id := range beat.Crashes {
		if !wanted[id] {
			go func() {
				if err := c.remove(state.Placement{Deployment: id, Host: name, Boot: beat.Host.Boot}); err != nil {
					slog.Warn("removing a stale lab", "host", name, "error", err)
				}
			}()
		}
	}
}

// register records an agent that has started. It has removed the labs of its last life.
func (c *Cluster) register(host bus.Host) error {
	var changes []state.Change
	c.store.View(func(s *state.State) {
		for _, lab := range s.Labs {
			if p := lab.Placement; string(p.Host) == host.Name && p.Boot != host.Boot && s.Describe(lab).State == api.Up {
				changes = append(changes, state.Change{DropLab: &state.DropLab{Run: lab.Run}})
			}
		}
		if s.Hosts[bus.HostName(host.Name)].Boot != host.Boot {
			changes = append(changes, state.Change{Host: &host})
		}
	})
	for _, change := range changes {
		if err := c.store.Commit(change); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) keepAlive(host bus.Host, crashes map[bus.ID]int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := bus.HostName(host.Name)
	if old := c.agents[name]; old != nil {
		if old.host.Boot == host.Boot && old.alive.Err() == nil {
			old.silence.Reset(hostTimeout)
			old.crashes = crashes
			return
		}
		old.lose(trial.Invalid("the agent on host %s restarted", name))
	}
	a := &agent{host: host, crashes: crashes}
	a.alive, a.lose = context.WithCancelCause(context.Background())
	a.silence = time.AfterFunc(hostTimeout, func() { a.lose(trial.Invalid("host %s stopped answering", name)) })
	c.agents[name] = a
}

// Hosts lists the hosts with a live agent.
func (c *Cluster) Hosts() []bus.Host {
	c.mu.Lock()
	defer c.mu.Unlock()
	hosts := []bus.Host{}
	for _, name := range slices.Sorted(maps.Keys(c.agents)) {
		if a := c.agents[name]; a.alive.Err() == nil {
			hosts = append(hosts, a.host)
		}
	}
	return hosts
}

// reach returns the way to a placement's agent, and a context that ends when that agent is lost.
func (c *Cluster) reach(ctx context.Context, p state.Placement) (context.Context, bus.Caller, context.CancelFunc) {
	c.mu.Lock()
	a := c.agents[p.Host]
	c.mu.Unlock()
	ctx, cancel := context.WithCancelCause(ctx)
	stop := func() bool { return false }
	if a == nil || a.host.Boot != p.Boot {
		cancel(trial.Invalid("the agent on host %s is gone", p.Host))
	} else {
		stop = context.AfterFunc(a.alive, func() { cancel(context.Cause(a.alive)) })
	}
	return ctx, bus.Caller{Conn: c.conn, Host: p.Host, Term: c.store.Term()}, func() { stop(); cancel(nil) }
}

// remove has an agent remove a deployment. One that is lost will do so when it returns.
func (c *Cluster) remove(p state.Placement) error {
	limit, cancel := context.WithTimeout(context.Background(), removeTimeout)
	defer cancel()
	ctx, caller, done := c.reach(limit, p)
	defer done()
	_, err := bus.Remove.Call(ctx, caller, bus.Ref{Deployment: p.Deployment})
	if ctx.Err() != nil && limit.Err() == nil {
		return nil
	}
	return err
}

// choose picks the host for a run's lab, beside the other labs.
func (c *Cluster) choose(run bus.ID, size place.Size) (bus.Host, error) {
	var candidates []place.Candidate
	hosts := c.Hosts()
	c.store.View(func(s *state.State) {
		for _, host := range hosts {
			candidate := place.Candidate{Host: host}
			for _, lab := range s.Labs {
				if string(lab.Placement.Host) == host.Name && lab.Run != run {
					candidate.Labs = append(candidate.Labs, place.SizeOf(lab.Graph, lab.Runtime))
				}
			}
			candidates = append(candidates, candidate)
		}
	})
	return place.Choose(size, candidates)
}

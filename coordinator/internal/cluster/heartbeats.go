package cluster

import (
	"context"
	"log/slog"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/bus"
)

// onHeartbeat registers a heartbeat's host, and starts whatever is needed to make it match the state.
func (c *Cluster) onHeartbeat(name bus.HostName, beat bus.Heartbeat) {
	if !c.register(name, beat.Host) {
		return
	}
	agent, isNew := c.hosts.Heard(beat)

	var stale, suspect []bus.ID
	c.store.View(func(s *state.State) {
		stale = staleDeployments(s, name, beat)
		suspect = suspectLabs(s, name, beat, isNew)
	})
	for _, deployment := range stale {
		c.startCleanup(agent, deployment)
	}
	for _, run := range suspect {
		c.startReconcile(run)
	}
}

// register commits a host whose incarnation is new to the state. It reports whether the heartbeat is to be used.
func (c *Cluster) register(sender bus.HostName, host bus.Host) bool {
	if host.Name != string(sender) || sender.Check() != nil {
		slog.Warn("ignoring a heartbeat in another host's name", "sender", sender)
		return false
	}
	if c.hosts.WasRemoved(host.Incarnation) {
		return false
	}

	var known state.Host
	var admitted bool
	c.store.View(func(s *state.State) {
		known = s.Hosts[sender]
		admitted = s.Access.AdmitsHost(sender)
	})
	if !admitted {
		return false
	}
	if known.PreviousIncarnation == host.Incarnation && c.hosts.HeardPrevious(sender) {
		return false
	}

	if known.Incarnation != host.Incarnation {
		if err := c.commit(state.Change{Host: &host}); err != nil {
			slog.Warn("registering a host", "host", sender, "error", err)
			return false
		}
	}
	return true
}

// staleDeployments returns the deployments that a host has, and that the state does not want there.
func staleDeployments(s *state.State, host bus.HostName, beat bus.Heartbeat) (stale []bus.ID) {
	for deployment := range beat.Crashes {
		if !s.Wanted(deployment, host) {
			stale = append(stale, deployment)
		}
	}
	return stale
}

// suspectLabs returns the runs of labs that are up, and that may no longer match the state.
func suspectLabs(s *state.State, host bus.HostName, beat bus.Heartbeat, agentIsNew bool) (runs []bus.ID) {
	for _, lab := range s.Labs {
		_, deployed := beat.Crashes[lab.Placement.Deployment]
		mayDifferHere := lab.Placement.Layout.Has(host) && (agentIsNew || !deployed)
		if s.IsUp(lab) && (mayDifferHere || usesRemovedHost(s, lab)) {
			runs = append(runs, lab.Run)
		}
	}
	return runs
}

// awaitHosts gives a new leader time to hear from the hosts that the state knows.
func (c *Cluster) awaitHosts(ctx context.Context) error {
	return await(ctx, pollInterval, func() bool {
		if !c.hosts.Discovering() {
			return true
		}
		for name := range c.snapshot().Hosts {
			if !c.hosts.HasHeard(name) {
				return false
			}
		}
		return true
	})
}

package cluster

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/liveness"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// Hosts lists the hosts with a live agent.
func (c *Cluster) Hosts() []bus.Host { return c.hosts.LiveHosts() }

// HostStats returns the latest measurements of each live host.
func (c *Cluster) HostStats() map[bus.HostName]liveness.HostStats { return c.hosts.Stats() }

// HostStatus lists every host that the cluster knows, in order of name.
func (c *Cluster) HostStatus() []api.HostStatus {
	s := c.snapshot()
	all := []api.HostStatus{}
	for _, name := range slices.Sorted(maps.Keys(s.Hosts)) {
		heard := c.hosts.Status(name)
		status := api.HostStatus{
			Host:      s.Hosts[name].Host,
			Live:      heard.Live,
			Drained:   s.Hosts[name].Drained,
			Routers:   routersOn(s, name),
			Labs:      labsOn(s, name),
			Duplicate: heard.Duplicate,
		}
		if heard.Live {
			status.Limits = heard.Limits
		}
		if heard.Live && heard.Offset.At != 0 {
			status.ClockError = results.Measured(heard.Offset.Error())
		}
		status.MaxRouters = candidate(s, status.Host, "").Alone().Largest(capacity.Typical(protocol.TRP, 1))
		all = append(all, status)
	}
	return all
}

func routersOn(s *state.State, host bus.HostName) (routers int) {
	for _, lab := range s.Labs {
		for i, member := range lab.Placement.Layout.Members {
			if member.Name == host {
				routers += lab.Placement.Loads[i].Routers
			}
		}
	}
	return routers
}

func labsOn(s *state.State, host bus.HostName) []string {
	names := []string{}
	for _, name := range slices.Sorted(maps.Keys(s.Labs)) {
		if s.Labs[name].Placement.Layout.Has(host) {
			names = append(names, name)
		}
	}
	return names
}

func (c *Cluster) knownHost(name bus.HostName) error {
	hosts := c.snapshot().Hosts
	if _, ok := hosts[name]; ok {
		return nil
	}
	var names []string
	for known := range hosts {
		names = append(names, string(known))
	}
	slices.Sort(names)
	return api.Errorf(api.NotFound, "there is no host %s%s",
		wording.Excerpt(string(name)), wording.Suggest(string(name), names))
}

// Drain keeps new labs off a host, or lets them on again. A study leaves the host with its next trial.
func (c *Cluster) Drain(name bus.HostName, drained bool) error {
	if err := c.knownHost(name); err != nil {
		return err
	}
	return c.commit(state.Change{Drain: &state.Drain{Host: name, Drained: drained}})
}

// RemoveHost forgets a host. One that holds labs is refused, unless force moves them to the other hosts.
func (c *Cluster) RemoveHost(ctx context.Context, name bus.HostName, force bool) error {
	if err := c.knownHost(name); err != nil {
		return err
	}
	if err := c.awaitHosts(ctx); err != nil {
		return err
	}
	c.placement.mu.Lock()
	defer c.placement.mu.Unlock()
	s := c.snapshot()
	if labs := labsOn(s, name); len(labs) > 0 && !force {
		return api.Errorf(api.BadInput,
			"host %s holds routers of %s; drain it and take those labs down, or add --force to deploy them anew on "+
				"the other hosts", name, strings.Join(labs, ", "))
	}

	if caller, wasLive := c.hosts.Remove(name, s.Hosts[name].Incarnation); wasLive {
		limit, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		for _, lab := range labsOn(s, name) {
			// If this fails, the host's operator can remove the routers with agent --clean.
			_, _ = bus.Remove.Call(limit, caller, bus.Ref{DeploymentID: s.Labs[lab].Placement.Deployment})
		}
	}
	return c.commit(state.Change{DropHost: name})
}

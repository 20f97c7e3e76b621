package cluster

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/liveness"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
)

const removeTimeout = 5 * time.Minute

// A cleanup is the removal of a stale deployment, which is one that a host has and the state does not want there.
type cleanup struct {
	agent      *liveness.Agent
	deployment bus.ID
}

// A cleanupTable keeps each heartbeat from starting the same cleanup again.
type cleanupTable struct {
	mu       sync.Mutex
	underWay map[cleanup]bool
}

// startCleanup removes a stale deployment in the background, unless that is already under way.
func (c *Cluster) startCleanup(agent *liveness.Agent, deployment bus.ID) {
	key := cleanup{agent, deployment}
	c.cleanups.mu.Lock()
	defer c.cleanups.mu.Unlock()
	if c.cleanups.underWay[key] {
		return
	}
	c.cleanups.underWay[key] = c.background(func() {
		err := c.removeDeployment(deployment, bus.Member{Name: agent.Name()})
		if err != nil && c.leading.Err() == nil {
			slog.Warn("removing a stale lab", "host", agent.Name(), "error", err)
		}
		c.cleanups.mu.Lock()
		defer c.cleanups.mu.Unlock()
		delete(c.cleanups.underWay, key)
	})
}

// removeAllStale returns once the live hosts have nothing that the state does not want.
func (c *Cluster) removeAllStale() (err error) {
	s := c.snapshot()
	for _, host := range c.Hosts() {
		name := bus.HostName(host.Name)
		for id := range c.hosts.Status(name).Crashes {
			// The state is read again, since a lab may have been placed in the meantime.
			if !s.Wanted(id, name) && !c.snapshot().Wanted(id, name) {
				err = errors.Join(err, c.removeDeployment(id, bus.Member{Name: name}))
			}
		}
	}
	return err
}

// removeDeployment has hosts remove a deployment, all at once. It skips a lost host, which is cleaned up when its
// heartbeats return.
func (c *Cluster) removeDeployment(deployment bus.ID, members ...bus.Member) error {
	errs := make([]error, len(members))
	var removing sync.WaitGroup
	for i, member := range members {
		removing.Go(func() { errs[i] = c.removeFromHost(deployment, member) })
	}
	removing.Wait()
	return errors.Join(errs...)
}

func (c *Cluster) removeFromHost(deployment bus.ID, member bus.Member) error {
	limit, cancel := context.WithTimeout(c.leading, removeTimeout)
	defer cancel()
	// If the agent restarts meanwhile, the new one adopts the deployment and must be asked too.
	for c.hosts.IsLive(member.Name) && limit.Err() == nil {
		ctx, callers, done := c.hosts.Callers(limit, member)
		_, err := bus.Remove.Call(ctx, callers[0], bus.Ref{DeploymentID: deployment})
		done()
		if agentLost, _ := validity.Classify(err); !agentLost {
			return err
		}
	}
	return context.Cause(limit)
}

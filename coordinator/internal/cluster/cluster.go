// Package cluster makes the hosts match the replicated state: it admits studies, runs them, and takes labs down.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/source"
)

var (
	errTakenDown = errors.New("the study was interrupted")
	errStopping  = errors.New("the coordinator stopped during the study")
)

// A Cluster is the leader's working state.
type Cluster struct {
	store   *store.Store
	conn    *nats.Conn
	metrics *metrics.Metrics
	beats   *nats.Subscription

	// placing makes the choice of a host and its commit one act.
	placing sync.Mutex
	running sync.WaitGroup

	mu     sync.Mutex
	closed bool
	runs   map[bus.ID]*run
	agents map[bus.HostName]*agent
}

// Open takes over from the last coordinator. A study that it left unfinished has failed.
func Open(store *store.Store, conn *nats.Conn, m *metrics.Metrics) (*Cluster, error) {
	c := &Cluster{store: store, conn: conn, metrics: m, runs: map[bus.ID]*run{}, agents: map[bus.HostName]*agent{}}
	for _, lab := range c.Labs() {
		if lab.State == api.Up {
			continue
		}
		if err := store.Commit(state.Change{End: &state.End{Run: lab.Run, At: time.Now(), Error: errStopping.Error()}}); err != nil {
			return nil, err
		}
	}
	m.Gauge("labs", "Labs that are up or running a study.", func() int { return len(c.Labs()) })
	m.Gauge("hosts", "Hosts with a live agent.", func() int { return len(c.Hosts()) })
	m.Gauge("routers", "Routers in all labs.", func() (routers int) {
		for _, lab := range c.Labs() {
			routers += lab.Nodes
		}
		return routers
	})
	var err error
	if c.beats, err = bus.Heartbeats("*").Subscribe(conn, c.hear); err == nil {
		err = conn.Flush()
	}
	if err != nil {
		return nil, fmt.Errorf("subscribing to heartbeats: %w", err)
	}
	return c, nil
}

// Close ends the studies under way. Labs that are up stay on their hosts.
func (c *Cluster) Close() {
	c.mu.Lock()
	c.closed = true
	for _, r := range c.runs {
		r.cancel(errStopping)
	}
	c.mu.Unlock()
	c.running.Wait()
	bus.Cancel(c.beats)
}

// Labs lists the labs by name.
func (c *Cluster) Labs() []api.Lab {
	labs, deployments := []api.Lab{}, []bus.ID{}
	c.store.View(func(s *state.State) {
		for _, name := range slices.Sorted(maps.Keys(s.Labs)) {
			labs, deployments = append(labs, s.Describe(s.Labs[name])), append(deployments, s.Labs[name].Placement.Deployment)
		}
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, lab := range labs {
		if a := c.agents[lab.Host]; a != nil {
			labs[i].Crashed = a.crashes[deployments[i]]
		}
		if r := c.runs[lab.Run]; r != nil && r.progress.abandoned() {
			labs[i].State = api.Abandoned
		}
	}
	return labs
}

func (c *Cluster) live(id bus.ID) *run {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.runs[id]
}

func (c *Cluster) lab(name string) (lab state.Lab, err error) {
	c.store.View(func(s *state.State) {
		var ok bool
		if lab, ok = s.Labs[name]; !ok {
			err = api.Errorf(api.NotFound, "there is no lab %s%s; tierlab ls lists them", source.Excerpt(name), source.Suggest(name, slices.Sorted(maps.Keys(s.Labs))))
		}
	})
	return lab, err
}

// Results returns a run's results so far.
func (c *Cluster) Results(id bus.ID) (*results.File, error) {
	var run state.Run
	c.store.View(func(s *state.State) { run = s.Runs[id] })
	if run.ID == "" {
		return nil, api.Errorf(api.NotFound, "there is no run %s", source.Excerpt(string(id)))
	}
	return run.Results()
}

// Down ends a lab's study, and returns once nothing of the lab is left. A lab that once existed
// and has gone by itself is down already.
func (c *Cluster) Down(ctx context.Context, name string) error {
	lab, err := c.lab(name)
	if err != nil {
		c.store.View(func(s *state.State) {
			for _, run := range s.Runs {
				if run.Lab == name {
					err = nil
				}
			}
		})
		return err
	}
	if r := c.live(lab.Run); r != nil {
		r.cancel(errTakenDown)
		select {
		case <-r.ended:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	// The study may have placed the lab anew, or removed it, in the meantime.
	if now, err := c.lab(name); err == nil && now.Run == lab.Run {
		if err := c.store.Commit(state.Change{DropLab: &state.DropLab{Run: lab.Run}}); err != nil {
			return err
		}
		return c.remove(now.Placement)
	}
	return nil
}

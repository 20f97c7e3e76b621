// Package cluster is the leader's work. It makes the hosts match the replicated state: it admits studies, runs them,
// repairs labs that are up, and takes labs down.
//
// Every change is committed to raft before any agent is told of it, so the next leader finds all that it needs in the
// state. The files, by job:
//
//   - Hosts: heartbeats.go registers them, and hosts.go lists, drains and removes them.
//   - Studies: submit.go admits one, run.go orders its trials, placement.go chooses hosts, and attempt.go runs and
//     records one trial. progress.go and runs.go report on them.
//   - Labs that are up: fault.go applies a fault by hand, and repair.go recovers from a lost host. operations.go lets
//     only one of those act on a lab at a time.
//   - Removal: labs.go takes a lab down, and cleanup.go removes deployments from hosts.
//   - Inspection: inspect.go, exec.go and labview.go.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/liveness"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

var (
	errTakenDown = errors.New("the study was interrupted")
	errStopped   = errors.New("the local cluster stopped during the study")
	errDeposed   = api.Errorf(api.Unavailable, "this coordinator no longer leads")
)

// A Cluster is a leader's working state, for one raft term.
type Cluster struct {
	store      *store.Store
	conn       *nats.Conn
	heartbeats *nats.Subscription
	// leading ends with the term.
	leading context.Context
	depose  context.CancelCauseFunc

	// Each part has its own lock.
	hosts      *liveness.Monitor
	runs       runTable
	operations operationTable
	cleanups   cleanupTable
	placement  placementLock
	publisher  publisher
	workers    workerGroup

	// admitMu is held from checking a run until it has started, so that a repeated request cannot start it twice.
	admitMu sync.Mutex
}

// A publisher sends a term's updates.
type publisher struct {
	// mu keeps any update from following the term's last one, which is Deposed.
	mu  sync.Mutex
	hub *updates.Hub
}

// A workerGroup holds the goroutines that Close waits for.
type workerGroup struct {
	// mu keeps a goroutine from being added once Close has begun to wait. No other lock is taken while it is held.
	mu      sync.Mutex
	running sync.WaitGroup
}

// Open takes over from the last leader, and continues its studies.
func Open(store *store.Store, conn *nats.Conn, hub *updates.Hub) (*Cluster, error) {
	c := &Cluster{
		store:      store,
		conn:       conn,
		runs:       runTable{byID: map[bus.ID]*run{}},
		operations: operationTable{byRun: map[bus.ID]*operation{}},
		cleanups:   cleanupTable{underWay: map[cleanup]bool{}},
		publisher:  publisher{hub: hub},
	}
	c.leading, c.depose = context.WithCancelCause(context.Background())
	c.hosts = liveness.NewMonitor(c.leading, conn, store.Term(), func(work func()) { c.background(work) })
	if err := c.forgetTransients(); err != nil {
		return nil, err
	}

	var err error
	if c.heartbeats, err = bus.Heartbeats(bus.EveryHost).Subscribe(conn, c.onHeartbeat); err != nil {
		return nil, fmt.Errorf("subscribing to heartbeats: %w", err)
	}
	_ = conn.FlushTimeout(time.Second) // if NATS is slow to subscribe, the worst is a missed heartbeat

	s := c.snapshot()
	for _, lab := range s.Labs {
		if !s.IsUp(lab) {
			c.start(s.Runs[lab.Run], lab.Plan, time.Now())
		}
	}
	return c, nil
}

// forgetTransients drops the labs and hosts of the last local cluster, whose routers ended with it.
func (c *Cluster) forgetTransients() (err error) {
	s := c.snapshot()
	for _, lab := range s.Labs {
		switch stored := s.Runs[lab.Run]; {
		case !stored.Transient:
		case s.IsUp(lab):
			err = errors.Join(err, c.store.Commit(state.Change{DropLab: lab.Run}))
		default:
			_, failed := c.recordLost(stored, lab, errStopped)
			err = errors.Join(err, failed, c.store.Commit(state.Change{
				End: &state.End{Run: lab.Run, At: time.Now().UTC(), Error: errStopped.Error()},
			}))
		}
	}
	for name, host := range s.Hosts {
		if host.Transient {
			err = errors.Join(err, c.store.Commit(state.Change{DropHost: name}))
		}
	}
	return err
}

// Close ends the term's work without changing the state, from which the next leader continues.
func (c *Cluster) Close() {
	c.workers.mu.Lock()
	c.depose(errDeposed)
	c.workers.mu.Unlock()
	bus.Cancel(c.heartbeats)
	c.workers.running.Wait()

	c.publisher.mu.Lock()
	defer c.publisher.mu.Unlock()
	c.publisher.hub.Publish(updates.Deposed{})
}

// publish sends an update, unless the term is over. That can happen because Close does not wait for a fault by hand.
func (c *Cluster) publish(update updates.Update) {
	c.publisher.mu.Lock()
	defer c.publisher.mu.Unlock()
	if c.leading.Err() == nil {
		c.publisher.hub.Publish(update)
	}
}

// Deposed is closed once raft has refused a change, or after Close. If this coordinator still leads, it must then open
// a new Cluster.
func (c *Cluster) Deposed() <-chan struct{} { return c.leading.Done() }

// snapshot returns a copy of the state as it is now.
func (c *Cluster) snapshot() (now *state.State) {
	c.store.View(func(s *state.State) { now = s.Clone() })
	return now
}

// commit commits a change to raft, unless the term is over. It publishes the end of a lab.
func (c *Cluster) commit(change state.Change) error {
	if c.leading.Err() != nil {
		return errDeposed
	}
	err := c.store.Commit(change)
	if errors.Is(err, store.ErrNotLeader) {
		c.depose(errDeposed)
		return errDeposed
	}
	switch {
	case err != nil:
	case change.End != nil:
		c.publish(updates.LabGone{Run: change.End.Run})
	case change.DropLab != "":
		c.publish(updates.LabGone{Run: change.DropLab})
	}
	return err
}

// background runs work in a goroutine that Close waits for. It does nothing once the term is over.
func (c *Cluster) background(work func()) (started bool) {
	c.workers.mu.Lock()
	defer c.workers.mu.Unlock()
	if c.leading.Err() != nil {
		return false
	}
	c.workers.running.Go(work)
	return true
}

// pollInterval is how often a wait looks at its condition.
const pollInterval = 20 * time.Millisecond

// await returns once a condition holds, or ctx ends.
func await(ctx context.Context, interval time.Duration, holds func() bool) error {
	ticks := time.Tick(interval)
	for !holds() {
		select {
		case <-ticks:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

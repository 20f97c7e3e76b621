package process

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

const answerTimeout = 30 * time.Second

var errNoAnswer = fmt.Errorf("no answer within %v", answerTimeout)

// ask puts a time limit on a question to a router, and adds the router's own output to a failure.
func (s *routerSet) ask(ctx context.Context, r *router, question func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, answerTimeout, errNoAnswer)
	defer cancel()
	if err := question(ctx); err != nil {
		return fmt.Errorf("%w%s", err, s.firstOutputLine(r))
	}
	return nil
}

// askIfRunning is ask, except that it refuses a router that is dead, paused, or only in another snapshot.
func (s *routerSet) askIfRunning(
	ctx context.Context, id topology.NodeID, question func(context.Context, *router) error,
) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if err := s.state.CheckUp(id); err != nil {
		return err
	}
	r := s.byID[id]
	return s.ask(ctx, r, func(ctx context.Context) error { return question(ctx, r) })
}

// stats adds up the statistics of the routers that run.
func (s *routerSet) stats(ctx context.Context) (bus.RouterStats, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var sumMu sync.Mutex
	var sum bus.RouterStats
	err := s.eachRunning(ctx, 4*labnode.Workers(), func(r *router) error {
		return s.ask(ctx, r, func(ctx context.Context) error {
			one, err := s.statsOf(ctx, r)
			sumMu.Lock()
			defer sumMu.Unlock()
			sum.Add(one)
			return err
		})
	})
	s.overruns += sum.Overruns
	sum.Overruns = s.overruns
	return sum, err
}

// statsOf returns one router's statistics, with only the overruns that are new.
func (s *routerSet) statsOf(ctx context.Context, r *router) (bus.RouterStats, error) {
	stats, statsErr := r.control.Stats(ctx)
	dropped, dropsErr := s.shaper.QueueDrops(r.Node, r.spec.Ports)
	err := errors.Join(statsErr, dropsErr)
	stats.Overruns = r.newOverruns(stats.Overruns + dropped + r.clock.SocketDrops())
	if r.IsStation() {
		return bus.RouterStats{CacheMax: stats.CacheMax, Overruns: stats.Overruns, LostEvents: stats.LostEvents}, err
	}
	return stats.Of(r.ID), err
}

// newOverruns takes the router's count of dropped frames, and returns its growth since the last reading.
// Frames dropped during a pause are due to the fault, and not to an overloaded host, so they do not count.
func (r *router) newOverruns(total uint64) uint64 {
	if r.interrupted {
		r.overruns = total
	}
	growth := total - min(r.overruns, total)
	r.overruns, r.interrupted = total, false
	return growth
}

func (s *routerSet) show(ctx context.Context, id topology.NodeID) (view results.Router, err error) {
	err = s.askIfRunning(ctx, id, func(ctx context.Context, r *router) (err error) {
		view, err = r.control.Show(ctx)
		if r.IsStation() {
			describeStation(&view, &s.nodes.Deployment.Graph, s.state, id)
		}
		return err
	})
	return view, err
}

func (s *routerSet) trace(ctx context.Context, from, to topology.NodeID, token uint32) error {
	return s.askIfRunning(ctx, from, func(ctx context.Context, r *router) error {
		return r.control.Trace(ctx, to, token)
	})
}

// flushCaches empties the look-up caches of the routers and stations that run.
func (s *routerSet) flushCaches(ctx context.Context) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.eachRunning(ctx, 4*labnode.Workers(), func(r *router) error {
		cacher, ok := r.control.(driver.Cacher)
		if r.IsStation() {
			cacher, ok = r.station().(driver.Cacher)
		}
		if !ok {
			return nil
		}
		return s.ask(ctx, r, cacher.FlushCaches)
	})
}

package virtual

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

const (
	// paceInterval is how often a clock that follows wall time moves.
	paceInterval = time.Millisecond
	// mostBehind is how far it catches up, after the routers have had more work than the host could do in time.
	mostBehind = 50 * time.Millisecond
)

// A pace ties the clock to wall time while a person watches, since their own programs run on the real clock.
type pace struct {
	followers int
	// lab was lab time at the moment wall.
	lab  bus.Instant
	wall time.Time
	// attended lists the routers in whose namespaces something runs, or has run, that takes no turns.
	attended []*Node
	// hadUsersPrograms says that some of that was the user's, and may have sent anything.
	hadUsersPrograms bool

	stop    context.CancelFunc
	running sync.WaitGroup
}

// limit returns how far the clock may move just now.
func (p *pace) limit(now bus.Instant) bus.Instant {
	if p.followers == 0 {
		return never
	}
	limit := p.lab.Add(time.Since(p.wall))
	if limit.Sub(now) > mostBehind {
		limit = now.Add(mostBehind)
		p.lab, p.wall = limit, time.Now()
	}
	return limit
}

// FollowWallTime has the clock keep pace with the host's until stop is called. Meanwhile, whatever the node's namespace
// sends is carried. isUsers says that a user's program is to run there.
func (n *Node) FollowWallTime(isUsers bool) (stop func()) {
	k, p := n.keeper, &n.keeper.pace
	k.mu.Lock()
	defer k.mu.Unlock()
	if !n.attended {
		n.mute(false)
		n.attended = true
		p.attended = append(p.attended, n)
	}
	p.hadUsersPrograms = p.hadUsersPrograms || isUsers
	p.followers++
	if p.followers == 1 {
		p.lab, p.wall = k.Now(), time.Now()
		ctx, cancel := context.WithCancel(k.lifetime)
		p.stop = cancel
		p.running.Go(func() { k.keepPace(ctx) })
	}
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		p.followers--
		if p.followers == 0 {
			p.stop()
		}
	}
}

// HadUsersPrograms reports whether a user has run a program in the lab.
func (k *Keeper) HadUsersPrograms() bool {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return k.pace.hadUsersPrograms
}

func (k *Keeper) keepPace(ctx context.Context) {
	c := newCrew()
	defer c.dismiss()
	for ticks := time.Tick(paceInterval); ctx.Err() == nil && k.Err() == nil; <-ticks {
		k.mu.Lock()
		attended := slices.Clone(k.pace.attended)
		limit := k.pace.limit(k.Now())
		k.mu.Unlock()
		if limit == never {
			return
		}
		// The keeper remembers a failure.
		_ = k.runUntil(ctx, c, limit)
		for _, n := range attended {
			_ = n.takeTurn()
		}
	}
}

package virtual

import (
	"context"
	"fmt"

	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/topology"
)

// Stream runs a task while the clock moves, until stop is called. What it sends must not depend on what arrives.
func (k *Keeper) Stream(task probe.Task) (stop func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	added := k.probes.Add(task, nil)
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		k.probes.Remove(added)
	}
}

// TestReachability moves the clock until a task has ended, and returns those of its probes that crossed some links.
func (k *Keeper) TestReachability(ctx context.Context, task probe.Task, watch []topology.LinkID) ([]probe.Mark, error) {
	for _, link := range watch {
		if link < 0 || int(link) >= len(k.ports) {
			return nil, fmt.Errorf("the lab has no link %d", link)
		}
	}
	var added *probe.Running
	k.countTest(watch, 1, func() { added = k.probes.Add(task, watch) })
	defer k.countTest(watch, -1, func() { k.probes.Remove(added) })
	c := newCrew()
	defer c.dismiss()
	for k.isRunning(added) {
		if err := k.runUntil(ctx, c, k.Now().Add(probe.Stride)); err != nil {
			return nil, err
		}
	}
	return added.Crossed, nil
}

// countTest counts a test in or out, together with a change to the tasks.
func (k *Keeper) countTest(watch []topology.LinkID, by int, change func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.tests += by
	for _, link := range watch {
		for _, p := range k.ports[link] {
			p.watchers += by
		}
	}
	change()
}

func (k *Keeper) isRunning(task *probe.Running) bool {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return k.probes.Has(task)
}

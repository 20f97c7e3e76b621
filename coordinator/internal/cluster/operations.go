package cluster

import (
	"context"
	"errors"
	"sync"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/bus"
)

var errLabDown = errors.New("the lab was taken down")

// An operation is work on a lab that is up: a fault by hand, reconciling it, or taking it down.
type operation struct {
	cancel context.CancelCauseFunc
	// repairing is set once the lab is known to have lost routers. The table's lock guards it.
	repairing bool
}

// An operationTable lets each lab have one operation at a time. Labs are known by their runs.
type operationTable struct {
	mu    sync.Mutex
	byRun map[bus.ID]*operation
}

// tryBegin begins an operation if the lab has none, and otherwise returns the one that is under way.
func (t *operationTable) tryBegin(run bus.ID, cancel context.CancelCauseFunc) (other *operation) {
	t.mu.Lock()
	defer t.mu.Unlock()
	other = t.byRun[run]
	if other == nil {
		t.byRun[run] = &operation{cancel: cancel}
	}
	return other
}

func (t *operationTable) end(run bus.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byRun, run)
}

// setRepairing is called by the lab's operation.
func (t *operationTable) setRepairing(run bus.ID, repairing bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.byRun[run].repairing = repairing
}

func (t *operationTable) isRepairing(run bus.ID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byRun[run] != nil && t.byRun[run].repairing
}

// A priority says what a new operation does about the one that is under way.
type priority int

const (
	waitForOther priority = iota
	cancelOther
)

// beginOperation waits until a lab has no operation, and begins one. ctx limits only the wait: the context that is
// returned lasts until end is called, the term ends, or the lab is taken down.
func (c *Cluster) beginOperation(
	ctx context.Context, run bus.ID, p priority,
) (_ context.Context, end func(), err error) {
	operating, cancel := context.WithCancelCause(c.leading)
	err = await(ctx, pollInterval, func() bool {
		other := c.operations.tryBegin(run, cancel)
		if other != nil && p == cancelOther {
			other.cancel(errLabDown)
		}
		return other == nil
	})
	if err != nil {
		cancel(nil)
		return nil, nil, err
	}
	end = func() {
		cancel(nil)
		c.operations.end(run)
	}
	return operating, end, nil
}

// withTrial gives work a Trial that is connected to the hosts of a lab that is up. request is the id of a fault by
// hand, if this is one.
func (c *Cluster) withTrial(
	ctx context.Context, lab state.Lab, request bus.ID, work func(context.Context, *trial.Trial) error,
) error {
	t := newTrial(lab, len(c.snapshot().Runs[lab.Run].Trials))
	ctx, agents, done := c.hosts.Callers(ctx, lab.Placement.Layout.Members...)
	defer done()
	t.Agents = agents
	t.Hooks = trialHooks{cluster: c, run: lab.Run, request: request, settings: &lab.Plan.Study.Settings}
	return work(ctx, t)
}

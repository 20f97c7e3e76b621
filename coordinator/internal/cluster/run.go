package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
)

// maxAttempts bounds how often in a row one trial is run again under one leader.
const maxAttempts = 5

// A run is a study under way.
type run struct {
	*Cluster
	stored   state.Run
	plan     *study.Plan
	cancel   context.CancelCauseFunc
	progress *progress
	ended    chan struct{}
	// requested is when the next lab was asked for. Its deployment time counts from then.
	requested time.Time
	// lastNotices are those of the last placement. They are not reported again for the next.
	lastNotices []string
	forecast    forecast
}

// A runTable holds the runs that are under way in this term.
type runTable struct {
	mu   sync.Mutex
	byID map[bus.ID]*run
}

// get returns nil if the run is not under way.
func (t *runTable) get(id bus.ID) *run {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id]
}

// remove removes a run, unless it has been resumed and so replaced.
func (t *runTable) remove(r *run) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byID[r.stored.ID] == r {
		delete(t.byID, r.stored.ID)
	}
}

// start runs a study in the background. The state must already show it as under way.
func (c *Cluster) start(stored state.Run, plan *study.Plan, requested time.Time) {
	r := &run{
		Cluster:   c,
		stored:    stored,
		plan:      plan,
		progress:  newProgress(),
		ended:     make(chan struct{}),
		requested: requested,
	}
	ctx, cancel := context.WithCancelCause(c.leading)
	r.cancel = cancel

	// The lock is held so that the run cannot end before it is in the table.
	c.runs.mu.Lock()
	defer c.runs.mu.Unlock()
	if c.background(func() { r.end(r.runTrials(ctx)) }) {
		c.runs.byID[stored.ID] = r
	}
}

// report adds a line to the run's progress.
func (r *run) report(format string, args ...any) { r.progress.add(fmt.Sprintf(format, args...)) }

// runTrials runs each trial that is not yet done, and repeats one that the cluster interrupts.
func (r *run) runTrials(ctx context.Context) error {
	if err := r.takeOver(ctx); err != nil {
		return err
	}
	if err := r.awaitTurn(ctx); err != nil {
		return err
	}
	attempts, done := r.snapshot().Runs[r.stored.ID].Attempts()
	slots := slices.DeleteFunc(schedule.Order(r.plan), func(slot study.Slot) bool { return done[slot] })
	r.forecast.began = time.Now()
	for i, slot := range slots {
		r.forecast.laterTrials = len(slots) - 1 - i
		for tries := 1; !done[slot]; tries++ {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			attempts[slot]++
			err := r.attempt(ctx, slot, attempts[slot])
			r.requested = time.Now()
			switch invalid, retry := validity.Classify(err); {
			case retry && tries == maxAttempts:
				return fmt.Errorf("%d attempts at one trial were interrupted, the last because %v",
					tries, err) //nolint:errorlint // it now ends the study
			case retry:
				r.report("the trial is not valid, and runs again: %v", err)
			case err != nil && !invalid:
				return err
			default:
				done[slot] = true
			}
		}
	}
	return nil
}

// takeOver records as invalid the trial that an earlier leader left under way, and removes its lab. The trial's
// measurements were only in that leader's memory.
func (r *run) takeOver(ctx context.Context) error {
	s := r.snapshot()
	lab, _ := s.LabOf(r.stored.ID)
	if lab.Placement.Deployment == "" {
		began := time.Now()
		err := r.awaitHosts(ctx)
		r.requested = r.requested.Add(time.Since(began))
		return err
	}
	r.report("a new leader goes on with the study")
	reason := errors.New("the coordinator that led the trial was lost")
	recorded, err := r.recordLost(s.Runs[r.stored.ID], lab, reason)
	if err != nil {
		return err
	}
	if recorded {
		r.report("the trial is not valid, and runs again: %v", reason)
	}
	lost := lab.Placement
	err = errors.Join(r.awaitHosts(r.leading), r.removeDeployment(lost.Deployment, lost.Layout.Members...))
	r.requested = time.Now()
	return err
}

// awaitTurn holds a queued run until the studies before it have ended.
func (r *run) awaitTurn(ctx context.Context) error {
	waited := false
	err := await(ctx, 10*pollInterval, func() bool {
		s := r.snapshot()
		for _, lab := range s.Labs {
			if r.stored.Queue && !s.IsUp(lab) && s.Runs[lab.Run].Sequence < r.stored.Sequence {
				if !waited {
					r.report("queued behind earlier studies")
				}
				waited = true
				return false
			}
		}
		return true
	})
	if waited {
		r.requested = time.Now()
	}
	return err
}

// awaitPlace places a trial. A queued run waits for room for as long as it takes, and any other for a step's timeout.
func (r *run) awaitPlace(
	ctx context.Context, plan *study.Plan, slot study.Slot,
) (placement state.Placement, err error) {
	if err := errors.Join(r.startLocalHosts(ctx, r.stored.LocalHosts), r.removeAllStale()); err != nil {
		return placement, err
	}
	var notices []string
	deadline := time.Now().Add(time.Duration(plan.Study.Timeout))
	waited := false
	cancelled := await(ctx, time.Second, func() bool {
		if waited {
			r.requested = time.Now()
		}
		placement, notices, err = r.place(r.stored, plan, slot)
		_, noRoom := errors.AsType[noRoomError](err)
		timedOut := !r.stored.Queue && time.Now().After(deadline)
		if !noRoom || timedOut {
			return true
		}
		if !waited {
			r.report("waiting for room: %v", err)
		}
		waited = true
		return false
	})
	if cancelled != nil {
		return placement, cancelled
	}
	for _, notice := range notices {
		if !slices.Contains(r.lastNotices, notice) {
			r.report("%s", notice)
		}
	}
	r.lastNotices = notices
	return placement, err
}

// end commits the end of the run, unless the term is over or the state already has it.
func (r *run) end(err error) {
	if s := r.snapshot(); r.leading.Err() == nil && s.Runs[r.stored.ID].Ended.IsZero() {
		end := &state.End{Run: r.stored.ID, At: time.Now().UTC()}
		if err != nil {
			end.Error = err.Error()
		}
		if err := r.commit(state.Change{End: end}); err != nil {
			slog.Error("recording the end of a run", "run", r.stored.ID, "error", err)
		}
	}
	r.runs.remove(r)
	r.cancel(nil)
	close(r.ended)
}

// recordLost records a lab's trial as not valid, unless it is recorded already.
func (c *Cluster) recordLost(stored state.Run, lab state.Lab, reason error) (recorded bool, err error) {
	p := lab.Placement
	isThisTrial := func(t state.Trial) bool { return t.Deployment == p.Deployment }
	if p.Deployment == "" || slices.ContainsFunc(stored.Trials, isThisTrial) {
		return false, nil
	}
	attempts, _ := stored.Attempts()
	result := newTrial(lab, attempts[p.Slot]+1).Blank()
	result.Reason = reason.Error()
	record := state.Record{Run: stored.ID, Trial: state.Trial{Slot: p.Slot, Deployment: p.Deployment}}
	return true, c.record(lab.Plan, record, p.Layout, result)
}

func newTrial(lab state.Lab, attempt int) *trial.Trial {
	p := lab.Placement
	at, point := lab.Plan.At(p.Slot)
	return &trial.Trial{
		Plan:     at,
		Protocol: p.Slot.Protocol,
		Number:   p.Slot.Trial,
		Attempt:  attempt,
		Lab:      lab.Name,
		RunID:    lab.Run,
		Point:    point,
		Layout:   p.Layout,
		Ref:      bus.Ref{DeploymentID: p.Deployment},
	}
}

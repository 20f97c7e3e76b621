package trial

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
)

// This file is all that the step runner does by the real clock. No figure of lab time depends on it.

// A step on the virtual clock says how far it is after firstReport, and then ever less often.
const firstReport, longestSilence = 10 * time.Second, time.Minute

// runTimed calls run within the study's wall_timeout, and notes the real time that it took.
func (s *step) runTimed(ctx context.Context, trial *results.Trial, out results.Step) (results.Step, error) {
	s.began = time.Now()
	if limit := s.Plan.Study.WallLimit(); limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit,
			validity.Invalid("%s took longer than the wall_timeout of %v", s.label, limit))
		defer cancel()
	}
	out, err := s.run(ctx, trial, out)
	if !s.simulated() { // whose results are the same in every run
		out.Wall = results.Measured(time.Since(s.began))
	}
	// The virtual clock stops for good when a router does something that would tie the figures to the host.
	if _, refused := errors.AsType[*bus.Refusal](err); refused && s.virtual() {
		err = validity.Invalid("%v", err)
	}
	return out, err
}

// showLabTime tells the user now and then how far the step has come, until stop is called.
func (s *step) showLabTime(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var showing sync.WaitGroup
	showing.Go(func() {
		for silence := firstReport; ; silence = min(2*silence, longestSilence) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(silence):
			}
			if now, err := bus.LabTime.Call(ctx, s.Agents[0], s.Ref); err == nil {
				s.Hooks.Progress("  %s: at %s of lab time, after %v of wall time", s.label,
					report.Time(results.Measured(now.Sub(s.applied.At))), time.Since(s.began).Round(time.Second))
			}
		}
	})
	return func() {
		cancel()
		showing.Wait()
	}
}

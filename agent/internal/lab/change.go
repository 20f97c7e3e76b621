package lab

import (
	"context"
	"errors"
	"time"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
)

// stageLead is how long ahead the network is told of a later stage of a change. That is enough time to start routers.
const stageLead = 2 * time.Second

// Change implements bus.Apply.
func (l *Lab) Change(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	ctx, done := l.supersede(ctx)
	defer done()
	if request.PrepareOnly {
		return bus.Applied{}, l.Prepare(ctx, request.Faults)
	}
	if request.OpenGate || request.Unmeasured {
		// Reading the losses resets their count. Those so far belong to no step.
		l.paths.Losses(ctx, nil)
	}
	applied, err := l.Apply(ctx, request)
	l.withMeter(func(*meter.Meter) { applied.CountingFrom = l.receivedAt })
	for i := 0; err == nil && i < len(request.Then); i++ {
		err = l.applyStage(ctx, &applied, request.Then[i])
	}
	if request.Unmeasured {
		// No report will follow, so stop the instruments now. Reading Busy is what stops the sampling of the load.
		l.endProbes()
		l.withMeter(func(m *meter.Meter) { m.End(0) })
		l.Busy(applied.At, applied.At)
	}
	return applied, err
}

// supersede cancels the change under way, waits for it, and returns the context for the next. Otherwise the later
// stages of a change whose coordinator has gone would undo the faults that follow it.
func (l *Lab) supersede(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	if earlier := l.endChange.Swap(&cancel); earlier != nil {
		(*earlier)(errors.New("a later change took its place"))
	}
	l.changing.Lock()
	return ctx, func() {
		cancel(nil)
		l.changing.Unlock()
	}
}

// applyStage applies a later stage of a change. If the stage is late, that counts as time that the change took.
func (l *Lab) applyStage(ctx context.Context, applied *bus.Applied, stage fault.Stage) error {
	at := applied.At.Add(stage.After)
	if at.Sub(max(applied.At, applied.Ended)) > stageLead {
		if _, err := l.Advance(ctx, at.Add(-stageLead)); err != nil {
			return err
		}
	}
	next, err := l.Apply(ctx, bus.ApplyRequest{At: at, Faults: stage.Faults, Continues: true})
	applied.Ended = next.At
	if !next.Idle {
		applied.Idle = false
		applied.Took = max(applied.Took, next.At.Sub(at)+next.Took)
	}
	return err
}

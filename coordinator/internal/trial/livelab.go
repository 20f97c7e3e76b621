package trial

import (
	"context"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study/schedule"
)

// Measure measures actions on a lab that is up. first is the number of steps that the lab has had.
func (t *Trial) Measure(ctx context.Context, first int, actions []schedule.Action) ([]results.Step, error) {
	result := t.Blank()
	err := t.withEvents(ctx, func(ctx context.Context) error {
		// This also ends whatever an interrupted step left running.
		if err := t.applyUnmeasured(ctx, bus.ApplyRequest{Faults: actions[0].Before}); err != nil {
			return err
		}
		if err := t.attach(ctx); err != nil {
			return err
		}
		return t.steps(ctx, &result, first, actions)
	})
	return result.Steps, err
}

// attach reads the timers and counters of a running lab. It discards the earlier events, which belong to no step.
func (t *Trial) attach(ctx context.Context) error {
	deployed, err := bus.Describe.Call(ctx, t.Agents[0], t.Ref)
	if err != nil {
		return err
	}
	t.timers = deployed.Timers
	if err := t.locate(ctx); err != nil {
		return err
	}
	if _, err := t.hosts.setClocks(ctx); err != nil {
		return err
	}
	statuses, err := askAll(ctx, t.hosts, func(ctx context.Context, h *host) (bus.Status, error) {
		return bus.Sync.Call(ctx, h.Caller, bus.SyncRequest{Ref: t.Ref, WithStats: true})
	})
	for i, h := range t.hosts.members {
		h.events.skipTo(statuses[i].Batches)
		t.stats.Add(statuses[i].Stats)
	}
	return err
}

// Reconcile makes the hosts of a lab that is up match its standing faults, and measures nothing.
func (t *Trial) Reconcile(ctx context.Context, standing fault.Standing) error {
	return t.withEvents(ctx, func(ctx context.Context) error {
		return t.applyUnmeasured(ctx, bus.ApplyRequest{Faults: standing})
	})
}

// Rebuild deploys a lab that should be up, with its standing faults, and measures nothing.
func (t *Trial) Rebuild(ctx context.Context, standing fault.Standing) error {
	return t.withEvents(ctx, func(ctx context.Context) error {
		if err := t.deploy(ctx); err != nil {
			return err
		}
		if err := t.applyUnmeasured(ctx, bus.ApplyRequest{OpenGate: true}); err != nil {
			return err
		}
		return t.applyUnmeasured(ctx, bus.ApplyRequest{Faults: standing})
	})
}

func (t *Trial) applyUnmeasured(ctx context.Context, request bus.ApplyRequest) error {
	request.Unmeasured = true
	_, err := t.hosts.apply(ctx, request)
	return err
}

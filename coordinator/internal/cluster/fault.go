package cluster

import (
	"context"
	"errors"

	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study/schedule"
)

// Fault applies a fault to a lab that is up, and measures it like a step.
func (c *Cluster) Fault(ctx context.Context, name string, request api.FaultRequest) (steps []results.Step, err error) {
	lab, err := c.lab(name)
	if err != nil {
		return nil, err
	}
	if err := c.awaitHosts(ctx); err != nil {
		return nil, err
	}

	// The step continues if its client goes, so that the lab is never left halfway.
	ctx, end, err := c.beginOperation(ctx, lab.Run, waitForOther)
	if err != nil {
		return nil, err
	}
	defer func() {
		end()
		if err != nil {
			c.startReconcile(lab.Run)
		}
	}()

	// The lab may have changed during the wait.
	s := c.snapshot()
	now, ok := s.LabOf(lab.Run)
	switch {
	case !ok:
		return nil, errLabDown
	case !s.IsUp(now):
		return nil, api.Errorf(api.BadInput, "lab %s is running a study; faults by hand are for labs from tierlab up",
			name)
	case request.ID != "" && now.Request == request.ID:
		return nil, errors.New("the fault was applied, but its figures were lost with the coordinator that measured it")
	}

	actions, err := schedule.Manual(now.Plan, now.Faults, request.Step, now.Steps)
	if err != nil {
		return nil, api.Errorf(api.BadInput, "%v", err)
	}
	if len(actions) == 0 {
		return []results.Step{}, nil
	}
	err = c.withTrial(ctx, now, request.ID, func(ctx context.Context, t *trial.Trial) (err error) {
		steps, err = t.Measure(ctx, now.Steps, actions)
		return err
	})
	return steps, err
}

package cluster

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/bus"
)

// reconcileRetry is the time between attempts to reconcile a lab.
const reconcileRetry = 5 * time.Second

// usesRemovedHost reports whether a lab has routers on a host that has been removed.
func usesRemovedHost(s *state.State, lab state.Lab) bool {
	return slices.ContainsFunc(lab.Placement.Layout.Members, func(m bus.Member) bool {
		return s.Hosts[m.Name].Name == ""
	})
}

// startReconcile reconciles a lab in the background, and retries until that succeeds. It does nothing if the lab
// already has an operation.
func (c *Cluster) startReconcile(run bus.ID) {
	ctx, cancel := context.WithCancelCause(c.leading)
	if other := c.operations.tryBegin(run, cancel); other != nil {
		cancel(nil)
		return
	}
	c.background(func() {
		defer c.operations.end(run)
		defer cancel(nil)
		_ = await(ctx, reconcileRetry, func() bool { // it fails only if the lab is taken down or the term ends
			err := c.reconcile(ctx, run)
			if err != nil && ctx.Err() == nil {
				slog.Warn("mending a lab", "run", run, "error", err)
			}
			return err == nil
		})
	})
}

// reconcile makes the hosts of a lab that is up match its standing faults, or repairs the lab if it has lost routers.
func (c *Cluster) reconcile(ctx context.Context, run bus.ID) error {
	if err := c.awaitHosts(ctx); err != nil {
		return err
	}
	s := c.snapshot()
	lab, ok := s.LabOf(run)
	if !ok || !s.IsUp(lab) {
		return nil
	}

	missing, unanswered := c.checkDeployment(ctx, lab.Placement)
	needsRepair := missing || usesRemovedHost(s, lab) || lab.Rebuilding
	c.operations.setRepairing(run, needsRepair)
	switch {
	case needsRepair:
		return c.repair(ctx, s.Runs[run], lab)
	case unanswered:
		// The host's routers may well be running. The lab is reconciled again when the host returns.
		return nil
	}
	return c.withTrial(ctx, lab, "", func(ctx context.Context, t *trial.Trial) error {
		return t.Reconcile(ctx, lab.Faults)
	})
}

// checkDeployment asks each host about a deployment. It reports whether any says that it does not have it, and whether
// any failed to confirm that it does.
func (c *Cluster) checkDeployment(ctx context.Context, p state.Placement) (missing, unanswered bool) {
	for _, member := range p.Layout.Members {
		whileLive, callers, done := c.hosts.Callers(ctx, member)
		_, err := bus.Describe.Call(whileLive, callers[0], bus.Ref{DeploymentID: p.Deployment})
		done()
		_, refused := errors.AsType[*bus.Refusal](err)
		missing = missing || refused
		unanswered = unanswered || err != nil
	}
	return missing, unanswered
}

// repair removes what is left of a lab, places it again, and deploys it with its standing faults.
func (c *Cluster) repair(ctx context.Context, stored state.Run, lab state.Lab) error {
	slog.Info("deploying a lab anew, because a host has lost its routers", "lab", lab.Name)
	old := lab.Placement
	err := errors.Join(c.removeDeployment(old.Deployment, old.Layout.Members...), c.removeAllStale())
	if err != nil {
		return err
	}
	if lab.Placement, _, err = c.place(stored, lab.Plan, old.Slot); err != nil {
		return err
	}
	rebuild := func(ctx context.Context, t *trial.Trial) error { return t.Rebuild(ctx, lab.Faults) }
	if err := c.withTrial(ctx, lab, "", rebuild); err != nil {
		return err
	}
	return c.commit(state.Change{Rebuilt: lab.Run})
}

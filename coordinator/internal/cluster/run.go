package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/place"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology/tiers"
	"github.com/tierlab/tierlab/internal/version"
)

// A run is a study under way.
type run struct {
	*Cluster
	api.Started
	plan     *study.Plan
	keep     bool
	cancel   context.CancelCauseFunc
	progress *progress
	ended    chan struct{}
}

// Submit checks a study, commits it and starts it.
func (c *Cluster) Submit(request api.Submission) (api.Started, error) {
	requested := time.Now()
	if err := request.Check(); err != nil {
		return api.Started{}, api.Errorf(api.BadInput, "%v", err)
	}
	r := &run{Cluster: c, plan: &request.Plan, keep: request.Keep, progress: newProgress(), ended: make(chan struct{})}
	r.Run = bus.NewID()
	if len(c.Hosts()) == 0 {
		return api.Started{}, place.ErrNoAgent
	}
	if _, err := c.choose(r.Run, r.size()); err != nil {
		return api.Started{}, api.Errorf(api.BadInput, "%v", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return api.Started{}, errors.New("the coordinator is stopping")
	}
	if err := r.begin(request, requested); err != nil {
		return api.Started{}, err
	}
	var ctx context.Context
	ctx, r.cancel = context.WithCancelCause(context.Background())
	c.runs[r.Run] = r
	c.running.Go(func() { r.end(r.trials(ctx, requested)) })
	return r.Started, nil
}

func (r *run) size() place.Size { return place.SizeOf(&r.plan.Lab, r.plan.Study.Runtime) }

// begin commits the run. A name that the user did not choose gets a number if it is taken.
func (r *run) begin(request api.Submission, at time.Time) error {
	graph := &r.plan.Lab
	header := results.File{
		Format: results.Format, Runtime: r.plan.Study.Runtime, Started: at.UTC(), Seed: r.plan.Study.Seed, Study: r.plan.Study, Input: r.plan.Input,
		Lab:       results.Lab{Nodes: len(graph.Nodes), Links: len(graph.Links), Tiers: tiers.Counts(graph)},
		Simulated: r.plan.Study.Runtime == study.Sim,
		Versions:  map[string]string{"tierlab": request.Version, "coordinator": version.Version}, Hosts: []results.Host{},
	}
	for _, n := range graph.Core() {
		header.Lab.Core = append(header.Lab.Core, graph.Nodes[n].Name)
	}
	for attempt := 1; ; attempt++ {
		if r.Lab = request.Name; r.Lab == "" {
			r.Lab = api.LabName(r.plan.Study.Name, attempt)
		}
		err := r.store.Commit(state.Change{Begin: &state.Begin{Run: state.Run{ID: r.Run, Lab: r.Lab, Keep: r.keep, Header: header}, Graph: graph}})
		if !errors.Is(err, state.ErrNameTaken) {
			return err
		}
		if request.Name != "" {
			return api.Errorf(api.BadInput, "a lab named %q exists; take it down, or choose another --name", r.Lab)
		}
	}
}

func (r *run) trials(ctx context.Context, requested time.Time) (labStays bool, err error) {
	for number := 1; number <= r.plan.Study.Trials; number++ {
		for _, protocol := range r.plan.Study.Protocols {
			if ctx.Err() != nil {
				return false, context.Cause(ctx)
			}
			t := &trial.Trial{Plan: r.plan, Protocol: protocol, Number: number, Lab: r.Lab, Requested: requested, Hooks: r}
			if labStays, err = r.trial(ctx, t); err != nil {
				return false, err
			}
			requested = time.Now()
		}
	}
	return labStays, nil
}

func (r *run) trial(ctx context.Context, t *trial.Trial) (labStays bool, err error) {
	host, placement, err := r.place(t.Protocol)
	if err != nil {
		return false, err
	}
	ctx, caller, done := r.reach(ctx, placement)
	defer done()
	t.Agent, t.Ref = caller, bus.Ref{Deployment: placement.Deployment}
	result, err := t.Run(ctx)
	r.metrics.Trial(r.plan.Study.Runtime, result)
	packed, failed := state.Pack(result)
	if failed == nil {
		failed = r.store.Commit(state.Change{Record: &state.Record{Run: r.Run, Trial: packed, Host: host.Host}})
	}
	if err = errors.Join(err, failed); r.keep && err == nil && result.Valid && result.Steps[0].Converged {
		return true, nil
	}
	r.Progress("removing the lab")
	if failed := r.remove(placement); failed != nil {
		err = errors.Join(err, fmt.Errorf("removing the lab: %w", failed))
	}
	return false, err
}

func (r *run) place(protocol study.Protocol) (bus.Host, state.Placement, error) {
	r.placing.Lock()
	defer r.placing.Unlock()
	host, err := r.choose(r.Run, r.size())
	if err != nil {
		return host, state.Placement{}, err
	}
	placement := state.Placement{Deployment: bus.NewID(), Protocol: protocol, Host: bus.HostName(host.Name), Boot: host.Boot}
	return host, placement, r.store.Commit(state.Change{Place: &state.Place{Run: r.Run, Placement: placement}})
}

func (r *run) end(labStays bool, err error) {
	end := &state.End{Run: r.Run, At: time.Now().UTC(), LabStays: labStays}
	if err != nil {
		end.Error = err.Error()
	}
	if err := r.store.Commit(state.Change{End: end}); err != nil {
		slog.Error("recording the end of a run", "run", r.Run, "error", err)
	}
	r.mu.Lock()
	delete(r.runs, r.Run)
	r.mu.Unlock()
	r.cancel(nil)
	close(r.ended)
}

// The methods below are the run's trial.Hooks.

func (r *run) Commit(standing study.Faults) error {
	return r.store.Commit(state.Change{Faults: &state.Faults{Run: r.Run, Standing: standing}})
}

func (r *run) Progress(format string, args ...any) { r.progress.add(fmt.Sprintf(format, args...)) }

func (r *run) Events(count int) { r.metrics.Events(count) }

func (r *run) Measured(protocol study.Protocol, step results.Step) {
	r.metrics.Step(r.plan.Study.Runtime, protocol, step)
	outcome := report.Outcome(step)
	if r.plan.Study.Runtime == study.Sim {
		outcome += " (simulated)"
	}
	r.Progress("  %s: %s", step.Label(), outcome)
}

package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/version"
)

// attempt runs a trial once, records it and removes its lab, unless that is to stay.
func (r *run) attempt(ctx context.Context, slot study.Slot, number int) error {
	plan, point := r.plan.At(slot)
	placement, err := r.awaitPlace(ctx, plan, slot)
	if err != nil {
		return err
	}

	// Tell the user, and open the trial's event log.
	heading := archive.Line{
		Protocol:  slot.Protocol,
		Trial:     slot.Trial,
		Attempt:   number,
		Simulated: plan.Study.Runtime.Simulated(),
		Clock:     plan.Study.ClockMark(),
	}
	name := string(slot.Protocol)
	if point != nil {
		heading.Sweep = point.Value
		name = fmt.Sprintf("%s with %s %s,", name, point.Parameter, point.Value)
	}
	r.report("%s trial %d of %d: deploying %s",
		name, slot.Trial, plan.Study.Trials, describePlacement(plan, placement.Layout))
	log := archive.NewLog(heading)

	// Run the trial. It is interrupted if any of its hosts is lost.
	t := newTrial(state.Lab{Name: r.stored.Lab, Run: r.stored.ID, Plan: r.plan, Placement: placement}, number)
	t.Requested = r.requested
	t.Hooks = trialHooks{
		cluster:  r.Cluster,
		run:      r.stored.ID,
		settings: &plan.Study.Settings,
		forecast: &r.forecast,
		report:   r.report,
		log:      log.Add,
	}
	ctx, agents, done := r.hosts.Callers(ctx, placement.Layout.Members...)
	defer done()
	t.Agents = agents
	result, outcome := t.Run(ctx)
	if _, refused := errors.AsType[*bus.Refusal](outcome); refused && len(agents) > 1 {
		if lost := unresponsiveHost(ctx, agents); lost != nil {
			outcome = lost
			result.Reason = lost.Error()
		}
	}
	if r.leading.Err() != nil {
		return errDeposed
	}

	// Store the log, and then commit the result.
	invalid, retry := validity.Classify(outcome)
	isFinal := outcome == nil || invalid && !retry
	record := state.Record{
		Run:   r.stored.ID,
		Trial: state.Trial{Slot: slot, Deployment: placement.Deployment, Done: isFinal},
	}
	events, err := log.Close()
	if err == nil {
		err = archive.Put(r.leading, r.conn, r.stored.ID, placement.Deployment, events)
	}
	record.Trial.Logged = err == nil
	if err != nil {
		r.report("the trial's events could not be stored: %v", err)
	}
	stays := r.stored.Keep && outcome == nil && result.Steps[0].Converged
	if stays {
		record.UpAt = time.Now().UTC()
	}
	err = r.record(r.plan, record, placement.Layout, result)
	if err == nil && stays {
		return nil
	}

	r.report("removing the lab")
	if failed := r.removeDeployment(placement.Deployment, placement.Layout.Members...); failed != nil {
		err = errors.Join(err, fmt.Errorf("removing the lab: %w", failed))
	}
	if err != nil && invalid {
		return err
	}
	return errors.Join(outcome, err)
}

// unresponsiveHost returns an error if any host is lost, or is slow to answer. When a host fails, the others miss its
// VXLAN packets and refuse a command well before its heartbeats time out. The failed host is then the real cause, and
// the trial should run again.
func unresponsiveHost(ctx context.Context, agents []bus.Caller) error {
	const slow = 500 * time.Millisecond
	for _, agent := range agents {
		asked := time.Now()
		if _, err := bus.Clock.Call(ctx, agent, bus.None{}); err != nil {
			return err
		}
		if took := time.Since(asked); took > slow {
			return validity.Interrupted("host %s did not answer for %v", agent.Host, took.Round(time.Millisecond))
		}
	}
	return nil
}

func describePlacement(plan *study.Plan, layout bus.Layout) string {
	first := plan.Lab.Present()
	size := fmt.Sprintf("%d routers and %d links", len(first.Nodes), len(first.Links))
	if len(layout.Members) == 1 {
		return fmt.Sprintf("%s on host %s", size, layout.Members[0].Name)
	}
	routers, crossing := layout.Spread(&plan.Lab)
	const mostNamed = 8
	if len(routers) > mostNamed {
		return fmt.Sprintf("%s on %d hosts (%d to %d each), with %d links between hosts",
			size, len(routers), slices.Min(routers), slices.Max(routers), crossing)
	}
	var hosts []string
	for i, member := range layout.Members {
		hosts = append(hosts, fmt.Sprintf("%s (%d)", member.Name, routers[i]))
	}
	return fmt.Sprintf("%s on hosts %s, with %d links between hosts", size, strings.Join(hosts, ", "), crossing)
}

// record commits a trial's result, after adding its point of the sweep and the descriptions of its hosts.
func (c *Cluster) record(plan *study.Plan, record state.Record, layout bus.Layout, result results.Trial) (err error) {
	at, point := plan.At(record.Trial.Slot)
	result.Sweep = point
	if len(at.Lab.Nodes) != len(plan.Lab.Nodes) || len(at.Lab.Links) != len(plan.Lab.Links) {
		result.Lab = new(trial.DescribeLab(at.Lab.Present()))
	}
	if point != nil {
		record.Trial.Sweep = point.Value
	}
	hosts := c.snapshot().Hosts
	record.Version = version.Version
	for _, member := range layout.Members {
		if host, ok := hosts[member.Name]; ok {
			record.Hosts = append(record.Hosts, host.Host.Host)
		}
	}
	if record.Trial.Result, err = state.Pack(result); err == nil {
		err = c.commit(state.Change{Record: &record})
	}
	return err
}

// trialHooks implements trial.Hooks.
type trialHooks struct {
	cluster *Cluster
	run     bus.ID
	// request is the id of a fault by hand.
	request  bus.ID
	settings *study.Settings
	// forecast, report and log are nil for a lab that is up.
	forecast *forecast
	report   func(format string, args ...any)
	log      func(results.Event)
}

func (h trialHooks) Commit(standing fault.Standing) error {
	return h.cluster.commit(state.Change{Faults: &state.Faults{Run: h.run, Request: h.request, Standing: standing}})
}

func (h trialHooks) Progress(format string, args ...any) {
	if h.report != nil {
		h.report(format, args...)
	}
}

func (h trialHooks) Publish(update updates.Update) { h.cluster.publish(update) }

func (h trialHooks) Log(event results.Event) {
	if h.log != nil {
		h.log(event)
	}
}

func (h trialHooks) Planned(steps int) {
	if h.forecast != nil {
		h.forecast.beginTrial(steps)
	}
}

func (h trialHooks) Measured(step results.Step) {
	outcome := report.Outcome(step)
	switch {
	case h.settings.Runtime.Simulated():
		outcome += " (simulated)"
	case h.settings.VirtualProcesses() && step.Wall != nil:
		outcome += fmt.Sprintf(" (virtual clock; %s of wall time)", report.Time(step.Wall))
	}
	if h.forecast != nil {
		outcome += h.forecast.endStep(time.Now())
	}
	h.Progress("  %s: %s", step.Label(), outcome)
}

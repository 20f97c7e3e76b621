// Package trial is the step runner. It takes one fresh lab through a study's steps, and works out their figures.
//
// It never waits by a clock of its own. It asks the lab's hosts to wait until an instant, so the same code runs real
// labs and simulated ones.
//
// Start at step.run in step.go, whose stages are in apply.go, collect.go, figures.go and saturation.go. hostgroup.go
// and probes.go send the commands, and eventstream.go receives the events.
package trial

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Trial is one protocol's run through a plan.
type Trial struct {
	Plan     *study.Plan
	Protocol protocol.Name
	Number   int
	Lab      string
	Attempt  int
	// RunID and Point only label the updates that are published.
	RunID bus.ID
	Point *study.Point
	// Requested is when the lab was asked for.
	Requested time.Time
	// Agents has a caller for each member of the layout.
	Agents []bus.Caller
	Layout bus.Layout
	Ref    bus.Ref
	Hooks  Hooks

	hosts     *hostGroup
	publisher *publisher
	timers    bus.Timers
	deployed  bus.Deployed
	// gateOpened is when the routers started. The phase of each fault counts from it.
	gateOpened bus.Instant
	// stats are the routers' statistics as last read.
	stats   bus.RouterStats
	notices []string
	// unprobed holds the nodes that take no probes. It is nil until they are known.
	unprobed map[topology.NodeID]bool
	// events have arrived, and no detector has seen them yet.
	events []bus.Event
	// crossings remembers the flows that crossed the standing faults, for the step that restores them.
	crossings []crossingPairs
}

// Hooks connect a trial to the rest of the coordinator.
type Hooks interface {
	// Commit stores the faults in raft. They are applied only after it returns.
	Commit(standing fault.Standing) error
	Progress(format string, args ...any)
	// Publish must not block.
	Publish(update updates.Update)
	// Log takes each router's events, a step at a time and in order of time.
	Log(event results.Event)
	// Planned gives the number of a trial's steps, and Measured each in turn.
	Planned(steps int)
	Measured(step results.Step)
}

// Run deploys the lab and measures each step, until one times out. The caller removes the lab. After an error the
// result is not valid, and holds the steps that were finished. validity.Classify tells the kinds of error apart.
func (t *Trial) Run(ctx context.Context) (results.Trial, error) {
	result := t.Blank()
	err := t.withEvents(ctx, func(ctx context.Context) error { return t.run(ctx, &result) })
	result.Notices = t.notices
	result.Valid = err == nil
	if err != nil {
		result.Reason = err.Error()
	}
	return result, err
}

// Blank returns the trial's result before it has measured anything.
func (t *Trial) Blank() results.Trial {
	routers, crossing := t.Layout.Spread(&t.Plan.Lab)
	result := results.Trial{
		Protocol:       t.Protocol,
		Trial:          t.Number,
		Attempt:        t.Attempt,
		Hosts:          len(t.Layout.Members),
		CrossHostLinks: crossing,
		Placement:      map[string]int{},
		Steps:          []results.Step{},
	}
	for i, member := range t.Layout.Members {
		result.Placement[string(member.Name)] = routers[i]
	}
	return result
}

// withEvents calls work while subscribed to the hosts' events. A router's crash cancels work's context.
func (t *Trial) withEvents(ctx context.Context, work func(context.Context) error) error {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	t.hosts = &hostGroup{ref: t.Ref, layout: t.Layout}
	t.publisher = &publisher{publish: t.Hooks.Publish}
	for i, agent := range t.Agents {
		h := &host{
			Caller: agent,
			index:  i,
			events: newEventStream(abort, func(ctx context.Context, after uint64) ([]bus.Batch, error) {
				return bus.Refill.Call(ctx, agent, bus.RefillRequest{Ref: t.Ref, After: after})
			}),
		}
		h.events.observe = func(events []bus.Event) { t.publisher.arrive(arrival{i, events}) }
		subscription, err := bus.Events(agent.Host, t.Ref.DeploymentID).Subscribe(agent.Conn,
			func(_ bus.HostName, batch bus.Batch) { h.events.add(batch) })
		if err != nil {
			return fmt.Errorf("subscribing to events: %w", err)
		}
		defer bus.Cancel(subscription)
		t.hosts.members = append(t.hosts.members, h)
	}
	return work(ctx)
}

func (t *Trial) deploy(ctx context.Context) error {
	deployed, err := t.hosts.deploy(ctx, bus.Deployment{
		Ref:      t.Ref,
		Lab:      t.Lab,
		Graph:    t.Plan.Lab,
		Protocol: t.Protocol,
		Settings: t.Plan.Study.Settings,
		Seed:     t.Plan.Study.Seed.Stream("routers", t.Number).Uint64(),
	})
	t.notice(deployed.Notices...)
	t.deployed = deployed
	t.timers = deployed.Timers
	// An older agent knows nothing of the study's clock, and would run the lab on the real one.
	if err == nil && t.virtual() && deployed.Clock != study.VirtualClock {
		return fmt.Errorf("the agent on host %s is too old for the virtual clock; upgrade it", t.Agents[0].Host)
	}
	return err
}

// virtual reports whether real routers run on the virtual clock.
func (t *Trial) virtual() bool { return t.Plan.Study.VirtualProcesses() }

// notice shows messages to the user, and keeps them for the results.
func (t *Trial) notice(texts ...string) {
	for _, text := range texts {
		t.Hooks.Progress("  %s", text)
	}
	t.notices = append(t.notices, texts...)
}

func (t *Trial) run(ctx context.Context, result *results.Trial) error {
	actions, err := schedule.Trial(t.Plan, t.Number)
	if err != nil {
		return err
	}
	t.Hooks.Planned(len(actions))
	if err := t.deploy(ctx); err != nil {
		return err
	}
	settings := t.Plan.Study
	result.Shaper = string(t.deployed.Shaper)
	result.Containers = t.deployed.Containers
	result.Timers = &results.Timers{
		Daemon:   t.timers.Daemon,
		Settings: t.timers.Settings,
		Hello:    *results.Measured(t.timers.Hello),
		Dead:     *results.Measured(t.timers.Dead),
		Hold:     *results.Measured(t.timers.Hold),
	}

	// Warn if the timeout is too short for a step to be confirmed.
	quiet := t.timers.Hold
	if slices.ContainsFunc(actions, schedule.Action.Silent) {
		quiet = 2 * t.timers.Dead
	}
	if quiet > time.Duration(settings.Timeout) {
		t.Hooks.Progress("  with these timers a step may need %v to converge and be confirmed, and the timeout is %v",
			quiet, time.Duration(settings.Timeout))
	}
	return t.steps(ctx, result, 0, actions)
}

// steps measures actions one after another. first is the index of the first one's step.
func (t *Trial) steps(ctx context.Context, result *results.Trial, first int, actions []schedule.Action) error {
	for i, action := range actions {
		action, skipped := action.For(t.Protocol)
		measured := results.Step{
			Fault:   action.Fault,
			Target:  action.Target,
			To:      action.To,
			Each:    action.Each,
			Detail:  action.Detail,
			Skipped: skipped,
		}
		if skipped == "" {
			scope, err := newScope(t.Plan, action)
			if err == nil {
				s := &step{Trial: t, scope: scope, index: first + i, action: action}
				measured, err = s.runAndPublish(ctx, result, measured)
			}
			if err != nil {
				return err
			}
		}
		result.Steps = append(result.Steps, measured)
		t.Hooks.Measured(measured)
		if measured.TimedOut() {
			break
		}
	}
	return nil
}

// sync waits until an instant, and adds every event up to then to t.events.
func (t *Trial) sync(ctx context.Context, request bus.SyncRequest) (bus.Status, error) {
	status, events, err := t.hosts.sync(ctx, request)
	if status.Stats.LostEvents > 0 {
		return status, validity.Invalid("the routers had no room for %d events", status.Stats.LostEvents)
	}
	lab := &t.Plan.Lab
	strayEvent := func(e bus.Event) bool {
		return e.Node < 0 || int(e.Node) >= lab.Members() || e.Link < 0 || int(e.Link) >= len(lab.Links)
	}
	strayTable := func(t bus.Table) bool { return t.Node < 0 || int(t.Node) >= len(lab.Nodes) }
	if slices.ContainsFunc(events, strayEvent) || slices.ContainsFunc(status.Stats.Tables, strayTable) {
		return status, validity.Invalid("a host reported on a router or link that the lab does not have")
	}
	t.events = append(t.events, events...)
	return status, err
}

package metrics

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

type stepState string

const (
	running   stepState = "running"
	converged stepState = "converged"
	timedOut  stepState = "timed-out"
	abandoned stepState = "abandoned"
)

var (
	stepStates = []stepState{running, converged, timedOut, abandoned}
	// curveTimes holds the times after a fault at which the share of settled routers is given, in seconds.
	curveTimes = []float64{
		0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200,
		500,
	}

	currentZero    = gauge("current_step_timestamp_seconds", "Time zero of the step that began last.", ofProtocol...)
	currentState   = gauge("current_step_state", "1 for the state that the step is in.", with(ofProtocol, "state")...)
	currentUngated = gauge("current_step_ungated", ungatedHelp, ofProtocol...)
	currentChanged = gauge("current_step_changed_routers", "Routers that have changed so far.", ofProtocol...)
	currentLast    = gauge("current_step_last_change_seconds", "Time from the fault to the last change so far.",
		ofProtocol...)
	currentSettled = gauge("current_step_settled_ratio",
		"Share of the routers with no change later than some seconds after the fault, so far.",
		with(ofProtocol, "within")...)

	ofRouter   = with(ofProtocol, "router", "tier")
	routerLast = gauge("router_last_change_seconds",
		"Time from the current step's fault to the router's last change so far.", ofRouter...)
	routerEntries = gauge("router_table_entries",
		"The router's forwarding entries, once the current step has converged.", ofRouter...)
)

// seconds rounds as the results file does.
func seconds(d time.Duration) float64 { return float64(*results.Measured(d)) }

// currentStep is the step that began last. It is the only one with data for each router.
type currentStep struct {
	*step
	source  *updates.Step
	state   stepState
	invalid bool
	shape   *labShape
	changed map[topology.NodeID]time.Duration
	changes [tierCount]int
	tables  []bus.Table
}

func newCurrentStep(b updates.Began, before *currentStep) *currentStep {
	c := &currentStep{source: b.Step, state: running, changed: map[topology.NodeID]time.Duration{}, step: &step{
		trial:   trialID{b.Protocol, sweepOf(b.Point), b.Trial, b.Attempt},
		index:   b.Index,
		fault:   b.Action.Fault,
		label:   b.Label,
		zero:    b.Zero,
		ungated: b.Ungated,
	}}
	if before != nil && before.source.Plan == b.Plan &&
		before.source.Action.Standing.Snapshot == b.Action.Standing.Snapshot {
		c.shape = before.shape
	} else {
		c.shape = shapeOf(b.Action.Standing.Lab(&b.Plan.Lab))
	}
	return c
}

// addChange records a router's change, and returns the router's tier.
func (c *currentStep) addChange(change updates.Change) tier {
	t := c.shape.tiers[change.Node]
	c.changed[change.Node] = max(c.changed[change.Node], change.At)
	c.changes[t]++
	return t
}

func (c *currentStep) end(e updates.Ended) {
	c.changed = e.Changed
	c.tables = e.Tables
	c.result = withoutDetails(e.Result)
	c.state = timedOut
	if e.Result.Converged {
		c.state = converged
	}
	if !e.Plan.Study.Runtime.Simulated() {
		c.zero = e.Result.TimeZero
	}
	c.tiers = new([tierCount]tierFigures)
	for t := range c.tiers {
		c.tiers[t].routers, c.tiers[t].changes = c.shape.routers[t], c.changes[t]
	}
	for n, at := range e.Changed {
		f := &c.tiers[c.shape.tiers[n]]
		f.changed++
		f.last = max(f.last, at)
	}
	for _, table := range e.Tables {
		f := &c.tiers[c.shape.tiers[table.Node]]
		f.tables++
		f.entries += table.Entries
		f.largest = max(f.largest, table.Entries)
	}
}

// withdraw abandons the step if it is of a trial that is not valid.
func (c *currentStep) withdraw(invalid trialID) {
	if c != nil && c.trial == invalid {
		c.state, c.invalid = abandoned, true
	}
}

func (c *currentStep) write(out *sampleSet, lab []string) {
	labels := c.trial.protocolLabels(lab)
	out.instant(currentZero, c.zero, labels...)
	oneOf(out, currentState, stepStates, c.state, labels...)
	out.flag(currentUngated, c.ungated, labels...)
	if c.ungated || c.invalid {
		return
	}
	times := slices.Sorted(maps.Values(c.changed))
	out.count(currentChanged, len(times), labels...)
	if len(times) > 0 {
		out.add(currentLast, seconds(times[len(times)-1]), labels...)
	}
	if c.state != running && c.state != converged {
		return // nobody knows when its routers settled
	}
	// A router that a snapshot has just removed may still have changed.
	routers := max(c.shape.nodes, len(times))
	for _, within := range curveTimes {
		for len(times) > 0 && seconds(times[0]) <= within {
			times = times[1:]
		}
		out.add(currentSettled, float64(routers-len(times))/float64(routers),
			with(labels, strconv.FormatFloat(within, 'f', -1, 64))...)
	}
}

func (c *currentStep) writeRouters(out *sampleSet, lab []string) {
	if c.invalid {
		return
	}
	labels := func(n topology.NodeID) []string {
		return with(c.trial.protocolLabels(lab), c.shape.graph.Nodes[n].Name, c.shape.tiers[n].String())
	}
	for n, at := range c.changed {
		out.add(routerLast, seconds(at), labels(n)...)
	}
	for _, table := range c.tables {
		out.count(routerEntries, table.Entries, labels(table.Node)...)
	}
}

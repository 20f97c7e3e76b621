package metrics

import (
	"log/slog"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
)

// labEnded is the state of a lab that is no longer listed.
const labEnded api.LabState = "ended"

var (
	labStates = []api.LabState{api.Queued, api.Running, api.Abandoned, api.Up, api.Degraded, labEnded}

	// A lab's name can be reused, so its series also name their run.
	ofLab      = []string{"lab", "run", "runtime", "clock"}
	ofProtocol = with(ofLab, "protocol", "sweep")

	labState     = gauge("lab_state", "1 for the state that the lab is in.", with(ofLab, "state")...)
	labSimulated = gauge("lab_simulated", "1 if the lab's routers are simulated.", ofLab...)
	labVirtual   = gauge("lab_virtual_clock", "1 if the lab's figures come from a virtual clock.", ofLab...)
	labStarted   = gauge("lab_start_timestamp_seconds", "When the lab was asked for.", ofLab...)
	labUpdated   = gauge("lab_updated_timestamp_seconds", "When this leader last learned anything of the lab.",
		ofLab...)
	labRouters  = gauge("lab_routers", "Routers in the lab.", ofLab...)
	labLinks    = gauge("lab_links", "Links in the lab.", ofLab...)
	labTrials   = gauge("lab_planned_trials", "Trials that the study has, of all protocols.", ofLab...)
	labCrashed  = gauge("lab_crashed_routers", "Routers that have ended unasked.", ofLab...)
	labFaults   = gauge("lab_standing_faults", "Faults that stand.", with(ofLab, "fault")...)
	tierChanges = counter("router_changes_total", "Changes that routers reported during steps, under this leader.",
		with(ofLab, "protocol", "tier")...)
)

// A lab holds all that the series of one run are made from.
type lab struct {
	run     bus.ID
	name    string
	runtime runtimes.Name
	clock   study.Clock
	// ended is zero while the lab exists.
	started, updated, ended time.Time

	listed       api.Lab
	nodes, links int
	standing     fault.Standing
	planned      *int

	current *currentStep
	// followed holds the deployments whose steps came as updates, and whose trials are not yet recorded.
	followed map[bus.ID]bool
	changes  map[protocol.Name]*[tierCount]int
	// tiersSeen marks the tiers that any step had. Each keeps its series, so that none is left at an old value.
	tiersSeen [tierCount]bool
	steps     recentStepSet
	trials    recordedTrials
}

func newLab(run bus.ID, now time.Time) *lab {
	return &lab{
		run: run, updated: now, followed: map[bus.ID]bool{}, changes: map[protocol.Name]*[tierCount]int{},
		steps: recentStepSet{last: map[protocol.Name]*step{}},
	}
}

// labels leaves the clock empty unless real routers are on the virtual one, so that other labs' series have no such
// label.
func (l *lab) labels() []string {
	return []string{l.name, string(l.run), string(l.runtime), string(l.clock)}
}

func (l *lab) begin(b updates.Began) {
	l.name = b.Lab
	l.runtime, l.clock = b.Plan.Study.Runtime, b.Plan.Study.ClockMark()
	l.ended = time.Time{}
	l.followed[b.Deployment] = true
	l.current = newCurrentStep(b, l.current)
	l.nodes, l.links = l.current.shape.nodes, l.current.shape.links
	for t, routers := range l.current.shape.routers {
		l.tiersSeen[t] = l.tiersSeen[t] || routers > 0
	}
	if l.changes[b.Protocol] == nil {
		l.changes[b.Protocol] = new([tierCount]int)
	}
	l.steps.add(l.current.step)
}

func (l *lab) change(c updates.Changes) {
	for _, change := range c.Changes {
		l.changes[c.Protocol][l.current.addChange(change)]++
	}
}

func (l *lab) end(e updates.Ended) {
	l.current.end(e)
	l.steps.last[e.Protocol] = l.current.step
}

// read takes in the lab's standing faults, and the trials that were recorded since it last did.
func (l *lab) read(s *state.State, now time.Time) {
	run, ok := s.Runs[l.run]
	placed, held := s.LabOf(l.run)
	l.standing = fault.Standing{}
	if held {
		l.standing = placed.Faults
	}
	if !ok {
		return
	}
	l.name, l.runtime, l.started = run.Lab, run.Header.Runtime, run.Header.Started
	l.clock = run.Header.Study.ClockMark()
	if l.current == nil {
		l.nodes, l.links = run.Header.Lab.Nodes, run.Header.Lab.Links
	}
	// The figures of faults by hand are lost with the leader that measured them. So for a lab that stayed up, the
	// recorded trial's last step may not be the lab's last.
	outdated := run.Keep && (!held || placed.Steps > 1)
	var inherited []*step
	for _, stored := range run.Trials[min(l.trials.read, len(run.Trials)):] {
		l.trials.read++
		l.updated = now
		result, err := stored.Result.Unpack()
		if err != nil {
			slog.Warn("leaving a trial out of the metrics", "run", l.run, "error", err)
			continue
		}
		switch {
		case !result.Valid:
			l.steps.withdraw(idOf(&result))
			l.current.withdraw(idOf(&result))
		case !l.followed[stored.Deployment]:
			inherited = append(inherited, stepsOf(&result, l.runtime)...)
		}
		delete(l.followed, stored.Deployment)
		l.trials.add(result)
	}
	l.steps.inherit(inherited, !outdated)
	l.planned = new(run.Slots)
}

func (l *lab) write(out *sampleSet) {
	labels := l.labels()
	oneOf(out, labState, labStates, l.listed.State, labels...)
	out.flag(labSimulated, l.runtime.Simulated(), labels...)
	out.flag(labVirtual, l.runtime.Simulated() || l.clock == study.VirtualClock, labels...)
	out.instant(labStarted, l.started, labels...)
	out.instant(labUpdated, l.updated, labels...)
	if l.listed.State != labEnded {
		l.nodes, l.links = l.listed.Nodes, l.listed.Links
		out.count(labCrashed, l.listed.Crashed, labels...)
	}
	out.count(labRouters, l.nodes, labels...)
	out.measured(labTrials, results.Float(l.planned), labels...)
	out.count(labLinks, l.links, labels...)
	for kind, count := range l.standing.CountByKind() {
		out.count(labFaults, count, with(labels, string(kind))...)
	}
	for protocol, counts := range l.changes {
		for t, count := range counts {
			if l.tiersSeen[t] {
				out.count(tierChanges, count, with(labels, string(protocol), tier(t).String())...)
			}
		}
	}
	if l.current != nil {
		l.current.write(out, labels)
	}
	l.steps.write(out, labels, l.tiersSeen)
	l.trials.write(out, labels)
}

package trial

import (
	"context"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/clock"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
)

// A publisher turns events into updates as they arrive, while the step runner is still waiting for the lab to become
// quiet. The first events can arrive before the reply that gives time zero, so they are kept until then.
type publisher struct {
	publish func(updates.Update)

	mu      sync.Mutex
	pending []arrival
	// step is nil between steps.
	step       *updates.Step
	zero       bus.Instant
	clockSlack time.Duration
	offsets    []clock.Offset
}

// An arrival is a batch of events from the host with an index.
type arrival struct {
	host   int
	events []bus.Event
}

func (p *publisher) arrive(a arrival) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.step == nil {
		p.pending = append(p.pending, a)
	} else {
		p.publishChanges(a)
	}
}

func (p *publisher) publishChanges(a arrival) {
	if p.step.Ungated {
		return
	}
	var changes []updates.Change
	for _, e := range a.events {
		since := p.offsets[a.host].FromHost(e.At).Sub(p.zero)
		isRouter := e.Node >= 0 && int(e.Node) < len(p.step.Plan.Lab.Nodes)
		if e.Kind == bus.Changed && since >= -p.clockSlack && isRouter {
			changes = append(changes, updates.Change{Node: e.Node, At: max(since, 0)})
		}
	}
	if len(changes) > 0 {
		p.publish(updates.Changes{Step: p.step, Changes: changes})
	}
}

// begin publishes a step's start, and the changes that were kept. It does nothing if the step has already begun.
func (p *publisher) begin(began updates.Began, zero bus.Instant, slack time.Duration, offsets []clock.Offset) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.step != nil {
		return
	}
	p.step = began.Step
	p.zero = zero
	p.clockSlack = slack
	p.offsets = offsets
	p.publish(began)
	for _, a := range p.pending {
		p.publishChanges(a)
	}
	p.pending = nil
}

func (p *publisher) end(ended updates.Ended, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ended.Step = p.step
	p.step = nil
	switch {
	case ended.Step == nil:
	case err != nil:
		p.publish(updates.Abandoned{Step: ended.Step, Reason: err})
	default:
		if ended.Ungated {
			ended.Changed = nil
		}
		p.publish(ended)
	}
}

// publishBegan publishes the step's time zero.
func (s *step) publishBegan(zero bus.Instant, wall time.Time) {
	if s.simulated() {
		wall = time.Now()
	}
	var offsets []clock.Offset
	for _, h := range s.hosts.members {
		offsets = append(offsets, h.offset)
	}
	s.publisher.begin(updates.Began{Zero: wall, Step: &updates.Step{
		Lab:        s.Lab,
		Deployment: s.Ref.DeploymentID,
		Run:        s.RunID,
		Plan:       s.Plan,
		Protocol:   s.Protocol,
		Point:      s.Point,
		Trial:      s.Number,
		Attempt:    s.Attempt,
		Index:      s.index,
		Action:     s.action,
		Label:      s.label,
		Ungated:    s.ungated(),
	}}, zero, s.clockSlack, offsets)
}

// runAndPublish calls run, and publishes how the step ended.
func (s *step) runAndPublish(ctx context.Context, trial *results.Trial, out results.Step) (results.Step, error) {
	s.label = out.Label()
	out, err := s.runTimed(ctx, trial, out)
	ended := updates.Ended{Result: out}
	if err == nil {
		ended.Changed = s.detector.Changed
	}
	if out.Converged {
		ended.Tables = s.stats.Tables
	}
	s.publisher.end(ended, err)
	return out, err
}

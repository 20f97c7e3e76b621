// Package live keeps what the live page shows of each lab: its recent steps, and when each router settled in them. It
// is held in the leader's memory and fed only by updates, so watching a lab puts no load on any host.
package live

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// A lab keeps its last steps, within both bounds.
	keptSteps   = 100
	keptChanges = 500_000
	// keptGone is the number of removed labs whose steps are kept, so that a watcher can see the last step end.
	keptGone = 4
)

type lastChanges = map[topology.NodeID]time.Duration

type step struct {
	api.LiveStep
	lab      string
	revision uint64
	changed  lastChanges
}

// A StepHistory holds the steps of every lab.
type StepHistory struct {
	mu sync.Mutex
	// epoch is new with each term, and revision counts the changes within it.
	epoch    bus.ID
	revision uint64
	steps    map[bus.ID][]*step
	gone     []bus.ID
}

// NewStepHistory returns an empty history.
func NewStepHistory() *StepHistory {
	return &StepHistory{epoch: bus.NewID(), steps: map[bus.ID][]*step{}}
}

// Apply takes an update.
func (h *StepHistory) Apply(update updates.Update) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch item := update.(type) {
	case updates.Began:
		h.begin(item)
	case updates.Changes:
		h.edit(item.Run, func(s *step) {
			for _, c := range item.Changes {
				s.changed[c.Node] = max(s.changed[c.Node], c.At)
			}
		})
	case updates.Ended:
		item.Result.Routers = nil
		h.edit(item.Run, func(s *step) { s.Result, s.changed = &item.Result, item.Changed })
	case updates.Abandoned:
		h.edit(item.Run, func(s *step) { s.Error = item.Reason.Error() })
	case updates.LabGone:
		h.gone = append(h.gone, item.Run)
		if len(h.gone) > keptGone {
			delete(h.steps, h.gone[0])
			h.gone = h.gone[1:]
		}
	case updates.Deposed:
		h.epoch = bus.NewID()
		h.steps = map[bus.ID][]*step{}
		h.gone = nil
	}
}

func (h *StepHistory) begin(began updates.Began) {
	h.revision++
	s := &step{lab: began.Lab, revision: h.revision, changed: lastChanges{}, LiveStep: api.LiveStep{
		ID:        fmt.Sprintf("%s-%d", h.epoch, h.revision),
		Label:     began.Label,
		Protocol:  began.Protocol,
		Trial:     began.Trial,
		Began:     began.Zero.UTC(),
		Links:     append([]topology.LinkID{}, began.Action.Links...),
		Nodes:     append([]topology.NodeID{}, began.Action.Nodes...),
		Simulated: began.Plan.Study.Runtime.Simulated(),
		Clock:     began.Plan.Study.ClockMark(),
		Ungated:   began.Ungated,
	}}
	if began.Point != nil {
		s.Sweep = began.Point.Value
	}

	// Drop the oldest steps, to stay within both bounds.
	steps := h.steps[began.Run]
	first := len(steps)
	for changes := 0; first > 0 && len(steps)-first < keptSteps-1; first-- {
		changes += len(steps[first-1].changed)
		if changes > keptChanges {
			break
		}
	}
	h.steps[began.Run] = append(slices.Delete(steps, 0, first), s)
	h.gone = slices.DeleteFunc(h.gone, func(run bus.ID) bool { return run == began.Run }) // it has resumed
}

// edit changes the step that is under way.
func (h *StepHistory) edit(run bus.ID, change func(*step)) {
	if steps := h.steps[run]; len(steps) > 0 {
		h.revision++
		steps[len(steps)-1].revision = h.revision
		change(steps[len(steps)-1])
	}
}

// A position is how far a watcher has read the history.
type position struct {
	epoch    bus.ID
	revision uint64
}

// latest returns the position of a run's last change.
func (h *StepHistory) latest(run bus.ID) position {
	h.mu.Lock()
	defer h.mu.Unlock()
	if steps := h.steps[run]; len(steps) > 0 {
		return position{h.epoch, steps[len(steps)-1].revision}
	}
	return position{epoch: h.epoch}
}

// since returns the steps of a run that have changed after a position, and the new position.
func (h *StepHistory) since(run bus.ID, seen position) ([]api.LiveStep, position) {
	h.mu.Lock()
	defer h.mu.Unlock()
	steps, now := []api.LiveStep{}, position{epoch: h.epoch}
	for _, s := range h.steps[run] {
		now.revision = s.revision
		if seen.epoch != h.epoch || s.revision > seen.revision {
			steps = append(steps, s.LiveStep)
		}
	}
	return steps, now
}

// Settling returns when each router last changed in one of a lab's steps.
func (h *StepHistory) Settling(lab, id string) (api.Settling, error) {
	changed, err := h.changes(lab, id)
	if err != nil {
		return api.Settling{}, err
	}
	settling := api.Settling{
		Step:  id,
		Nodes: slices.AppendSeq([]topology.NodeID{}, maps.Keys(changed)),
		At:    make([]results.Seconds, len(changed)),
	}
	slices.SortFunc(settling.Nodes, func(a, b topology.NodeID) int {
		return cmp.Or(cmp.Compare(changed[a], changed[b]), cmp.Compare(a, b))
	})
	for i, node := range settling.Nodes {
		settling.At[i] = *results.Measured(changed[node])
	}
	return settling, nil
}

func (h *StepHistory) changes(lab, id string) (lastChanges, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, steps := range h.steps {
		if i := slices.IndexFunc(steps, func(s *step) bool { return s.ID == id && s.lab == lab }); i >= 0 {
			if steps[i].Ungated {
				return nil, api.Errorf(api.NotFound,
					"step %s is a start that no gate could hold, so its routers have no times", id)
			}
			return maps.Clone(steps[i].changed), nil
		}
	}
	return nil, api.Errorf(api.NotFound,
		"the leader does not have step %s; it keeps only the last steps that it measured itself", wording.Excerpt(id))
}

package cluster

import (
	"fmt"

	"github.com/tierlab/tierlab/coordinator/internal/live"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
)

// LabView returns a lab's present state, for the live page.
func (c *Cluster) LabView(name string) (api.LabView, error) {
	s := c.snapshot()
	lab, ok := s.Labs[name]
	if !ok {
		return api.LabView{}, noLabError(s, name)
	}
	view := api.LabView{Lab: c.describeLab(s, lab), Map: mapID(lab), Faults: lab.Faults}
	if r := c.runs.get(lab.Run); r != nil {
		if messages, _ := r.progress.since(0); len(messages) > 0 {
			view.Note = messages[len(messages)-1]
		}
	}
	return view, nil
}

// mapID changes whenever the lab's graph does: with the run, the point of a sweep, or the snapshot of a replay.
func mapID(lab state.Lab) string {
	return fmt.Sprintf("%s-%d-%d", lab.Run, lab.Placement.Slot.Point, lab.Faults.Snapshot)
}

// Map returns a lab's graph as it is now.
func (c *Cluster) Map(name string) (api.Map, error) {
	lab, err := c.lab(name)
	if err != nil {
		return api.Map{}, err
	}
	plan, point := lab.Plan.At(lab.Placement.Slot)
	m := live.Layout(lab.Faults.Lab(&plan.Lab))
	m.ID = mapID(lab)
	if point != nil {
		m.Sweep = point.Value
	}
	return m, nil
}

package schedule

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A resolvedFault is one fault with its targets chosen.
type resolvedFault struct {
	step   study.Step
	repeat study.Repeat
	lab    *study.Finder

	// The targets are links, routers or a station's move.
	links []topology.LinkID
	nodes []topology.NodeID
	move  *stationMove
	// deafEnd is the end, 0 for A or 1 for B, at which a one-way fault drops frames.
	deafEnd int
	// names names the targets for the results.
	names []string
}

// apply adds the fault to a clone of the standing faults.
func (r *resolvedFault) apply(standing fault.Standing) error {
	if r.move != nil {
		return r.move.apply(r.lab.Graph, standing)
	}
	if r.step.Fault.Undoes() {
		return r.restore(standing)
	}
	for _, id := range r.links {
		if err := r.applyToLink(standing, id); err != nil {
			return err
		}
	}
	for _, n := range r.nodes {
		if err := r.applyToRouter(standing, n); err != nil {
			return err
		}
	}
	return nil
}

func (r *resolvedFault) applyToLink(standing fault.Standing, id topology.LinkID) error {
	if was := standing.Links[id]; was != fault.LinkUp {
		return fmt.Errorf("%s is cut already, by %s; restore it first", r.lab.LinkName(id), was)
	}
	state := r.step.Fault.Spec().Link
	if r.step.Silent {
		state = fault.Silent
	}
	switch state {
	case fault.Lossy:
		standing.Loss[id] = [2]float64{r.step.Loss, r.step.Loss}
	case fault.OneWay:
		var loss [2]float64
		loss[r.deafEnd] = cmp.Or(r.step.Loss, 1)
		standing.Loss[id] = loss
		if loss[r.deafEnd] < 1 {
			// Some frames get through, so the link still joins its ends.
			state = fault.Lossy
		}
	}
	standing.Links[id] = state
	return nil
}

func (r *resolvedFault) applyToRouter(standing fault.Standing, n topology.NodeID) error {
	if err := r.step.Fault.CheckRouter(r.lab.Nodes[n]); err != nil {
		return err
	}
	if standing.Nodes[n] != fault.RouterUp {
		return fmt.Errorf("%s is down already; restore it first", r.lab.Nodes[n].Name)
	}
	spec := r.step.Fault.Spec()
	if spec.Renumbers {
		return r.renumber(standing, n)
	}
	standing.Nodes[n] = spec.Router
	return nil
}

func (r *resolvedFault) renumber(standing fault.Standing, n topology.NodeID) error {
	if r.lab.Nodes[n].Tier1 == 0 {
		return errors.New(r.lab.Nodes[n].Name + " is not in tier 1, and only tier 1 has numbers")
	}
	for _, other := range r.lab.Core() {
		if standing.Tier1(r.lab.Graph, other) == uint32(r.step.To) {
			return fmt.Errorf("%s has the number %d already", r.lab.Nodes[other].Name, r.step.To)
		}
	}
	standing.Numbers[n] = uint32(r.step.To)
	return nil
}

// restore undoes the faults of the targets. With no target, it undoes every fault.
func (r *resolvedFault) restore(standing fault.Standing) error {
	if len(r.links)+len(r.nodes) == 0 {
		clear(standing.Links)
		clear(standing.Loss)
		clear(standing.Nodes)
		clear(standing.Numbers)
		clear(standing.Visits)
	}
	for _, id := range r.links {
		if standing.Links[id] == fault.LinkUp {
			return fmt.Errorf("%s has no fault to undo", r.lab.LinkName(id))
		}
	}
	for _, n := range r.nodes {
		if standing.Nodes[n] == fault.RouterUp {
			return fmt.Errorf("%s is neither killed nor paused", r.lab.Nodes[n].Name)
		}
	}
	r.undo(standing)
	return nil
}

// undo takes the targets' faults out of a clone of the standing faults.
func (r *resolvedFault) undo(standing fault.Standing) {
	if r.move != nil {
		standing.PutBehind(r.lab.Graph, r.move.station, r.move.from)
	}
	for _, id := range r.links {
		delete(standing.Links, id)
		delete(standing.Loss, id)
	}
	for _, n := range r.nodes {
		delete(standing.Nodes, n)
	}
}

// detail gives the fault's settings in words.
func (r *resolvedFault) detail() string {
	var words []string
	if r.step.Pick > 1 {
		words = append(words, fmt.Sprintf("(%d picked)", r.step.Pick))
	}
	if r.step.Loss != 0 {
		words = append(words, fmt.Sprintf("%.4g%%", 100*r.step.Loss))
	}
	if r.step.Silent {
		words = append(words, "silently")
	}
	if r.repeat.Length > 0 {
		words = append(words, fmt.Sprintf("for %v", r.repeat.Length))
	}
	if r.repeat.Count > 1 {
		words = append(words, fmt.Sprintf("×%d every %v", r.repeat.Count, r.repeat.Every))
	}
	return strings.Join(words, " ")
}

func (r *resolvedFault) String() string {
	targets := strings.Join(r.names, r.step.Fault.Separator())
	return strings.TrimSpace(fmt.Sprintf("%s %s %s", r.step.Fault, targets, r.detail()))
}

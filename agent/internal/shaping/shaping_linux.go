// Package shaping gives a lab's links their delay, jitter and rate: with the kernel's netem, or else by passing them
// through a delay line. Loss is a filter on the receiving end, which package fabric sets, since faults change it too.
package shaping

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Shaper shapes the links of one lab on this host.
type Shaper struct {
	// shapes is indexed by link. It is nil in a lab of plain links.
	shapes []study.Shape
	method study.Shaper
	// Transit is the longest that a frame takes across the lab, and Jitter is how much that may vary.
	Transit, Jitter time.Duration
	// Line is used only if the method is study.DelayLine.
	Line DelayLine
}

// New returns the shaper for a lab. It returns one even with an error, so that a failed deploy can close its Line.
func New(nodes *labnode.Table, supervisor *procs.Supervisor, emit func(bus.Event)) (s *Shaper, err error) {
	s = &Shaper{Line: DelayLine{nodes: nodes, supervisor: supervisor, emit: emit}}
	deployment := nodes.Deployment
	if deployment.Settings.VirtualProcesses() {
		return s, s.leaveToKeeper(deployment)
	}
	s.shapes, err = deployment.Settings.Shapes(&deployment.Graph)
	if err != nil || s.shapes == nil {
		return s, err
	}
	s.Transit, s.Jitter = study.Transit(&deployment.Graph, s.shapes)
	s.method, err = chooseMethod(deployment.Settings.Shaper, s.shapes)
	return s, err
}

// leaveToKeeper is for a lab on the virtual clock, whose keeper carries the frames. To the kernel its links are plain.
func (s *Shaper) leaveToKeeper(deployment *bus.Deployment) error {
	shapes, err := deployment.Settings.Conditions(&deployment.Graph)
	s.Transit, s.Jitter = study.Transit(&deployment.Graph, shapes)
	if own, _ := deployment.Settings.Shapes(&deployment.Graph); own != nil { // its error is the one above
		s.method = study.Keeper
	}
	return err
}

// chooseMethod prefers netem, unless the study insists.
func chooseMethod(wanted study.Shaper, shapes []study.Shape) (study.Shaper, error) {
	if !slices.ContainsFunc(shapes, study.Shape.Queues) {
		return study.BPF, nil
	}
	if wanted == study.DelayLine {
		return study.DelayLine, nil
	}
	err := kernel.TryNetem(shapes...)
	switch {
	case err == nil:
		return study.Netem, nil
	case wanted == study.Netem:
		return "", fmt.Errorf(
			"the study asks for netem, and this kernel cannot do it: %w; see tierlab doctor, or take shaper out", err)
	default:
		return study.DelayLine, nil
	}
}

// Method returns how the links are shaped, or nothing if they are plain.
func (s *Shaper) Method() study.Shaper { return s.method }

// Shape returns the properties of a link.
func (s *Shaper) Shape(link topology.LinkID) study.Shape {
	if s.shapes == nil {
		return study.Shape{}
	}
	return s.shapes[link]
}

// UsesDelayLine reports whether a link passes through the delay line.
func (s *Shaper) UsesDelayLine(link topology.LinkID) bool {
	return s.method == study.DelayLine && s.Shape(link).Queues()
}

// ShapeEnd prepares a router's end of a link that has a delay, jitter or rate.
func (s *Shaper) ShapeEnd(links *kernel.Links, link topology.LinkID, end kernel.End) error {
	shape := s.Shape(link)
	if !shape.Queues() {
		return nil
	}
	err := end.DisableOffloads()
	if s.method == study.Netem {
		err = errors.Join(err, links.SetNetem(end, shape))
	}
	return err
}

// QueueDrops returns the number of frames that a router's netem queues have had no room for.
func (s *Shaper) QueueDrops(node *labnode.Node, ports []topology.Port) (uint64, error) {
	hasRate := func(port topology.Port) bool { return s.Shape(port.Link).Rate > 0 }
	if s.method != study.Netem || !slices.ContainsFunc(ports, hasRate) {
		return 0, nil
	}
	return node.Namespace.NetemDrops()
}

// AdoptLine takes over the delay line that an earlier agent started. The lab goes on using it, even if the kernel
// has gained netem since.
func (s *Shaper) AdoptLine(pid int) error {
	s.method = study.DelayLine
	return s.Line.adopt(pid)
}

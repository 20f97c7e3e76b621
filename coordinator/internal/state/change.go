package state

import (
	"errors"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// ErrNameTaken means that a lab of that name exists.
var ErrNameTaken = errors.New("a lab of that name exists")

// A Change is one entry of the raft log. One of its fields is set.
type Change struct {
	Access   *AccessChange `json:"access,omitempty"`
	Ticket   *TicketChange `json:"pass,omitempty"`
	Host     *bus.Host     `json:"host,omitempty"`
	Drain    *Drain        `json:"drain,omitempty"`
	DropHost bus.HostName  `json:"drop_host,omitempty"`
	Begin    *Begin        `json:"begin,omitempty"`
	Resume   *Resume       `json:"resume,omitempty"`
	Place    *Place        `json:"place,omitempty"`
	Faults   *Faults       `json:"faults,omitempty"`
	Record   *Record       `json:"record,omitempty"`
	End      *End          `json:"end,omitempty"`
	// Rebuilt says that the lab of a run that is up is whole again.
	Rebuilt bus.ID `json:"rebuilt,omitempty"`
	// DropLab drops a run's lab, and DropRun a run that has none.
	DropLab bus.ID `json:"drop_lab,omitempty"`
	DropRun bus.ID `json:"drop_run,omitempty"`
}

// Drain keeps new labs off a host, or lets them on.
type Drain struct {
	Host    bus.HostName `json:"host"`
	Drained bool         `json:"drained"`
}

// Begin adds a run and its lab.
type Begin struct {
	Run  Run         `json:"run"`
	Plan *study.Plan `json:"plan"`
}

// Resume takes up a run that ended early, under a lab's name.
type Resume struct {
	Run bus.ID `json:"run"`
	Lab string `json:"lab"`
}

// Place gives a run's lab a placement. A lab that is up keeps its faults.
type Place struct {
	Run       bus.ID    `json:"run"`
	Placement Placement `json:"placement"`
}

// Faults sets the standing faults of a run's lab, for its next step.
type Faults struct {
	Run      bus.ID         `json:"run"`
	Standing fault.Standing `json:"standing"`
	Request  bus.ID         `json:"request,omitempty"`
}

// Record adds a trial, and the hosts that it ran on.
type Record struct {
	Run   bus.ID         `json:"run"`
	Trial Trial          `json:"trial"`
	Hosts []results.Host `json:"hosts"`
	// Version is the coordinator's.
	Version string `json:"version"`
	// UpAt, if set, ends the run at that time and leaves its lab up.
	UpAt time.Time `json:"up_at,omitzero"`
}

// End ends a run, and drops its lab.
type End struct {
	Run   bus.ID    `json:"run"`
	At    time.Time `json:"at"`
	Error string    `json:"error,omitempty"`
}

// Apply makes a change, or refuses it and changes nothing.
func (s *State) Apply(c Change) error {
	switch {
	case c.Access != nil:
		return s.Access.apply(*c.Access)
	case c.Ticket != nil:
		return s.changeTickets(*c.Ticket)
	case c.Host != nil:
		name := bus.HostName(c.Host.Name)
		old := s.Hosts[name]
		s.Hosts[name] = Host{Host: *c.Host, Drained: old.Drained, PreviousIncarnation: old.Incarnation}
	case c.Drain != nil:
		host, ok := s.Hosts[c.Drain.Host]
		if !ok {
			return fmt.Errorf("there is no host %s", c.Drain.Host)
		}
		host.Drained = c.Drain.Drained
		s.Hosts[c.Drain.Host] = host
	case c.DropHost != "":
		delete(s.Hosts, c.DropHost)
	case c.Begin != nil:
		if _, exists := s.Runs[c.Begin.Run.ID]; exists {
			return fmt.Errorf("run %s exists", c.Begin.Run.ID)
		}
		return s.begin(c.Begin.Run, c.Begin.Plan)
	case c.Resume != nil:
		return s.resume(*c.Resume)
	case c.Place != nil:
		return s.place(*c.Place)
	case c.Faults != nil:
		return s.editLab(c.Faults.Run, func(l *Lab) {
			l.Faults = c.Faults.Standing
			l.Request = c.Faults.Request
			l.Steps++
		})
	case c.Record != nil:
		return s.editRun(c.Record.Run, func(r *Run) { r.record(*c.Record) })
	case c.End != nil:
		return s.editRun(c.End.Run, func(r *Run) { s.end(r, *c.End) })
	case c.Rebuilt != "":
		return s.editLab(c.Rebuilt, func(l *Lab) {
			l.Rebuilding = false
			l.Rebuilds++
		})
	case c.DropLab != "":
		s.dropLab(c.DropLab)
	case c.DropRun != "":
		if _, held := s.LabOf(c.DropRun); held {
			return fmt.Errorf("run %s still has its lab", c.DropRun)
		}
		delete(s.Runs, c.DropRun)
	default:
		return errors.New("the change is of an unknown kind")
	}
	return nil
}

func (s *State) begin(run Run, plan *study.Plan) error {
	if _, taken := s.Labs[run.Lab]; taken {
		return ErrNameTaken
	}
	s.LastSequence++
	run.Sequence = s.LastSequence
	s.Runs[run.ID] = run
	s.Labs[run.Lab] = Lab{Name: run.Lab, Run: run.ID, Plan: plan}
	return nil
}

func (s *State) resume(r Resume) error {
	run := s.Runs[r.Run]
	plan := run.Unfinished
	if plan == nil {
		return fmt.Errorf("run %s has nothing left to do", r.Run)
	}
	run.Lab = r.Lab
	run.Unfinished = nil
	run.Ended = time.Time{}
	run.Header.Error = ""
	return s.begin(run, plan)
}

func (s *State) place(p Place) error {
	first, count := p.Placement.Layout.FirstVNI, p.Placement.VNIs
	if s.overlap(first, count) != 0 {
		return errors.New("another lab has those VXLAN ids")
	}
	return s.editLab(p.Run, func(l *Lab) {
		if count > 0 {
			s.NextVNI = first + count
		}
		l.Placement = p.Placement
		if s.IsUp(*l) {
			l.Rebuilding = true
		} else {
			l.Faults, l.Steps = fault.Standing{}, 0
		}
	})
}

func (s *State) end(r *Run, end End) {
	r.Ended, r.Header.Error = end.At, end.Error
	if lab, ok := s.LabOf(r.ID); ok && end.Error != "" && !r.Keep {
		r.Unfinished = lab.Plan
	}
	s.dropLab(r.ID)
}

func (s *State) dropLab(run bus.ID) {
	if lab, ok := s.LabOf(run); ok {
		delete(s.Labs, lab.Name)
	}
}

func (s *State) editLab(run bus.ID, edit func(*Lab)) error {
	lab, ok := s.LabOf(run)
	if !ok {
		return fmt.Errorf("run %s has no lab", run)
	}
	edit(&lab)
	s.Labs[lab.Name] = lab
	return nil
}

func (s *State) editRun(id bus.ID, edit func(*Run)) error {
	run, ok := s.Runs[id]
	if !ok || !run.Ended.IsZero() {
		return fmt.Errorf("run %s is not under way", id)
	}
	edit(&run)
	s.Runs[id] = run
	return nil
}

// Package state is what raft replicates: hosts, labs and runs, and the changes that can be made to them.
package state

import (
	"maps"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// Format is the version of the stored state and of its changes.
const Format = 1

// State is the cluster's desired state. A change replaces values and never edits what they point
// to, so a reader may keep a copy.
type State struct {
	Hosts   map[bus.HostName]Host `json:"hosts"`
	Labs    map[string]Lab        `json:"labs"`
	Runs    map[bus.ID]Run        `json:"runs"`
	Access  Access                `json:"access"`
	Tickets Tickets               `json:"passes,omitempty"`
	// NextVNI follows the last block of ids that a lab was given.
	NextVNI bus.VNI `json:"next_vni,omitempty"`
	// LastSequence counts the runs that have begun or resumed.
	LastSequence uint64 `json:"turns,omitempty"`
}

// New returns the state of a new cluster.
func New() *State {
	return &State{Hosts: map[bus.HostName]Host{}, Labs: map[string]Lab{}, Runs: map[bus.ID]Run{}}
}

// Clone returns a copy that later changes leave alone.
func (s *State) Clone() *State {
	return &State{
		Hosts:        maps.Clone(s.Hosts),
		Labs:         maps.Clone(s.Labs),
		Runs:         maps.Clone(s.Runs),
		Access:       s.Access.clone(),
		Tickets:      s.Tickets,
		NextVNI:      s.NextVNI,
		LastSequence: s.LastSequence,
	}
}

// A Host is a host as its agent last announced it.
type Host struct {
	bus.Host
	Drained bool `json:"drained,omitempty"`
	// PreviousIncarnation is that of the agent before this one. If it is still heard, two agents use one name.
	PreviousIncarnation bus.ID `json:"earlier,omitempty"`
}

// A Lab is a name in use, and what should be running under it.
type Lab struct {
	Name      string         `json:"name"`
	Run       bus.ID         `json:"run"`
	Plan      *study.Plan    `json:"plan"`
	Placement Placement      `json:"placement,omitzero"`
	Faults    fault.Standing `json:"faults,omitzero"`
	// Request is the id of the last fault by hand, so that a repeated request does not act twice.
	Request bus.ID `json:"request,omitempty"`
	// Steps counts the steps of this placement, and Rebuilds the times that the lab was deployed anew while up.
	Steps    int `json:"steps,omitempty"`
	Rebuilds int `json:"rebuilds,omitempty"`
	// Rebuilding says that the routers of this placement may not all have started.
	Rebuilding bool `json:"rebuilding,omitempty"`
}

// A Placement says where a lab runs. Each trial has a new one.
type Placement struct {
	Deployment bus.ID          `json:"deployment"`
	Slot       study.Slot      `json:"slot"`
	Layout     bus.Layout      `json:"layout"`
	VNIs       bus.VNI         `json:"vnis,omitempty"`
	Loads      []capacity.Load `json:"loads"`
}

// A Run is a study, under way or ended.
type Run struct {
	ID  bus.ID `json:"id"`
	Lab string `json:"lab"`
	Options
	// Sequence orders the runs in the queue.
	Sequence uint64 `json:"turn"`
	// Slots is the number of trials that the study has.
	Slots int `json:"slots"`
	// Header is the results file without its trials, which are kept compressed.
	Header results.File `json:"header"`
	Trials []Trial      `json:"trials,omitempty"`
	Ended  time.Time    `json:"ended,omitzero"`
	// Unfinished is the plan of a run that ended early. It is kept so that the run can resume.
	Unfinished *study.Plan `json:"unfinished,omitempty"`
}

// Options say how a run was asked for.
type Options struct {
	Keep       bool `json:"keep,omitempty"`
	Queue      bool `json:"queue,omitempty"`
	LocalHosts int  `json:"local_hosts,omitempty"`
	// Transient runs are those of a local cluster. They end with it, and resume only when asked to.
	Transient bool `json:"transient,omitempty"`
}

// LabOf returns a run's lab. Its name may since have passed to another run's.
func (s *State) LabOf(run bus.ID) (Lab, bool) {
	lab, ok := s.Labs[s.Runs[run].Lab]
	return lab, ok && lab.Run == run
}

// IsUp reports whether a lab has outlived its run, as one from "tierlab up" does.
func (s *State) IsUp(lab Lab) bool { return !s.Runs[lab.Run].Ended.IsZero() }

// Wanted reports whether a deployment should be on a host.
func (s *State) Wanted(deployment bus.ID, host bus.HostName) bool {
	for _, lab := range s.Labs {
		if lab.Placement.Deployment == deployment {
			return lab.Placement.Layout.Has(host)
		}
	}
	return false
}

// FreeVNIs returns the first of a block of VXLAN ids that no lab has. Blocks are handed out in rotation, so that a new
// lab does not reuse the ids of links that a lost host still has. start is where the very first block begins.
func (s *State) FreeVNIs(count, start bus.VNI) (bus.VNI, bool) {
	first := s.NextVNI
	if first == 0 {
		first = max(start%bus.MaxVNI, 1)
	}
	for range 2*len(s.Labs) + 2 {
		if first+count > bus.MaxVNI {
			first = 1
		}
		end := s.overlap(first, count)
		if end == 0 {
			return first, first+count <= bus.MaxVNI
		}
		first = end
	}
	return 0, false
}

// overlap returns the end of a lab's block that meets the given one, or zero.
func (s *State) overlap(first, count bus.VNI) bus.VNI {
	for _, lab := range s.Labs {
		p := lab.Placement
		if count > 0 && p.VNIs > 0 && first < p.Layout.FirstVNI+p.VNIs && p.Layout.FirstVNI < first+count {
			return p.Layout.FirstVNI + p.VNIs
		}
	}
	return 0
}

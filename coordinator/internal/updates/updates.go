// Package updates tells the metrics and the live page what happens in labs, without ever delaying a measurement.
package updates

import (
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology"
)

// An Update is one of the types below. Subscribers share it, and must not change what it points to.
//
// A step publishes a Began, any number of Changes, and then an Ended or an Abandoned.
type Update interface{ isUpdate() }

// A Step says which step of which lab an update is about.
type Step struct {
	Lab             string
	Run, Deployment bus.ID
	// Plan is the trial's own. Its Lab gives the ids of routers and links their meaning.
	Plan     *study.Plan
	Protocol protocol.Name
	// Point is nil unless the study sweeps a parameter.
	Point          *study.Point
	Trial, Attempt int
	// Index counts the deployment's steps from 0, which is the start.
	Index  int
	Action schedule.Action
	Label  string
	// Ungated marks a start whose routers began as they were deployed. Their changes are not known, and are not
	// published.
	Ungated bool
}

// Began says that a step's fault has been applied. For a fault with several stages, it is published when the fault is
// scheduled.
type Began struct {
	*Step
	// Zero is the step's time zero. A simulated step has the real time at which it began.
	Zero time.Time
}

// Changes are passed on as they arrive from the hosts, which is not always in order of time.
type Changes struct {
	*Step
	Changes []Change
}

// A Change is a router's change to its forwarding table, its addresses or its directory.
type Change struct {
	Node topology.NodeID
	// At runs from time zero to the router's own stamp.
	At time.Duration
}

// Ended has a step's figures. Its trial may still turn out to be invalid. A skipped step publishes nothing.
type Ended struct {
	*Step
	Result results.Step
	// Changed has each router's last change, as the figures have it. An ungated start has none.
	Changed map[topology.NodeID]time.Duration
	// Tables is empty unless the step converged.
	Tables []bus.Table
}

// Abandoned says that a step that began will have no figures.
type Abandoned struct {
	*Step
	Reason error
}

// LabGone says that a run's lab no longer exists: its study has ended, or it was taken down.
type LabGone struct{ Run bus.ID }

// Deposed says that this coordinator no longer leads, and so will hear no more of any lab.
type Deposed struct{}

func (Began) isUpdate()     {}
func (Changes) isUpdate()   {}
func (Ended) isUpdate()     {}
func (Abandoned) isUpdate() {}
func (LabGone) isUpdate()   {}
func (Deposed) isUpdate()   {}

package api

import (
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Map is a lab's graph, laid out by tier. A router's or a link's id is its index here.
type Map struct {
	// ID changes with the graph, as in a sweep or a replay.
	ID    string   `json:"id"`
	Sweep string   `json:"sweep,omitempty"`
	Names []string `json:"names"`
	// Labels holds what the file called a router, and its city.
	Labels map[topology.NodeID]string `json:"labels"`
	// Rows leaves out the routers that only other snapshots have.
	Rows  []Row           `json:"rows"`
	Links []topology.Pair `json:"links"`
	// Absent lists the links that only other snapshots have.
	Absent []topology.LinkID `json:"absent"`
	// Ports names the interfaces of each link that has a parallel one.
	Ports map[topology.LinkID][2]string `json:"ports"`
}

// A Row is the routers of a tier, from left to right. Those that the core does not reach have tier 0.
type Row struct {
	Tier    int               `json:"tier"`
	Routers []topology.NodeID `json:"routers"`
}

// A LabView is a lab's present state.
type LabView struct {
	Lab    Lab            `json:"lab"`
	Map    string         `json:"map"`
	Faults fault.Standing `json:"faults"`
	// Note is the last line of a study's progress.
	Note string `json:"note,omitempty"`
}

// Live is a lab, and what has happened in it since a cursor.
type Live struct {
	Cursor string `json:"cursor"`
	// Epoch changes with the leader, and the steps of the one before are then forgotten.
	Epoch bus.ID `json:"epoch"`
	// View is null once the lab has gone.
	View *LabView `json:"scene"`
	// Steps holds those that are new or have changed, oldest first. Settling is that of the last of them.
	Steps    []LiveStep `json:"steps"`
	Settling *Settling  `json:"settling,omitempty"`
}

// A LiveStep is a step that is under way, unless it has a Result or an Error.
type LiveStep struct {
	ID       string        `json:"id"`
	Label    string        `json:"label"`
	Protocol protocol.Name `json:"protocol"`
	Trial    int           `json:"trial"`
	Sweep    string        `json:"sweep,omitempty"`
	Began    time.Time     `json:"began"`
	// Links and Nodes are the targets of its fault.
	Links     []topology.LinkID `json:"links"`
	Nodes     []topology.NodeID `json:"nodes"`
	Simulated bool              `json:"simulated"`
	// Clock is set for real routers on the virtual clock.
	Clock  study.Clock   `json:"clock,omitempty"`
	Result *results.Step `json:"result,omitempty"`
	Error  string        `json:"error,omitempty"`
	// Ungated marks a start that no gate could hold. It has no Settling.
	Ungated bool `json:"ungated,omitempty"`
}

// A Settling has the routers that changed in a step, in the order of their last changes.
type Settling struct {
	Step  string            `json:"step"`
	Nodes []topology.NodeID `json:"nodes"`
	// At runs from time zero to each router's own stamp.
	At []results.Seconds `json:"at_s"`
}

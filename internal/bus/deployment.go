package bus

import (
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Ref names a deployment. Each trial deploys its lab afresh, under a new id.
type Ref struct {
	DeploymentID ID `json:"deployment"`
}

// Reference returns r, and so the deployment of any request that embeds one.
func (r Ref) Reference() Ref { return r }

// A Deployment is all that an agent needs to build its part of a lab. It has the whole graph, and says which routers
// are on this host.
type Deployment struct {
	Ref
	HostPart
	Lab      string         `json:"lab"`
	Graph    topology.Graph `json:"graph"`
	Protocol protocol.Name  `json:"protocol"`
	Settings study.Settings `json:"study"`
	// Seed differs from trial to trial.
	Seed uint64 `json:"seed"`
}

// Deployed describes a deployment that runs.
type Deployed struct {
	Timers Timers `json:"timers"`
	// Shaper is empty if all links are plain.
	Shaper study.Shaper `json:"shaper,omitempty"`
	// Containers has the versions of containerlab and Docker, and the id of each image.
	Containers map[string]string `json:"containers,omitempty"`
	// Clock is empty from an agent that knows only its runtime's own.
	Clock study.Clock `json:"clock,omitempty"`
	// Notices are for the user.
	Notices []string `json:"notices,omitempty"`
}

// Timers are what the convergence detector must know of a protocol.
type Timers struct {
	Hello time.Duration `json:"hello_ns"`
	// CannotTellHellos says that the driver cannot tell hellos from updates, and classes every frame as a hello.
	// The step's traffic then ends with its last change.
	CannotTellHellos bool `json:"unsorted,omitempty"`
	// Daemon and Settings are only for the results.
	Daemon   string            `json:"daemon"`
	Settings map[string]string `json:"settings,omitempty"`
	// Dead is the longest that a silent fault goes unnoticed.
	Dead time.Duration `json:"dead_ns"`
	// Hold is the longest that a router may delay a change. A lab that is quiet for longer has converged.
	Hold time.Duration `json:"hold_ns"`
	// Lookup is set where a first packet causes much work. It is the longest that a reachability test waits for one
	// before it sends more, so as not to overload the lab.
	Lookup time.Duration `json:"lookup_ns,omitempty"`
	// Transit is the longest that the links may delay a packet on its way across the lab.
	Transit time.Duration `json:"transit_ns"`
	// Jitter is the part of Transit that differs from packet to packet.
	Jitter time.Duration `json:"jitter_ns,omitempty"`
}

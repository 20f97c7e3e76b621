package bus

import (
	"time"

	"github.com/tierlab/tierlab/internal/fault"
)

// The commands, in the order in which a trial uses them.
var (
	// Deploy tests the paths to the other hosts, wires a lab and starts its routers. They wait at the gate: they run,
	// but send nothing until Apply opens it.
	Deploy = Command[PackedDeployment, Deployed]{"deploy", true}
	// Describe gives Deploy's reply again.
	Describe = Command[Ref, Deployed]{"describe", false}
	// Clock reads the host's clock.
	Clock = Command[None, Instant]{"clock", false}
	// LabTime reads a deployment's clock, and does not move it.
	LabTime = Command[Ref, Instant]{"lab-time", false}
	// Sync waits for an instant, and publishes every event up to it.
	Sync = Command[SyncRequest, Status]{"sync", false}
	// Refill sends batches of events again, after the coordinator has found a gap in their numbers.
	Refill = Command[RefillRequest, []Batch]{"refill", false}
	// Locate tells a host the addresses that other hosts have found on unmanaged nodes, and returns them with its own.
	Locate = Command[LocateRequest, Addresses]{"locate", false}
	// TestReachability tries pairs of routers with real packets.
	TestReachability = Command[ReachabilityRequest, ReachabilityResult]{"sweep", true}
	// ExchangeArrivals tells a host which probes of a reachability test have arrived at the other hosts.
	ExchangeArrivals = Command[ExchangeRequest, ReachabilityProgress]{"exchange", false}
	// StartFlows starts the flows that the next Report ends.
	StartFlows = Command[FlowsRequest, None]{"start-flows", true}
	// Apply opens the gate, or makes the standing faults match, at an instant. It begins a step.
	Apply = Command[ApplyRequest, Applied]{"apply", true}
	// Report ends a step, and returns what the host measured.
	Report = Command[ReportRequest, Measurements]{"report", true}
	// ReadFlow gives a page of what the host saw of a flow that has ended.
	ReadFlow = Command[FlowRequest, FlowLog]{"read-flow", false}
	// Remove removes all that belongs to a deployment, if anything does.
	Remove = Command[Ref, None]{"remove", true}
)

// None is the reply of a command that only succeeds or fails.
type None struct{}

// SyncRequest asks for a Status.
type SyncRequest struct {
	Ref
	Until Instant `json:"until,omitempty"`
	// Zero is the step's time zero. When several hosts act, only the coordinator knows which was first.
	Zero Instant `json:"zero,omitempty"`
	// Have is the number of batches that the coordinator has got. The agent need not keep those.
	Have uint64 `json:"have,omitempty"`
	// WithStats also asks every router for its statistics, which proves that it is alive.
	WithStats bool `json:"census,omitempty"`
}

// Status is a deployment at one instant.
type Status struct {
	Now Instant `json:"now"`
	// Batches is the number of event batches published so far.
	Batches uint64 `json:"batches"`
	// LastUpdate is when a router last sent anything but a hello or a look-up, in this step.
	LastUpdate Instant     `json:"last_update"`
	Stats      RouterStats `json:"census"`
	Lookups    Lookups     `json:"lookups,omitzero"`
	// ProcessedBy is when the updates that wait in the routers are done, where each takes a set time.
	ProcessedBy Instant `json:"processed_by,omitempty"`
	// PathFrames is the number of test frames sent to each other host so far.
	PathFrames uint64 `json:"path_frames,omitempty"`
}

// Lookups counts the bytes of all look-ups since the agent deployed or adopted the lab. Gaps counts the times that it
// missed frames.
type Lookups struct {
	Bytes int64 `json:"bytes"`
	Gaps  int   `json:"gaps,omitempty"`
}

// RefillRequest asks for the batches after a number. The reply may stop short of the last.
type RefillRequest struct {
	Ref
	After uint64 `json:"after"`
}

// ApplyRequest asks for a change at an instant.
type ApplyRequest struct {
	Ref
	At       Instant        `json:"at"`
	OpenGate bool           `json:"open_gate,omitempty"`
	Faults   fault.Standing `json:"faults"`
	// Then holds the later stages of a fault that ends or repeats by itself.
	Then []fault.Stage `json:"then,omitempty"`
	// PrepareOnly changes nothing. It does the slow work ahead of time, so that the change itself is not late.
	PrepareOnly bool `json:"rehearse,omitempty"`
	// Continues marks a later stage of a step. Only the agent itself sets it.
	Continues bool `json:"-"`
	// Unmeasured makes the host match the faults, and begins no step.
	Unmeasured bool `json:"unmeasured,omitempty"`
}

// Applied says when a change really happened.
type Applied struct {
	At   Instant   `json:"at"`
	Wall time.Time `json:"wall"`
	// Took is how long after At the change was complete, or the longest of that for any of its stages.
	Took time.Duration `json:"took_ns"`
	// CountingFrom is when the host began to count frames for the change.
	CountingFrom Instant `json:"heard,omitempty"`
	// Ended is when the last of the later stages came, if there were any.
	Ended Instant `json:"ended,omitempty"`
	// Idle says that the change asked nothing of this host.
	Idle bool `json:"idle,omitempty"`
}

// ReportRequest bounds the parts of a step.
type ReportRequest struct {
	Ref
	// Settled is the step's last change, and Quiet the end of the quiet time that followed.
	Settled Instant `json:"settled"`
	Quiet   Instant `json:"quiet"`
	// LastUpdate is the latest of all the hosts', and PathFrames holds each one's last count.
	LastUpdate Instant  `json:"last_update"`
	PathFrames []uint64 `json:"path_frames"`
}

// Measurements are a host's figures for one step.
type Measurements struct {
	// Traffic is nil if frames went uncounted.
	Traffic *Traffic `json:"traffic"`
	// PathLosses has an entry for each host whose test frames did not all arrive.
	PathLosses []PathLoss `json:"path_losses,omitempty"`
	// Busy is the share of the host's processor time that was in use until the lab settled.
	Busy float64 `json:"busy"`
	// Stall is the most by which a flow's packet was sent late, until the lab settled.
	Stall time.Duration `json:"stall_ns"`
	// LineLate is the most by which the delay line passed a frame on late, until the lab settled. LineDrops counts the
	// frames that it had no room for.
	LineLate  time.Duration `json:"line_late_ns,omitempty"`
	LineDrops uint64        `json:"line_drops,omitempty"`
}

// A PathLoss counts the test frames from a host that were lost in a step, and the most in a row.
type PathLoss struct {
	From    HostName `json:"from"`
	Frames  uint64   `json:"frames"`
	Longest uint64   `json:"longest"`
}

// Traffic is in Ethernet bytes. Control includes Hello, and not Lookup.
type Traffic struct {
	Control int64 `json:"control"`
	Hello   int64 `json:"hello"`
	Lookup  int64 `json:"lookup"`
}

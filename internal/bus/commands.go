package bus

import (
	"cmp"
	"time"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// The commands, in the order in which a trial uses them.
var (
	// Deploy tests the paths to the other hosts, wires a lab and starts its routers, which wait at the gate.
	Deploy = Verb[Parcel, Deployed]{"deploy", true}
	// Describe gives Deploy's reply again.
	Describe = Verb[Ref, Deployed]{"describe", false}
	// Clock reads the host's clock.
	Clock = Verb[None, Instant]{"clock", false}
	// Sync waits for an instant, and publishes every event up to it.
	Sync = Verb[SyncRequest, Status]{"sync", false}
	// Refill gives batches of events again.
	Refill = Verb[RefillRequest, []Batch]{"refill", false}
	// Locate tells a host the addresses that others have found, and returns them with its own.
	Locate = Verb[LocateRequest, Addresses]{"locate", false}
	// Sweep tries pairs with real packets.
	Sweep = Verb[SweepRequest, SweepResult]{"sweep", true}
	// Exchange tells a sweep that spans hosts what arrived at the others.
	Exchange = Verb[ExchangeRequest, SweepProgress]{"exchange", false}
	// StartFlows starts the flows that the next Report ends.
	StartFlows = Verb[FlowsRequest, None]{"start-flows", true}
	// Apply opens the gate, or makes the standing faults match, at an instant. It begins a step.
	Apply = Verb[ApplyRequest, Applied]{"apply", true}
	// Report ends a step, and returns what the host measured.
	Report = Verb[ReportRequest, Measurements]{"report", true}
	// ReadFlow gives a page of what the host saw of a flow that has ended.
	ReadFlow = Verb[FlowRequest, FlowLog]{"read-flow", false}
	// Remove removes all that belongs to a deployment, if anything does.
	Remove = Verb[Ref, None]{"remove", true}
)

// None is the reply of a command that only succeeds or fails.
type None struct{}

// A Ref names a deployment: one life of a lab on a host.
type Ref struct {
	Deployment ID `json:"deployment"`
}

// Reference returns r, and so the deployment of any request that embeds one.
func (r Ref) Reference() Ref { return r }

// A Slice is a whole lab, and the share of it that one host runs.
type Slice struct {
	Ref
	Share
	Lab      string         `json:"lab"`
	Graph    topology.Graph `json:"graph"`
	Protocol study.Protocol `json:"protocol"`
	Study    study.Study    `json:"study"`
	// Seed differs from trial to trial.
	Seed uint64 `json:"seed"`
}

// Deployed describes a slice that runs.
type Deployed struct {
	Timers Timers `json:"timers"`
	// Shaper is empty if all links are plain.
	Shaper study.Shaper `json:"shaper,omitempty"`
	// Containers has the versions of containerlab and Docker, and the id of each image.
	Containers map[string]string `json:"containers,omitempty"`
	// Notices are for the user.
	Notices []string `json:"notices,omitempty"`
}

// Timers are what the convergence detector must know of a protocol.
type Timers struct {
	Hello time.Duration `json:"hello_ns"`
	// Unsorted says that the driver cannot tell hellos from updates, and classes every frame as a hello.
	// The step's traffic then ends with its last change.
	Unsorted bool `json:"unsorted,omitempty"`
	// Daemon and Settings are only for the results.
	Daemon   string            `json:"daemon"`
	Settings map[string]string `json:"settings,omitempty"`
	// Dead is the longest that a silent fault goes unnoticed.
	Dead time.Duration `json:"dead_ns"`
	// Hold is the longest that a router may sit on a change.
	Hold time.Duration `json:"hold_ns"`
	// Lookup is set where first packets make much work. It is the longest that a sweep waits for one, so as not to swamp the lab.
	Lookup time.Duration `json:"lookup_ns,omitempty"`
	// Transit is the longest that the links may delay a packet on its way across the lab.
	Transit time.Duration `json:"transit_ns"`
	// Jitter is the part of Transit that differs from packet to packet.
	Jitter time.Duration `json:"jitter_ns,omitempty"`
}

// SyncRequest asks for a Status.
type SyncRequest struct {
	Ref
	Until Instant `json:"until,omitempty"`
	// Zero is the step's time zero, which only the coordinator knows when hosts act apart.
	Zero Instant `json:"zero,omitempty"`
	// Have is the number of batches that need not be kept for a refill.
	Have uint64 `json:"have,omitempty"`
	// Census also has every router answer, which proves it alive and gives its sizes.
	Census bool `json:"census,omitempty"`
}

// Status is a deployment at one instant.
type Status struct {
	Now Instant `json:"now"`
	// Batches is the number of event batches published so far.
	Batches uint64 `json:"batches"`
	// LastUpdate is when a router last sent anything but a hello or a look-up, in this step.
	LastUpdate Instant `json:"last_update"`
	Census     Census  `json:"census"`
	Lookups    Lookups `json:"lookups,omitzero"`
	// PathFrames is the number of test frames sent to each other host so far.
	PathFrames uint64 `json:"path_frames,omitempty"`
}

// Lookups counts the bytes of all look-ups since the agent took the lab up, and the times that frames went unseen.
type Lookups struct {
	Bytes int64 `json:"bytes"`
	Gaps  int   `json:"gaps,omitempty"`
}

// RefillRequest asks for the batches after a number. The reply may stop short of the last.
type RefillRequest struct {
	Ref
	After uint64 `json:"after"`
}

// A Census sums up the routers. Its counters run from the deployment's start.
type Census struct {
	TableMax     int `json:"table_max"`
	DirectoryMax int `json:"directory_max"`
	Unaddressed  int `json:"unaddressed"`
	// BeyondHopLimit counts the routers that hear a tree, and are too far from its root to join it.
	// It is nil where no router has such a limit.
	BeyondHopLimit *int `json:"beyond_hop_limit,omitempty"`
	// CacheMax is the most answers to look-ups that one router or station holds.
	CacheMax int `json:"cache_max,omitempty"`
	// Overruns are frames dropped because a router or the host did not keep up.
	Overruns   uint64 `json:"overruns"`
	LostEvents uint64 `json:"lost_events"`
	// Tables has an entry for each live router.
	Tables []Table `json:"tables,omitempty"`
}

// A Table gives the number of a router's forwarding entries.
type Table struct {
	Node    topology.NodeID `json:"n"`
	Entries int             `json:"e"`
}

// Of returns the census of one router, with its table listed.
func (c Census) Of(node topology.NodeID) Census {
	c.Tables = []Table{{node, c.TableMax}}
	return c
}

// Add takes another router or host into the census.
func (c *Census) Add(other Census) {
	c.TableMax, c.DirectoryMax = max(c.TableMax, other.TableMax), max(c.DirectoryMax, other.DirectoryMax)
	c.CacheMax = max(c.CacheMax, other.CacheMax)
	c.Unaddressed += other.Unaddressed
	if other.BeyondHopLimit != nil {
		c.BeyondHopLimit = new(*cmp.Or(c.BeyondHopLimit, new(0)) + *other.BeyondHopLimit)
	}
	c.Overruns += other.Overruns
	c.LostEvents += other.LostEvents
	c.Tables = append(c.Tables, other.Tables...)
}

// ApplyRequest is a scheduled change.
type ApplyRequest struct {
	Ref
	At       Instant      `json:"at"`
	OpenGate bool         `json:"open_gate,omitempty"`
	Faults   study.Faults `json:"faults"`
	// Then holds the later stages of a fault that ends or repeats by itself.
	Then []study.Stage `json:"then,omitempty"`
	// Rehearse changes nothing, and does ahead of time what would make the change late.
	Rehearse bool `json:"rehearse,omitempty"`
	// Continues marks a later stage, inside the agent.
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
	// Heard is when the host began to count frames for the change.
	Heard Instant `json:"heard,omitempty"`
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
	// Stall is the latest that a flow's packet was sent, until the lab settled.
	Stall time.Duration `json:"stall_ns"`
	// LineLate is the latest that the delay line passed a frame on, until the lab settled. LineDrops counts those that it had no room for.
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

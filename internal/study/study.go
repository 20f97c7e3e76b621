// Package study holds the types of a study and of its plan, and the checks that need no topology.
//
// A [Study] is what the user wrote, with the defaults filled in. A [Plan] adds the lab's graph, and is what the command
// line sends to the coordinator. [Settings] is the part of a study that an agent gets. The packages below do the work:
//
//   - load reads a study's files into a plan.
//   - validate checks a plan against its lab.
//   - schedule orders the trials, and turns steps into faults with their targets.
//   - daemonconf renders a study's templates and policy rules for the daemons.
package study

import (
	"encoding/json"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// Format is the version of study files. One that names none has format 1.
const Format = 1

// A Policy says who gives transit to whom.
type Policy string

// CoreTransit is valley-free routing in which the core also carries traffic between its own routers.
const (
	CoreTransit Policy = "core-transit"
	Strict      Policy = "strict"
)

// A Study is a study file with its defaults filled in. Its JSON is a study file too.
type Study struct {
	Name     string   `json:"name"`
	Topology Topology `json:"topology"`
	Settings
	Trials    int           `json:"trials"`
	Seed      seed.Seed     `json:"seed"`
	Placement Placement     `json:"placement,omitzero"`
	Stations  []StationRule `json:"stations,omitempty"`
	Sweep     Sweep         `json:"sweep,omitzero"`
	Probes    Probes        `json:"probes"`
	// RecordTables keeps every router's addresses and tables after each step.
	RecordTables bool `json:"record_tables"`
	// Timeout is in lab time, and WallTimeout in real time.
	Timeout     Duration `json:"timeout"`
	WallTimeout Duration `json:"wall_timeout,omitempty"`
	Steps       []Step   `json:"steps"`
}

// Settings are the keys of a study that configure its routers and links. An agent gets these, and none of the others.
type Settings struct {
	Runtime runtimes.Name `json:"runtime"`
	// Clock is empty for the runtime's own: see ClockInUse.
	Clock      Clock      `json:"clock,omitempty"`
	Processing Processing `json:"processing,omitzero"`
	// Protocols lists all of the study's, so that a host which cannot run one of them says so at the first trial.
	Protocols []protocol.Name `json:"protocols"`
	Timers    Timers          `json:"timers"`
	Policy    Policy          `json:"policy"`
	TRP       TRPOptions      `json:"trp"`
	MMT       MMTOptions      `json:"mmt"`
	Sim       SimOptions      `json:"sim"`
	Reactive  ReactiveOptions `json:"reactive,omitzero"`
	Profile   Profile         `json:"profile"`
	// Daemons changes how a protocol is run, or defines one under a new name.
	Daemons    map[protocol.Name]DaemonSpec `json:"daemons,omitempty"`
	Containers ContainerTimers              `json:"containers,omitzero"`
	Links      []LinkRule                   `json:"links,omitempty"`
	// Shaper insists on Netem or DelayLine.
	Shaper Shaper `json:"shaper,omitempty"`
}

// Topology names a topology file, and says which lab to make of it.
type Topology struct {
	File string `json:"file,omitempty"`
	// Snapshots, in place of File, lists files or folders of them. Start names the one to deploy, if not the first.
	Snapshots []string        `json:"snapshots,omitempty"`
	Start     string          `json:"start,omitempty"`
	Format    topology.Format `json:"format,omitempty"`
	// Vars names the files of variables for a containerlab template.
	Vars   []string    `json:"vars,omitempty"`
	Sample int         `json:"sample,omitempty"`
	Pop    string      `json:"pop,omitempty"`
	Core   tiers.Rule  `json:"core,omitempty"`
	Clouds clouds.Rule `json:"clouds,omitempty"`
}

// Timers are the same for every protocol.
type Timers struct {
	Hello  Duration `json:"hello"`
	Missed int      `json:"missed"`
}

// TRPOptions switch parts of TRP on and off.
type TRPOptions struct {
	Shortcuts  bool `json:"shortcuts"`
	CoreRoutes bool `json:"core_routes"`
	Detours    bool `json:"detours"`
	Floating   bool `json:"floating"`
	FastSwitch bool `json:"fast_switch"`
}

// ContainerTimers say how slow unmanaged nodes may be, since tierlab does not read their configuration.
type ContainerTimers struct {
	// Hold is the longest that one may delay a change, and Dead the longest that a silent fault goes unnoticed.
	Hold Duration `json:"hold,omitempty"`
	Dead Duration `json:"dead,omitempty"`
}

// SimOptions describe every link of a simulated lab. Loss, Repeat and Reorder are probabilities for each frame.
type SimOptions struct {
	Delay   Duration `json:"delay"`
	Jitter  Duration `json:"jitter"`
	Loss    float64  `json:"loss"`
	Repeat  float64  `json:"repeat"`
	Reorder float64  `json:"reorder"`
}

// Probes say how much real traffic measures each step.
type Probes struct {
	Flows int `json:"flows"`
	// Rate is the packets a second in each flow.
	Rate  int       `json:"rate"`
	Pairs PairCount `json:"pairs"`
	StationProbes
}

// Interval returns the time between the packets of a flow.
func (p Probes) Interval() time.Duration { return time.Second / time.Duration(p.Rate) }

// Default returns the study that runs when only a topology is given.
func Default() Study {
	return Study{
		Settings: Settings{
			Runtime:   runtimes.Process,
			Protocols: []protocol.Name{protocol.TRP},
			Timers:    Timers{Hello: Duration(time.Second), Missed: 4},
			Policy:    CoreTransit,
			TRP:       TRPOptions{Shortcuts: true, CoreRoutes: true, Detours: true, Floating: true},
			MMT:       defaultMMT(),
			Sim:       SimOptions{Delay: Duration(time.Millisecond)},
			Profile:   Matched,
		},
		Trials:  1,
		Seed:    1,
		Probes:  Probes{Flows: 32, Rate: 100, Pairs: 2000},
		Timeout: Duration(5 * time.Minute),
		Steps:   []Step{{Fault: fault.LinkDown, Link: Target{Choice: Random}}, {Fault: fault.Restore}},
	}
}

// A PairCount is the number of pairs of routers that a reachability test tries.
type PairCount int

// AllPairs is written as "all".
const AllPairs PairCount = -1

// MarshalJSON implements json.Marshaler.
func (c PairCount) MarshalJSON() ([]byte, error) {
	if c == AllPairs {
		return []byte(`"all"`), nil
	}
	return json.Marshal(int(c))
}

// UnmarshalJSON implements json.Unmarshaler.
func (c *PairCount) UnmarshalJSON(data []byte) error {
	if string(data) == `"all"` {
		*c = AllPairs
		return nil
	}
	return json.Unmarshal(data, (*int)(c))
}

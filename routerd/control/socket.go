package control

import (
	"net/netip"
	"time"
)

// Socket is the control socket's abstract name, which exists only inside the router's network
// namespace. Each line written to it is a Request in JSON, and each line read a Message.
const Socket = "@routerd"

// An Instant is a reading of CLOCK_MONOTONIC, which all processes of a host share.
type Instant time.Duration

// Add returns the instant d later.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sub returns the time from j to i.
func (i Instant) Sub(j Instant) time.Duration { return time.Duration(i - j) }

// An Op is what a Request asks for.
type Op string

const (
	// OpPing is answered with nothing but its id. Any other request makes a router that waits at the gate subscribe to
	// its links.
	OpPing Op = "ping"
	// OpStart releases a router that waits at the gate, at Request.At.
	OpStart Op = "start"
	// OpStatus is answered with a Status, after every event so far.
	OpStatus Op = "status"
	// OpState is answered with a Status and a State.
	OpState Op = "state"
	// OpTrace sends a trace packet to Request.Target, which each router reports as a Hop.
	OpTrace Op = "trace"
	// OpConfigure takes Request.Config, in which Tier1 and Ports may differ from what the router has.
	OpConfigure Op = "configure"
)

// A Request is one line to the router. It is answered if its ID is not zero.
type Request struct {
	ID     uint64     `json:"id,omitempty"`
	Op     Op         `json:"op"`
	At     Instant    `json:"at,omitempty"`
	Target netip.Addr `json:"target,omitzero"`
	Token  uint32     `json:"token,omitempty"`
	Config *Config    `json:"config,omitempty"`
}

// A Message is one line from the router: events, an answer, or both.
type Message struct {
	Events []Event `json:"events,omitempty"`
	ID     uint64  `json:"id,omitempty"`
	Error  string  `json:"error,omitempty"`
	Status *Status `json:"status,omitempty"`
	State  *State  `json:"state,omitempty"`
}

// Status holds a router's sizes and counters.
type Status struct {
	Format    int `json:"format"`
	Carriers  int `json:"carriers"`
	Addresses int `json:"addresses"`
	// Entries counts neighbours and core routes, each router once.
	Entries int `json:"entries"`
	// Records counts the directory records that the router serves.
	Records int `json:"records"`
	// BadFrames broke the format. Unforwarded packets had no way on.
	BadFrames   uint64 `json:"bad_frames"`
	Unforwarded uint64 `json:"unforwarded"`
	// Overruns are frames that the kernel dropped because the router did not keep up.
	Overruns uint64 `json:"overruns"`
	// LostEvents did not fit in the queue for the control socket.
	LostEvents uint64 `json:"lost_events"`
	// Cached counts the answers to look-ups that it holds, in a lab with stations.
	Cached int `json:"cached,omitempty"`
	// Alone says that the router of a cloud reaches no head inside it, and so acts as a cloud of one.
	Alone bool `json:"alone,omitempty"`
	// BeyondHopLimit says that the router lies further from a root of its cloud than MMT allows.
	BeyondHopLimit bool `json:"beyond_hop_limit,omitempty"`
}

// State holds a router's addresses, primary first, and its tables.
type State struct {
	Addresses []string `json:"addresses"`
	Up        []Entry  `json:"up"`
	Down      []Entry  `json:"down"`
	Trunk     []Entry  `json:"trunk"`
	Core      []Entry  `json:"core"`
	// Detours lists the lost links that are gone around: the port in use, and the address that it reaches.
	Detours   []Entry `json:"detours"`
	Directory []Entry `json:"directory"`
	// Tables holds those that only a variant has.
	Tables []Table `json:"tables,omitempty"`
	// Labels is set under MPLS.
	Labels *LabelTables `json:"labels,omitempty"`
}

// A Table is a named list of rows.
type Table struct {
	Name    string  `json:"name"`
	Entries []Entry `json:"entries"`
}

// An Entry is one row of a table. Directory rows have no port.
type Entry struct {
	Port      int        `json:"port,omitempty"`
	Router    netip.Addr `json:"router"`
	Addresses []string   `json:"addresses"`
}

package edgecontrol

import "net/netip"

// The files in edged's folder. It reads the first, and makes the others.
const (
	ConfigFile  = "edged.json"
	SocketFile  = "edged.ctl"
	LogFile     = "daemon.log"
	JournalFile = "journal.json"
)

// Device is the TUN device that edged makes. On a gateway it holds the locator.
const Device = "edge0"

// A line of the log is a time in UTC, a space and a text. The text begins with ChangeMark if a record or a host's
// address changed.
const (
	LogTime    = "2006-01-02 15:04:05.000000"
	ChangeMark = "changed: "
)

// What a protocol analyser needs to know.
const (
	// RecordType is ENCAP's number, the first of those for private use.
	RecordType = 65280
	// MoveOption is the IP option that signals a move: number 30, which RFC 4727 gives to experiments, with the bit for
	// copying.
	MoveOption = 158
	// Layer is the size of one stratum: an IP header and a GRE header.
	Layer = 24
)

// A Request is the one line that a client sends. The answer is a Status in JSON.
type Request string

// Count leaves out the tables, and Forget first empties the caches.
const (
	Count  Request = "count"
	Show   Request = "show"
	Forget Request = "forget"
)

// A Status is the state of one edge.
type Status struct {
	// Addresses are the locator and the servers of an AS, or the home and care-of addresses of a host.
	Addresses []netip.Addr `json:"addresses"`
	// Cached counts the entries in all caches, and Authority the zones and hosts that its servers have records for.
	Cached    int `json:"cached"`
	Authority int `json:"authority"`
	// Held counts the packets that wait for a look-up.
	Held     int      `json:"held"`
	Counters Counters `json:"counters"`
	// Overruns counts the packets that the kernel dropped because edged did not keep up.
	Overruns uint64 `json:"overruns"`
	// Cache holds the mappings that packets are encapsulated by, and Away the hosts that have registered an address
	// elsewhere.
	Cache []Mapping `json:"cache,omitempty"`
	Away  []Mapping `json:"away,omitempty"`
}

// A Mapping is an address and its ENCAP records, as text.
type Mapping struct {
	Address netip.Addr `json:"address"`
	Records []string   `json:"records"`
}

// A Counter names something that is counted.
type Counter string

// Counters holds the counters that are not zero.
type Counters map[Counter]uint64

// The counters. docs/reactive.md says what each means.
const (
	Encapsulated Counter = "encapsulated"
	Decapsulated Counter = "decapsulated"
	Lookups      Counter = "lookups"
	Queries      Counter = "queries_sent"
	Served       Counter = "queries_served"
	Rechecks     Counter = "timeout_lookups"
	SignalsSent  Counter = "signals_sent"
	SignalsHeard Counter = "signals_heard"
	LocatorsLost Counter = "locators_lost"
	Updates      Counter = "updates_taken"
	TooBig       Counter = "too_big"

	UpdatesRefused  Counter = "updates_refused"
	LookupsFailed   Counter = "lookups_failed"
	QueriesTimedOut Counter = "queries_timed_out"
	QueriesDropped  Counter = "queries_dropped"
	MissingStrata   Counter = "missing_strata"
	BadRecords      Counter = "malformed_records"
	BadMessages     Counter = "malformed_messages"
	BadPackets      Counter = "malformed_packets"
	QueueFull       Counter = "dropped_queue_full"
	Unresolved      Counter = "dropped_unresolved"
	NoRoute         Counter = "dropped_no_route"
	Departed        Counter = "dropped_departed"
	PoolEmpty       Counter = "leases_refused"
)

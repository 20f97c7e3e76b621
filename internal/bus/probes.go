package bus

import (
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
)

// A TaskID marks every probe of one reachability test, or of one step's flows, so that any host can tell whose it is.
type TaskID uint32

// Addresses holds the IPv4 addresses of unmanaged nodes. Probes go to each one's first.
type Addresses map[topology.NodeID][]netip.Addr

// LocateRequest asks for Addresses.
type LocateRequest struct {
	Ref
	Known Addresses `json:"known,omitempty"`
}

// ReachabilityRequest starts a reachability test. One that spans hosts sends nothing until an ExchangeRequest says Go.
type ReachabilityRequest struct {
	Ref
	Task  TaskID          `json:"task"`
	Pairs []topology.Pair `json:"pairs"`
	// Watch lists links on which to look for the probes.
	Watch []topology.LinkID `json:"watch,omitempty"`
	// ExtraTries makes up for links that lose frames.
	ExtraTries int `json:"extra_tries,omitempty"`
}

// ReachabilityResult says for each pair whether a probe arrived, and whether one crossed a watched link.
type ReachabilityResult struct {
	Delivered []bool `json:"delivered"`
	Crossed   []bool `json:"crossed"`
}

// ExchangeRequest steers a reachability test that spans hosts. It may safely be repeated.
type ExchangeRequest struct {
	Ref
	Task TaskID `json:"task"`
	// Go says that every host listens, and End that every host has finished sending.
	Go  bool `json:"go,omitempty"`
	End bool `json:"end,omitempty"`
	// Elsewhere lists the pairs that have arrived at other hosts. Have is how many of this host's arrivals the
	// coordinator knows.
	Elsewhere []uint32 `json:"elsewhere,omitempty"`
	Have      int      `json:"have,omitempty"`
}

// ReachabilityProgress is how far a host is with a reachability test.
type ReachabilityProgress struct {
	Listening bool     `json:"listening"`
	Finished  bool     `json:"finished"`
	Arrived   []uint32 `json:"arrived,omitempty"`
}

// FlowsRequest names the flows of a step. Each host sends those that begin at its routers.
type FlowsRequest struct {
	Ref
	Task     TaskID          `json:"task"`
	Pairs    []topology.Pair `json:"pairs"`
	Interval time.Duration   `json:"interval_ns"`
}

// FlowPage is the most packets in one FlowLog.
const FlowPage = 1 << 17

// FlowRequest asks for a flow's packets from one on.
type FlowRequest struct {
	Ref
	Flow int `json:"flow"`
	From int `json:"from"`
}

// A FlowLog has the times at which a flow's packets left, if they left here, and at which they
// arrived, if they were bound here. A packet that did not arrive has the time zero.
type FlowLog struct {
	Sent    []Instant `json:"sent,omitempty"`
	Arrived []Instant `json:"arrived,omitempty"`
}

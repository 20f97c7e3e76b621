package bus

import (
	"time"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// The commands that look inside a lab.
var (
	Show = Command[NodeRequest, results.Router]{"show", false}
	Logs = Command[NodeRequest, []LogLine]{"logs", false}
	// Trace sends a packet that each router on its way reports in an event.
	Trace = Command[TraceRequest, None]{"trace", true}
	// Exec runs a program in a router's namespace, and replies once it has ended.
	Exec = Command[ExecRequest, ExecResult]{"exec", true}
)

// A NodeRequest names one router.
type NodeRequest struct {
	Ref
	Node topology.NodeID `json:"node"`
}

// A LogLine is an event, or with no time a line of the router's own output.
type LogLine struct {
	Time time.Time `json:"time,omitzero"`
	Text string    `json:"text"`
}

// TraceRequest starts a trace. Its hops carry the token.
type TraceRequest struct {
	NodeRequest
	To    topology.NodeID `json:"to"`
	Token uint32          `json:"token"`
}

// A Program is a command line, and the folder to run it in if the host has that folder.
type Program struct {
	Args []string `json:"args"`
	Dir  string   `json:"dir,omitempty"`
}

// LANPort stands for a router's or a station's interface on a LAN, where a link is asked for.
const LANPort topology.LinkID = -1

// ExecRequest runs a program, whose input and output are chunks on a stream.
type ExecRequest struct {
	NodeRequest
	Program Program `json:"program"`
	// Capture, if set, takes the program's place: the output is a pcap of the router's end of that link.
	Capture *topology.LinkID `json:"capture,omitempty"`
	Stream  ID               `json:"stream"`
}

// ExecResult is a program's exit status, or 128 plus the signal that ended it.
type ExecResult struct {
	Status int `json:"status"`
}

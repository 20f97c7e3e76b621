// Package lab answers the coordinator's commands for one deployed lab, and measures it the same way whatever its
// runtime and protocol. A runtime provides a Network, and reports what it sees to an Observer.
package lab

import (
	"context"
	"io"
	"syscall"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Runtime deploys a deployment. If it fails, it leaves nothing behind.
type Runtime func(ctx context.Context, deployment *bus.Deployment, observer Observer) (Network, error)

// An Observer takes what a network sees. Any goroutine may call it.
type Observer interface {
	// CountFrom is called before a change is applied. Time zero, which is when the first host acts, will not be before
	// the instant.
	CountFrom(at bus.Instant)
	Event(event bus.Event)
	// Frame reports a protocol frame that a router put on a link. MissedFrames says that some went unseen.
	Frame(at bus.Instant, class meter.Class, size int)
	MissedFrames()
}

// A Network is running routers and their links.
type Network interface {
	Timers() bus.Timers
	// Describe fills in all but the timers.
	Describe() bus.Deployed
	Now() bus.Instant
	Wall(at bus.Instant) time.Time
	// Advance waits until an instant, gives the observer the frames so far, and returns the time.
	Advance(ctx context.Context, until bus.Instant) (bus.Instant, error)
	// Stats has every running router answer, gives the observer their events so far, and adds up their statistics.
	Stats(ctx context.Context) (bus.RouterStats, error)
	// Prepare does the slow part of a later Apply of the faults, and disturbs nothing.
	Prepare(ctx context.Context, faults fault.Standing) error
	// Apply makes one stage of a change.
	Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error)
	// Busy returns the share of the host's processor time in use over a part of the last step.
	Busy(from, to bus.Instant) float64
	// Shortfall returns how far the delay line fell short in a span of time, if there is one.
	Shortfall(from, to bus.Instant) (delayline.Shortfall, error)

	// Locate takes the addresses of other hosts' unmanaged nodes, and returns them together with those of this host's.
	Locate(known bus.Addresses) (bus.Addresses, error)
	// TestReachability runs a task to its end, and returns the probes that crossed the watched links.
	TestReachability(ctx context.Context, task probe.Task, watch []topology.LinkID) ([]probe.Mark, error)
	// Stream runs a task until stop is called.
	Stream(task probe.Task) (stop func())

	Show(ctx context.Context, node topology.NodeID) (results.Router, error)
	Trace(ctx context.Context, from, to topology.NodeID, token uint32) error
	// Output returns what a router has printed.
	Output(node topology.NodeID) string
	Exec(ctx context.Context, node topology.NodeID, program bus.Program, terminal Terminal) (status int, err error)
	// Capture writes a pcap of a router's end of a link, until the terminal gives a signal.
	Capture(ctx context.Context, node topology.NodeID, link topology.LinkID, terminal Terminal) error

	// Close returns once nothing of the network is left.
	Close() error
}

// A Queuer is a Network whose routers may have updates waiting for a set time, and show no sign of it meanwhile.
type Queuer interface {
	// ProcessedBy returns when the last of them is done.
	ProcessedBy() bus.Instant
}

// Paths are the network paths from this host to the other hosts of a lab.
type Paths interface {
	// Check returns once a frame of full size has come from each host, with notices for the user.
	Check(ctx context.Context) ([]string, error)
	// Sent counts the test frames sent on each path.
	Sent() uint64
	// Losses returns the frames lost since the last call, given how many each member has sent.
	Losses(ctx context.Context, sent []uint64) []bus.PathLoss
	Close() error
}

// A Terminal connects a program to its user.
type Terminal struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Signals        <-chan syscall.Signal
}

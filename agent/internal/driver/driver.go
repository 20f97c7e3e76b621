// Package driver is what the process runtime needs to know of a routing protocol.
package driver

import (
	"context"
	"os"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Driver runs one protocol.
type Driver interface {
	Timers(slice *bus.Slice) bus.Timers
	// Filter admits at least the protocol's own frames, and Classify sorts them.
	Filter() []bpf.Instruction
	Classify(frame []byte) meter.Class
	// Launch starts a router, which waits at the gate. It is called inside the router's namespace.
	Launch(site Site) (Router, error)
}

// A Node is a router's place in a lab.
type Node struct {
	Slice *bus.Slice
	ID    topology.NodeID
	Ports []topology.Port
}

// A Site is a node, and the means to run its router.
type Site struct {
	Node
	// Path is the start of the name of any file that the router needs.
	Path string
	// Spawn starts the router's program. The files become descriptors 3 onward.
	Spawn func(args, environment []string, files ...*os.File) error
	Emit  func(bus.Event)
}

// A Router is one running router.
type Router interface {
	// Ready returns once the router has all its links.
	Ready(ctx context.Context) error
	// Release opens the gate at an instant.
	Release(at bus.Instant) error
	// Census and Show emit the router's events so far before they return.
	Census(ctx context.Context) (bus.Census, error)
	Show(ctx context.Context) (bus.Router, error)
	Trace(ctx context.Context, to topology.NodeID, token uint32) error
	Close() error
}

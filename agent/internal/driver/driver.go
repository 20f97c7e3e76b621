// Package driver is what the process runtime needs to know of a routing protocol.
package driver

import (
	"context"
	"os"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// A Driver runs one protocol.
type Driver interface {
	Timers(slice *bus.Slice) bus.Timers
	// Filter admits at least the protocol's own frames, and Classify sorts them.
	Filter() []bpf.Instruction
	Classify(frame []byte) meter.Class
	// Launch starts a router, which waits at the gate. It is called inside the router's namespace.
	Launch(site Site) (Router, error)
	// Adopt takes over a router that an earlier agent launched and released. It is called inside the
	// router's namespace, and must not disturb it. The router may be paused.
	Adopt(site Site) (Router, error)
}

// A RawReader is a Driver whose routers may read every frame from a packet socket, which the usual filters for loss come too late for.
type RawReader interface{ ReadsRawFrames() bool }

// A Resident is a Driver whose program is in the router image too.
type Resident interface{ LivesInImage() }

// A Pinger is a Router that can tell when it has set itself up, whatever the state of its links.
type Pinger interface{ Ping(context.Context) error }

// A Finder returns a slice's driver for a protocol, or says what the host lacks for it.
type Finder func(slice *bus.Slice, protocol study.Protocol) (Driver, error)

// A Node is a router's place in a lab.
type Node struct {
	Slice *bus.Slice
	// Graph is the lab as it is at present. A replay changes it, and keeps the ids of routers and links.
	Graph *topology.Graph
	ID    topology.NodeID
	// Ports are the router's links at present. Their interfaces exist before it is told of them.
	Ports []topology.Port
	// Tier1 is the router's number in tier 1 at present, or zero. Among clouds it is that of its cloud.
	Tier1 uint32
	// Clouds and Cloud are set if the slice's protocol has clouds.
	Clouds *clouds.Layout
	Cloud  *clouds.Place
}

// Side returns 0 if the node is a link's end A, and 1 if it is its end B.
func (n Node) Side(link topology.LinkID) int32 {
	if n.Graph.Links[link].A == n.ID {
		return 0
	}
	return 1
}

// Nodes returns the nodes of a slice.
func Nodes(slice *bus.Slice) (nodes []Node) {
	all := slice.Graph.Ports()
	for i, ports := range all {
		nodes = append(nodes, Node{Slice: slice, Graph: &slice.Graph, ID: topology.NodeID(i), Ports: ports, Tier1: slice.Graph.Nodes[i].Tier1})
	}
	if slice.Protocol.Clouded() {
		layout := clouds.Of(&slice.Graph)
		for i, place := range layout.Places(all) {
			nodes[i].Clouds, nodes[i].Cloud, nodes[i].Tier1 = layout, &place, layout.Outer.Nodes[layout.Of[i]].Tier1
		}
	}
	return nodes
}

// A Site is a node, and the means to run its router.
type Site struct {
	Node
	// Path is the start of the name of any file that the router needs.
	Path string
	// Spawn starts one of the router's programs, which must stay in the foreground. The files become descriptors 3 onward.
	Spawn func(args, environment []string, files ...*os.File) error
	Emit  func(bus.Event)
	Book  *Book
	// InImage says that Spawn runs a Resident's program among its container's files, and not the host's.
	InImage bool
}

// Output returns the file that takes what the router's programs print.
func (s Site) Output() string { return s.Path + ".log" }

// A Router is one running router.
type Router interface {
	// Ready returns once the router sees that many links with a carrier.
	Ready(ctx context.Context, carriers int) error
	// Release opens the gate at an instant.
	Release(at bus.Instant) error
	// Reconfigure gives a running router a new place in the lab: other ports, roles or number.
	Reconfigure(node Node) error
	// Halt comes with the signal that kills or pauses the router's processes, and stops whatever would
	// forward without them. With false it undoes that, as they resume.
	Halt(halted bool) error
	// Census and Show emit the router's events so far before they return.
	Census(ctx context.Context) (bus.Census, error)
	Show(ctx context.Context) (results.Router, error)
	Trace(ctx context.Context, to topology.NodeID, token uint32) error
	Close() error
}

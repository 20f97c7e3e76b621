// Package driver defines what a runtime needs of a routing protocol: how to start a router, question it, and recognise
// its frames. The packages below it implement that.
//
// A new router waits at the "gate": it is running and configured, but sends nothing until it is released. That lets all
// of a lab's routers start at one instant.
package driver

import (
	"context"
	"os"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// A Driver runs one protocol.
type Driver interface {
	Timers(deployment *bus.Deployment) bus.Timers
	// Filter is a BPF program that admits at least the protocol's own frames. Classify says which figure such a frame
	// counts toward.
	Filter() []bpf.Instruction
	Classify(frame []byte) meter.Class
	// IsMessage reports whether a frame that is classed as an update is one message for the next router to process.
	// An acknowledgement is not, and nor is a part of a stream.
	IsMessage(frame []byte) bool
	// Launch starts a router, which waits at the gate. It is called inside the router's namespace.
	Launch(env Env) (Router, error)
	// Adopt takes over a router that an earlier agent launched and released. It is called inside the
	// router's namespace, and must not disturb it. The router may be paused.
	Adopt(env Env) (Router, error)
}

// A RawReader is a Driver whose routers may read every frame from a packet socket. Such a socket sees frames before the
// usual loss filter does, so faults must use XDP.
type RawReader interface{ ReadsRawFrames() bool }

// A BuiltIn is a Driver whose program is tierlab's own routerd, which is in the router image too.
type BuiltIn interface{ InRouterImage() }

// A TimeSeeded is a Driver whose daemon may seed its random numbers from the time, and so needs a seed on any clock.
type TimeSeeded interface{ SeedsFromTheTime() bool }

// A Pinger is a Router that can tell when it has set itself up, whatever the state of its links.
type Pinger interface{ Ping(context.Context) error }

// A Finder returns a deployment's driver for a protocol, or says what the host lacks for it.
type Finder func(deployment *bus.Deployment, protocol protocol.Name) (Driver, error)

// A Node is all that a driver is told of one router: its ports and its role in the lab.
type Node struct {
	Deployment *bus.Deployment
	// Graph is the lab as it is at present. A replay changes it, and keeps the ids of routers and links.
	Graph *topology.Graph
	ID    topology.NodeID
	// Ports are the router's links at present. Their interfaces exist before it is told of them.
	Ports []topology.Port
	// Tier1 is the router's number in tier 1 at present, or zero. In a protocol with clouds, it is its cloud's number.
	Tier1 uint32
	// Clouds and Cloud are set if the deployment's protocol has clouds.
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

// Nodes returns the nodes of a deployment.
func Nodes(deployment *bus.Deployment) (nodes []Node) {
	all := deployment.Graph.Ports()
	for i, ports := range all {
		id := topology.NodeID(i)
		tier1 := deployment.Graph.Nodes[id].Tier1
		nodes = append(nodes, Node{
			Deployment: deployment,
			Graph:      &deployment.Graph,
			ID:         id,
			Ports:      ports,
			Tier1:      tier1,
		})
	}
	if deployment.Protocol.Clouded() {
		layout := clouds.Of(&deployment.Graph)
		for i, place := range layout.Places(all) {
			nodes[i].Clouds = layout
			nodes[i].Cloud = &place
			nodes[i].Tier1 = layout.Outer.Nodes[layout.Of[i]].Tier1
		}
	}
	return nodes
}

// A Spawner starts one of a router's programs, which must stay in the foreground. The files become descriptors 3
// onward.
type Spawner func(args, environment []string, files ...*os.File) error

// An Env is a node, and the means to run its router.
type Env struct {
	Node
	// Path is the start of the name of any file that the router needs.
	Path string
	// Spawn starts one of tierlab's own programs.
	Spawn Spawner
	// SpawnDaemon is Spawn for an outside daemon, which gets its clock and its random numbers from a preloaded library.
	SpawnDaemon Spawner
	Clock       Clock
	Emit        func(bus.Event)
	Addresses   *AddressMap
	// InImage says that Spawn runs a BuiltIn's program among its container's files, and not the host's.
	InImage bool
}

// Output returns the file that takes what the router's programs print.
func (e Env) Output() string { return e.Path + ".log" }

// A Router is one running router.
type Router interface {
	// Ready returns once the router sees a number of links with a carrier.
	Ready(ctx context.Context, carriers int) error
	// Release lets the router past the gate at an instant.
	Release(at bus.Instant) error
	// Reconfigure gives a running router other ports, other roles or another number.
	Reconfigure(node Node) error
	// Halt stops whatever would go on forwarding without the router's processes. It is called just before they are
	// killed or paused, and with false just before they resume.
	Halt(halted bool) error
	// Stats and Show emit the router's events so far before they return.
	Stats(ctx context.Context) (bus.RouterStats, error)
	Show(ctx context.Context) (results.Router, error)
	Trace(ctx context.Context, to topology.NodeID, token uint32) error
	Close() error
}

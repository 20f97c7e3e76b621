// Package sandbox gives each node of a lab a place to run: a bare network namespace, or a container.
//
// Those are the two implementations of Set and Sandbox, and no code outside this package asks which one it has.
// Links, faults and instruments need only a node's network namespace, so they work alike in both.
package sandbox

import (
	"context"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Sandbox is where the programs of one node run.
type Sandbox interface {
	// ConfigurePorts is called once the node's links exist, and before they are set up. Indexes has the
	// interface index of each port.
	ConfigurePorts(ports []topology.Port, indexes []int32) error
	// Start starts one of the router's programs. The calling thread is in the node's network namespace.
	// A process may be returned along with an error, and must then still be waited for.
	Start(args, environment []string, descriptors []uintptr) (*procs.Process, error)
	// InImage reports whether Start runs programs from the router image, and not from the host's files.
	InImage() bool
	// Exec runs a user's program to its end, and returns its exit status.
	Exec(ctx context.Context, program bus.Program, terminal lab.Terminal) (int, error)
	// Output returns what the node has printed.
	Output() string
	// Processes finds the processes of an unmanaged node, which the agent did not start. The caller closes the list.
	Processes() procs.List
	// Kill ends any process that the sandbox itself needs.
	Kill()
}

// A Set is the sandboxes of one lab on this host.
type Set interface {
	// Create makes a sandbox for each local node, and sets the node's Namespace.
	Create(ctx context.Context) error
	// Adopt takes over the sandboxes that an earlier agent made. The nodes have their Namespace already.
	Adopt(ctx context.Context) error
	// Of returns the sandbox of a local node.
	Of(node *labnode.Node) Sandbox

	// MakesLink reports whether Create makes a link, so that the agent need not.
	MakesLink(link topology.LinkID) bool
	// FirstIndex returns the lowest interface index for the links that the agent makes.
	FirstIndex() int32
	// RunStartupCommands runs those that the lab's file gives its nodes. It is called once all links are up.
	RunStartupCommands(ctx context.Context) error

	// UsesLaunchers reports whether the lab's first routers are started by procs.Launchers.
	UsesLaunchers() bool
	// StartLaunchers starts them, if they are used. Every Start goes through them until stop is called.
	StartLaunchers() (stop func(), err error)

	// Describe returns the versions of the outside programs and images in use, and notices for the user.
	Describe() (versions map[string]string, notices []string)
	// Close removes what the set has made on the host, once the lab's processes have ended.
	// The caller closes the nodes' namespaces.
	Close() error
}

// An Opener returns the set for a lab, with no sandboxes yet. The set must be closed even if there is an error.
type Opener func(ctx context.Context, config Config) (Set, error)

// Config is what a Set needs to know of its lab.
type Config struct {
	Nodes      *labnode.Table
	Supervisor *procs.Supervisor
	Emit       func(bus.Event)
	// BuiltIn says that the routers run tierlab's own program, which is in the router image too.
	BuiltIn bool
	// UsesDelayLine reports whether a link passes through the delay line.
	UsesDelayLine func(topology.LinkID) bool
	// HostsFile returns the path of the /etc/hosts for users' programs.
	HostsFile func() (string, error)
}

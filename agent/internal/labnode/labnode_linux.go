// Package labnode lists the routers and stations of a deployed lab, with their network namespaces.
//
// The parts of the process runtime share one Table. Each part keeps its own state for a node, indexed by the node's id.
package labnode

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// FirstIndex is the first interface index of a lab's links. The lower ones are left to the devices that routers
	// and users make.
	FirstIndex = 1000
	// largeFrom is the size of lab from which thousands of routers may wait for a processor at once.
	largeFrom = 4000
)

// A Table has the nodes of one deployment.
type Table struct {
	Deployment *bus.Deployment
	// Dir is the deployment's folder.
	Dir string
	// All has every router and then every station of the lab, indexed by id. Local has those of this host.
	All, Local []*Node
}

// A Node is a router or a station.
type Node struct {
	ID topology.NodeID
	// Namespace is set once, while the lab is deployed or adopted. It stays nil for a node of another host.
	Namespace *kernel.Namespace

	table *Table
}

// NewTable returns the nodes of a deployment, with no namespaces yet.
func NewTable(deployment *bus.Deployment, dir string) *Table {
	t := &Table{Deployment: deployment, Dir: dir}
	for id := range topology.NodeID(deployment.Graph.Members()) {
		node := &Node{ID: id, table: t}
		t.All = append(t.All, node)
		if deployment.Here(id) {
			t.Local = append(t.Local, node)
		}
	}
	return t
}

// IsLarge reports whether the lab's routers could starve the agent. It counts those of all hosts, since the hosts
// may share a machine.
func (t *Table) IsLarge() bool { return len(t.All) >= largeFrom }

// Workers returns the usual number of goroutines for Each.
func Workers() int { return 2 * runtime.GOMAXPROCS(0) }

// Each runs work for every node of this host, on a number of goroutines, until one fails.
func (t *Table) Each(ctx context.Context, workers int, work func(*Node) error) error {
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, node := range t.Local {
		if failed.Err() != nil {
			break
		}
		group.Go(func() error {
			if err := work(node); err != nil {
				return fmt.Errorf("%s: %w", node.Title(), err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		return err
	}
	return context.Cause(ctx)
}

func (n *Node) graph() *topology.Graph { return &n.table.Deployment.Graph }

// Name returns the name that the topology gives the node.
func (n *Node) Name() string { return n.graph().Name(n.ID) }

// Title names the node in a message, as in "router a".
func (n *Node) Title() string {
	if n.IsStation() {
		return "station " + n.Name()
	}
	return "router " + n.Name()
}

// IsStation reports whether the node is an end host.
func (n *Node) IsStation() bool { return int(n.ID) >= len(n.graph().Nodes) }

// IsUnmanaged reports whether the node starts and configures itself, as its containerlab file describes it.
func (n *Node) IsUnmanaged() bool { return !n.IsStation() && n.graph().Nodes[n.ID].Unmanaged() }

// IsBridge reports whether the node only joins its links into one segment. A bridge is an unmanaged node.
func (n *Node) IsBridge() bool { return !n.IsStation() && n.graph().Nodes[n.ID].IsBridge() }

// OnLAN reports whether the node has an interface on a stations' LAN.
func (n *Node) OnLAN() bool { return n.IsStation() || n.graph().HasLAN(n.ID) }

// Side returns 0 if the node is a link's end A, and 1 if it is its end B.
func (n *Node) Side(link topology.LinkID) int32 {
	return driver.Node{Graph: n.graph(), ID: n.ID}.Side(link)
}

// Path returns the start of the name of each of the node's files. It uses the id, since the name is the user's text.
func (n *Node) Path() string { return filepath.Join(n.table.Dir, strconv.Itoa(int(n.ID))) }

// OutputFile returns the path of the file that takes what the node's programs print.
func (n *Node) OutputFile() string { return driver.Env{Path: n.Path()}.Output() }

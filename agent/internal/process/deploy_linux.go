package process

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// firstIndex leaves the low interface indexes to the devices that routers and users make.
const firstIndex = 1000

// An end is one end of a link.
type end struct {
	kernel.End
	node topology.NodeID
}

func (n *network) deploy(ctx context.Context) error {
	if err := os.MkdirAll(n.dir, 0o700); err != nil {
		return err
	}
	err := n.each(ctx, workers(), func(node *node) (err error) {
		node.namespace, err = kernel.NewNamespace()
		return err
	})
	if err != nil {
		return err
	}
	if err := n.wire(ctx); err != nil {
		return err
	}
	n.probes.running = map[uint32]probe.Task{}
	if n.probes.sockets, err = kernel.NewSet(); err != nil {
		return err
	}
	ready := func(node *node) error { return n.awaitReady(ctx, node, study.Faults{}) }
	// The instruments come last, so that no router's process starts with a copy of their descriptors.
	for _, stage := range []func(*node) error{n.raise, n.launch, ready, n.instrument} {
		if err := n.each(ctx, workers(), stage); err != nil {
			return err
		}
	}
	return nil
}

func (n *network) wire(ctx context.Context) error {
	n.ends = make([][2]end, len(n.slice.Graph.Links))
	for _, node := range n.nodes {
		for _, port := range node.Ports {
			side := node.Side(port.Link)
			n.ends[port.Link][side] = end{kernel.End{Namespace: node.namespace, Name: port.Interface, Index: firstIndex + 2*int32(port.Link) + side}, node.ID}
		}
	}
	links, err := n.nodes[0].namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, ends := range n.ends {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if err := links.AddVeth(ends[0].End, ends[1].End); err != nil {
			return err
		}
	}
	return nil
}

func (n *network) raise(node *node) error {
	links, err := node.namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, port := range node.Ports {
		if err := links.SetUp(n.ends[port.Link][node.Side(port.Link)].Index, true); err != nil {
			return err
		}
	}
	return links.SetUp(kernel.LoopbackIndex, true)
}

// path names a router's files by its number, since its name is the user's text.
func (n *network) path(id topology.NodeID) string { return filepath.Join(n.dir, strconv.Itoa(int(id))) }

func (n *network) launch(node *node) error {
	site := driver.Site{Node: node.Node, Path: n.path(node.ID), Emit: n.observer.Event}
	site.Spawn = func(args, environment []string, files ...*os.File) error {
		return n.spawn(node, args, environment, files)
	}
	return node.namespace.Do(func() (err error) {
		node.router, err = n.driver.Launch(site)
		return err
	})
}

// awaitReady waits until a router has the carrier of every link that is not down.
func (n *network) awaitReady(ctx context.Context, node *node, standing study.Faults) error {
	carriers := 0
	for _, port := range node.Ports {
		if standing.Links[port.Link] != study.LinkDown {
			carriers++
		}
	}
	return n.ask(ctx, node, func(ctx context.Context) error { return node.router.Ready(ctx, carriers) })
}

func (n *network) spawn(node *node, args, environment []string, files []*os.File) error {
	input, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer input.Close()
	output, err := os.OpenFile(n.path(node.ID)+".log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	environment = append(environment, n.owner.Mark(n.slice.Deployment, node.namespace.Inode))
	process, err := owned.Start(args, environment, append([]*os.File{input, output, output}, files...))
	if err != nil {
		return err
	}
	killed := new(atomic.Bool)
	node.process, node.killed = process, killed
	n.tasks.Go(func() {
		if how := process.Wait(); !n.closing.Load() && !killed.Load() {
			text := fmt.Sprintf("router %s %s%s", node.name(), how, n.lastWords(node))
			n.observer.Event(bus.Event{At: kernel.Now(), Node: node.ID, Kind: bus.Crashed, Text: text})
		}
	})
	return nil
}

// lastWords returns the first line of a router's output, which is where a failure states its cause.
func (n *network) lastWords(node *node) string {
	if line, _, _ := strings.Cut(n.Output(node.ID), "\n"); line != "" {
		return " (" + line + ")"
	}
	return ""
}

func (n *network) instrument(node *node) (err error) {
	if node.tap, err = node.namespace.Tap(0, kernel.Leaving, n.driver.Filter()); err != nil {
		return err
	}
	return n.listenForProbes(node)
}

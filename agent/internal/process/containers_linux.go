package process

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// Under the containerlab runtime, each router's namespace is a container's. Faults and instruments are as for processes.

// firstIndexBesideContainerlab lies above the indexes of containerlab's links, which count up from 2.
const firstIndexBesideContainerlab = 1 << 24

// byContainerlab reports whether it is containerlab that makes a link.
func (n *network) byContainerlab(id topology.LinkID) bool {
	link := n.slice.Graph.Links[id]
	return n.containers != nil && n.slice.Here(link.A) && n.slice.Here(link.B) && !n.shaping.lined(id)
}

func (n *network) startContainers(ctx context.Context) error {
	order := container.Order{Slice: n.slice, Dir: n.dir}
	for id := range topology.LinkID(len(n.slice.Graph.Links)) {
		if n.byContainerlab(id) {
			order.Links = append(order.Links, id)
		}
	}
	failed := n.containers.Deploy(ctx, order)
	if slices.ContainsFunc(n.local, func(node *node) bool {
		return node.written() && slices.ContainsFunc(node.place.Ports, func(p topology.Port) bool { return !n.byContainerlab(p.Link) })
	}) {
		n.containers.Notices = append(n.containers.Notices, "links that are delayed or join two hosts appear after their containers have started, and CLAB_INTFS leaves them out")
	}
	if ctx.Err() != nil {
		return failed
	}
	err := n.findBoxes(ctx)
	for _, node := range n.local {
		if node.box != nil {
			node.namespace = node.box.Namespace
		}
	}
	// A container that stops at once is the cause, whatever containerlab then failed to do with it.
	for _, node := range n.local {
		switch {
		case node.box != nil && node.namespace == nil && err == nil && node.box.Started:
			return fmt.Errorf("node %s: %s", node.name(), node.box.Fate())
		case node.namespace == nil:
			failed = cmp.Or(failed, err, fmt.Errorf("containerlab started no container for node %s", node.name()))
		}
	}
	if failed != nil {
		return failed
	}
	return n.each(ctx, workers(), func(node *node) error {
		if node.written() && !node.bridge() {
			return node.namespace.Do(kernel.KeepIPv6Addresses)
		}
		return node.namespace.Do(kernel.DisableIPv6)
	})
}

// findBoxes gives the nodes their containers, and reports each of those that later stops.
func (n *network) findBoxes(ctx context.Context) error {
	boxes, err := n.containers.Boxes(ctx)
	for _, node := range n.local {
		if node.box = boxes[node.ID]; node.box != nil && node.box.First != nil {
			n.tasks.Go(func() {
				if node.box.First.Wait(); !n.closing.Load() {
					n.boxStopped(node)
				}
			})
		}
	}
	return err
}

func (n *network) boxStopped(node *node) {
	n.observer.Event(bus.Event{At: kernel.Now(), Node: node.ID, Kind: bus.Crashed, Text: fmt.Sprintf("node %s: %s", node.name(), node.box.Fate())})
}

// adoptBoxes follows the keeper's namespaces, which outlast a container that has stopped.
func (n *network) adoptBoxes(ctx context.Context) error {
	err := n.findBoxes(ctx)
	for _, node := range n.local {
		if node.box == nil || node.box.First == nil {
			err = cmp.Or(err, fmt.Errorf("the container of node %s has gone", node.name()))
		} else {
			err = errors.Join(err, node.box.Namespace.Close())
		}
	}
	return err
}

// findIndexes learns those of containerlab's links.
func (n *network) findIndexes(ctx context.Context) error {
	ports := n.slice.Graph.AllPorts()
	return n.each(ctx, workers(), func(node *node) error {
		return node.namespace.Do(func() (err error) {
			for _, port := range ports[node.ID] {
				if end := &n.ends[port.Link][node.side(port.Link)]; err == nil && n.byContainerlab(port.Link) {
					end.Index, err = kernel.IndexOf(end.Name)
				}
			}
			return err
		})
	})
}

// keepsLink reports whether containerlab has made a link that will do. One whose ends have the same
// index would tell of a cut up to a second late, so it is removed, to be made again.
func (n *network) keepsLink(link topology.LinkID) (bool, error) {
	ends := &n.ends[link]
	if !n.byContainerlab(link) || ends[0].Index != ends[1].Index {
		return n.byContainerlab(link), nil
	}
	err := ends[0].Namespace.Do(func() error { return kernel.Delete(ends[0].Index) })
	ends[0].Index, ends[1].Index = n.index(link, 0), n.index(link, 1)
	return false, err
}

// dress gives a container's ports what the file says of them, and makes a bridge's segment.
func (n *network) dress(node *node, ports []topology.Port) error {
	return node.namespace.Do(func() error {
		var indexes []int32
		for _, port := range ports {
			link, side := n.slice.Graph.Links[port.Link], node.side(port.Link)
			wire := cmp.Or(link.Wire, &topology.Wire{})
			if crosses := len(n.ownEnds(port.Link)) == 1; wire.MTU > container.MTU && (crosses || n.shaping.lined(port.Link)) {
				return fmt.Errorf("its link on %s has an MTU of %d, and one that is delayed or joins two hosts carries %d", port.Interface, wire.MTU, container.MTU)
			}
			if err := kernel.Dress(port.Interface, wire.MTU, wire.MAC[side]); err != nil {
				return err
			}
			indexes = append(indexes, n.ends[port.Link][side].Index)
		}
		if node.bridge() {
			return kernel.Bridge(indexes)
		}
		return nil
	})
}

// runLines runs every node's exec lines.
func (n *network) runLines(ctx context.Context) error {
	var mu sync.Mutex
	// Lines often wait, for a daemon or for a neighbour's lines.
	const atOnce = 64
	return n.each(ctx, atOnce, func(node *node) error {
		for _, line := range cmp.Or(node.Slice.Graph.Nodes[node.ID].Container, &topology.Container{}).Exec {
			failure, err := node.box.Run(ctx, line)
			if node.box.First.Ended() {
				return errors.New(node.box.Fate())
			} else if err != nil {
				return err
			}
			if failure != "" {
				mu.Lock()
				n.containers.Notices = append(n.containers.Notices, fmt.Sprintf("node %s: the exec line %s", node.name(), failure))
				mu.Unlock()
			}
		}
		return nil
	})
}

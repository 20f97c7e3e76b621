package process

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/topology"
)

// firstIndex leaves the low interface indexes to the devices that routers and users make.
const firstIndex = 1000

// An end is one end of a link. One on another host has no namespace.
type end struct {
	kernel.End
	node topology.NodeID
}

func (n *network) deploy(ctx context.Context, keeper []string) error {
	if err := os.MkdirAll(n.dir, 0o700); err != nil {
		return err
	}
	n.openCgroup()
	if err := n.makeNamespaces(ctx); err != nil {
		return err
	}
	if err := n.connectAndLaunch(ctx, keeper); err != nil {
		return err
	}
	ready := func(node *node) error { return n.awaitReady(ctx, node, n.faults.standing) }
	if err := n.each(ctx, workers(), n.ifPresent(ready)); err != nil {
		return err
	}
	// The instruments come last, so that no router's process starts with a copy of their descriptors.
	return n.each(ctx, workers(), n.instrument)
}

// connectAndLaunch does both at once where it can, since the kernel makes links on one processor at a time.
// routerd first looks at its ports when it is asked whether it is ready, but opens its LAN as it starts.
func (n *network) connectAndLaunch(ctx context.Context, keeper []string) error {
	if !n.usesLaunchers() || len(n.slice.Graph.Stations) > 0 {
		if err := n.connect(ctx, keeper); err != nil {
			return err
		}
		return n.launchAll(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.connect(ctx, keeper) })
	group.Go(func() error { return n.launchAll(ctx) })
	return group.Wait()
}

// connect makes the links, and sets them up.
func (n *network) connect(ctx context.Context, keeper []string) error {
	if err := n.wire(ctx); err != nil {
		return err
	}
	if err := errors.Join(n.keep(keeper), n.startLine(), n.probes.open()); err != nil {
		return err
	}
	ports := append(n.slice.Graph.AllPorts(), make([][]topology.Port, len(n.slice.Graph.Stations))...)
	err := n.each(ctx, workers(), func(node *node) error { return n.raise(node, ports[node.ID]) })
	if err == nil && n.containers != nil {
		err = n.runLines(ctx)
	}
	return err
}

func (n *network) makeNamespaces(ctx context.Context) error {
	if n.containers != nil {
		return n.startContainers(ctx)
	}
	return n.each(ctx, workers(), func(node *node) (err error) {
		node.namespace, err = kernel.NewNamespace()
		return err
	})
}

// index returns the one to ask for, for an end of a link that the agent makes. A VXLAN end may get another.
func (n *network) index(link topology.LinkID, side int32) int32 {
	if n.containers != nil {
		return firstIndexBesideContainerlab + 2*int32(link) + side
	}
	return firstIndex + 2*int32(link) + side
}

func (n *network) findEnds(ctx context.Context) error {
	n.ends = make([][2]end, len(n.slice.Graph.Links))
	for id, ports := range n.slice.Graph.AllPorts() {
		node := n.nodes[id]
		for _, port := range ports {
			side := node.side(port.Link)
			n.ends[port.Link][side] = end{kernel.End{Namespace: node.namespace, Name: port.Interface, Index: n.index(port.Link, side)}, node.ID}
		}
	}
	if n.containers != nil {
		return n.findIndexes(ctx)
	}
	return nil
}

// ownEnds returns the ends of a link that are on this host.
func (n *network) ownEnds(link topology.LinkID) []end {
	return slices.DeleteFunc(slices.Clone(n.ends[link][:]), func(e end) bool { return e.Namespace == nil })
}

// findCrossingEnds learns the indexes of the VXLAN ends that an earlier agent made.
func (n *network) findCrossingEnds() (err error) {
	for link := range n.slice.Layout.Crossing(&n.slice.Graph) {
		for side, end := range n.ends[link] {
			if end.Namespace == nil {
				continue
			}
			if n.ends[link][side].End, err = end.Find(); err != nil {
				return err
			}
		}
	}
	return nil
}

// A tunneller makes an end that leads to the other host of a link, and returns it with its index.
type tunneller func(kernel.End) (kernel.End, error)

// wire makes the links and the LANs.
func (n *network) wire(ctx context.Context) error {
	if err := n.findEnds(ctx); err != nil {
		return err
	}
	wiring, err := kernel.NewWiring()
	if err != nil {
		return err
	}
	defer wiring.Close()
	layout := n.slice.Layout
	crossing := layout.Crossing(&n.slice.Graph)
	for id, both := range n.ends {
		link := topology.LinkID(id)
		tunnel := func(end kernel.End) (kernel.End, error) {
			other := layout.Home(both[0].node) + layout.Home(both[1].node) - n.slice.Self
			return wiring.AddVXLAN(end, underlay.TunnelTo(n.slice.Share, other, crossing[link]))
		}
		err := n.wireLink(wiring, link, tunnel)
		if err := cmp.Or(context.Cause(ctx), err); err != nil {
			return err
		}
	}
	return n.wireLANs(ctx, wiring)
}

func (n *network) wireLink(wiring *kernel.Wiring, link topology.LinkID, tunnel tunneller) error {
	made, err := n.keepsLink(link)
	if made || err != nil {
		return err
	}
	switch a, b := &n.ends[link][0].End, &n.ends[link][1].End; {
	case a.Namespace == nil && b.Namespace == nil:
	case n.shaping.lined(link):
		err = n.wireThroughLine(wiring, link, tunnel)
	case b.Namespace == nil:
		*a, err = tunnel(*a)
	case a.Namespace == nil:
		*b, err = tunnel(*b)
	default:
		err = wiring.AddVeth(*a, *b)
	}
	return err
}

// raise sets a router's links up, except that those of later snapshots stay as if they were cut.
func (n *network) raise(node *node, ports []topology.Port) error {
	if node.box != nil {
		if err := n.dress(node, ports); err != nil {
			return err
		}
	}
	links, err := node.namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, port := range ports {
		end := n.ends[port.Link][node.side(port.Link)]
		cut := n.faults.standing.Down(port.Link) && slices.Contains(n.switches(port.Link), end)
		if err := errors.Join(n.shapeEnd(links, port.Link, end), links.SetUp(end.Index, !cut)); err != nil {
			return err
		}
	}
	return links.SetUp(kernel.LoopbackIndex, true)
}

func (n *network) instrument(node *node) (err error) {
	// A bridge only passes on frames that were counted as they left their router.
	if node.bridge() {
		return nil
	}
	switch filter := n.driverOf(node).Filter(); {
	case !node.station():
		node.tap, err = node.namespace.Tap(0, kernel.Leaving, filter)
	case !n.plain(node):
		node.tap, err = node.namespace.Tap(lanIndex, kernel.Leaving, filter)
	}
	if err != nil {
		return err
	}
	return n.listenForProbes(node)
}

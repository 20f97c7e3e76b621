package process

import (
	"context"
	"errors"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
)

// deploy builds the lab, and starts its routers as far as the gate.
// Nothing else has the network yet, so it takes no lock.
func (n *network) deploy(ctx context.Context) error {
	if err := os.MkdirAll(n.nodes.Dir, 0o700); err != nil {
		return err
	}
	if err := n.sandboxes.Create(ctx); err != nil {
		return err
	}
	if err := n.connectAndLaunch(ctx); err != nil {
		return err
	}
	if err := n.routers.awaitAllReady(ctx); err != nil {
		return err
	}
	// The instruments come last, so that no router's process starts with a copy of their descriptors.
	return n.nodes.Each(ctx, labnode.Workers(), n.instrument)
}

// connectAndLaunch does both at once where it can, since the kernel makes links on one processor at a time.
// routerd first looks at its ports when it is asked whether it is ready, but it opens its LAN as it starts.
func (n *network) connectAndLaunch(ctx context.Context) error {
	if !n.sandboxes.UsesLaunchers() || n.lans.Needed() {
		if err := n.connect(ctx); err != nil {
			return err
		}
		return n.routers.launchAll(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.connect(ctx) })
	group.Go(func() error { return n.routers.launchAll(ctx) })
	return group.Wait()
}

// connect makes the links and the LANs, and sets them up.
func (n *network) connect(ctx context.Context) error {
	if err := n.buildLinks(ctx); err != nil {
		return err
	}
	if err := errors.Join(n.keeper.start(), n.shaper.Line.Start(), n.prober.Open()); err != nil {
		return err
	}
	if n.clock != nil {
		if err := n.nodes.Each(ctx, labnode.Workers(), n.clock.HoldKernelTimers); err != nil {
			return err
		}
	}
	bringUp := func(node *labnode.Node) error { return n.fabric.BringUp(node, n.routers.state) }
	if err := n.nodes.Each(ctx, labnode.Workers(), bringUp); err != nil {
		return err
	}
	return n.sandboxes.RunStartupCommands(ctx)
}

func (n *network) buildLinks(ctx context.Context) error {
	if err := n.fabric.FindEnds(ctx); err != nil {
		return err
	}
	wiring, err := kernel.NewWiring()
	if err != nil {
		return err
	}
	defer wiring.Close()
	if err := n.fabric.Build(ctx, wiring); err != nil {
		return err
	}
	return n.lans.Build(ctx, wiring)
}

// instrument gives a node its tap for control traffic, and its socket for probes.
func (n *network) instrument(node *labnode.Node) (err error) {
	const allInterfaces = 0
	switch {
	case n.clock != nil:
		return n.clock.Node(node.ID).Listen()
	case node.IsBridge():
		return nil // it only passes on frames that were counted as they left their router
	case !node.IsStation():
		err = n.taps.Open(node, allInterfaces, n.drivers.of(node))
	case !n.drivers.isPlainStation(node):
		err = n.taps.Open(node, lan.Index, n.drivers.of(node))
	}
	if err != nil {
		return err
	}
	return n.prober.Listen(node)
}

// Close takes the lab down. It also copes with one whose deploy or adoption stopped halfway.
func (n *network) Close() error {
	// Kill the processes that the agent knows of, and wait for them.
	n.supervisor.BeginClose()
	n.load.Stop()
	n.keeper.kill()
	n.shaper.Line.Kill()
	if n.clock != nil {
		n.clock.BeginClose()
	}
	var inodes []uint64
	for _, node := range n.nodes.Local {
		n.routers.byID[node.ID].kill()
		n.sandboxes.Of(node).Kill()
		if node.Namespace != nil {
			inodes = append(inodes, node.Namespace.Inode)
		}
	}
	n.taps.Stop()
	n.supervisor.Wait()
	n.shaper.Line.Close()
	n.lans.Close()

	// Kill whatever else runs in the lab's namespaces, such as users' programs, and remove the sandboxes.
	removeErr := errors.Join(n.supervisor.Owner.Kill(n.supervisor.Deployment, inodes), n.sandboxes.Close())

	// Release the namespaces, and wait until the kernel has dismantled them.
	// Closing a tap mostly waits, so many nodes close at once.
	const atOnce = 128
	closeErr := errors.Join(n.nodes.Each(context.Background(), atOnce, n.closeNode), n.prober.Close())
	n.routers.preloader.close()
	if n.clock != nil {
		closeErr = errors.Join(closeErr, n.clock.Close())
	}
	if len(inodes) > 0 {
		closeErr = errors.Join(closeErr, kernel.AwaitReclaim())
	}
	defer n.guard.stop()
	return errors.Join(removeErr, closeErr, os.RemoveAll(n.nodes.Dir))
}

// closeNode never fails, so that a problem with one node does not leave the others open.
func (n *network) closeNode(node *labnode.Node) error {
	if control := n.routers.byID[node.ID].control; control != nil {
		_ = control.Close()
	}
	n.taps.CloseNode(node)
	n.prober.CloseNode(node)
	if node.Namespace != nil {
		_ = node.Namespace.Close()
	}
	return nil
}

package virtual

import (
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A port is one router's end of a link. Whoever runs the router may use it.
type port struct {
	*linkmodel.Port
	node   *Node
	link   topology.LinkID
	side   int32
	index  int32
	device *kernel.TAP
	// address is the one that the end has, if the protocol gives it any. timersHeld says that the route to it keeps
	// TCP's timers from running.
	address    netip.Prefix
	timersHeld bool
	// hasTimer says that the port is in its node's list of those with a deadline.
	hasTimer bool
	// watchers counts the reachability tests that watch the link.
	watchers int
	captures []*Capture
}

// queueLength is how many frames a router may send on one port at one instant: a whole table, twice over.
func (k *Keeper) queueLength() int { return 1024 + 2*len(k.nodes) }

// AddEnd makes a router's end of a link, which starts down.
func (k *Keeper) AddEnd(link topology.LinkID, node *labnode.Node, end kernel.End) error {
	device, err := kernel.NewTAP(end, k.queueLength())
	if err != nil {
		return err
	}
	n, side := k.nodes[node.ID], node.Side(link)
	p := &port{node: n, link: link, side: side, index: end.Index, device: device}
	p.address = netip.PrefixFrom(topology.LinkAddress(link, side), topology.LinkBits)
	random := seed.Seed(k.Nodes.Deployment.Seed).Stream("link", int(link), int(side))
	p.Port = linkmodel.NewPort(k.Shapes[link], p.address.Masked(), random, p)
	k.ports[link][side] = p

	n.mu.Lock()
	defer n.mu.Unlock()
	n.ports = append(n.ports, p)
	if err := n.readable.AddTAP(device, int32(len(n.ports)-1)); err != nil || k.InUserSpace {
		return err
	}
	return end.Namespace.Do(func() error { return kernel.HoldNeighbourTimers(end.Name, k.IPv6) })
}

// EndIsUp says that an end's interface has been set up, which has undone some of its settings.
func (k *Keeper) EndIsUp(link topology.LinkID, node *labnode.Node) {
	p := k.ports[link][node.Side(link)]
	k.mu.RLock()
	defer k.mu.RUnlock()
	p.node.mu.Lock()
	defer p.node.mu.Unlock()
	p.timersHeld = false
	p.node.portsChanged = true
}

// Sent implements linkmodel.Wire.
func (p *port) Sent(frame []byte) {
	n := p.node
	p.capture(frame)
	admitted, _ := n.keeper.filter.Run(frame) // a valid program cannot fail
	if admitted > 0 || p.watchers > 0 {
		n.out.sent = append(n.out.sent, sentFrame{at: n.Now(), link: p.link, isControl: admitted > 0, frame: frame})
	}
}

// Arrives implements linkmodel.Wire.
func (p *port) Arrives(at bus.Instant, frame []byte) {
	n := p.node
	n.serial++
	far := n.keeper.ports[p.link][1-p.side]
	n.out.inputs = append(n.out.inputs,
		&input{at: at, sentAt: n.Now(), sender: n.ID, serial: n.serial, port: far, data: frame})
}

// noteTimer is called after anything that may have given the port a deadline.
func (p *port) noteTimer() {
	if !p.hasTimer && p.Deadline() != never {
		p.hasTimer = true
		p.node.timedPorts = append(p.node.timedPorts, p)
	}
}

// portDeadline returns the earliest deadline of the node's ports.
func (n *Node) portDeadline() bus.Instant {
	earliest := never
	n.timedPorts = slices.DeleteFunc(n.timedPorts, func(p *port) bool {
		deadline := p.Deadline()
		earliest = min(earliest, deadline)
		p.hasTimer = deadline != never
		return !p.hasTimer
	})
	return earliest
}

// settlePorts finishes what the kernel needs after an interface has come up or got its address.
func (n *Node) settlePorts() error {
	if !n.portsChanged || n.keeper.InUserSpace {
		return nil
	}
	n.portsChanged = false
	return n.Namespace.Do(func() (err error) {
		for _, p := range n.ports {
			if p.timersHeld || p.Down() {
				continue
			}
			if p.timersHeld, err = kernel.HoldRouteTimers(p.index, p.address); err != nil {
				return err
			}
		}
		if n.keeper.IPv6 {
			return kernel.AwaitIPv6Addresses()
		}
		return nil
	})
}

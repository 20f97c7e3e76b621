package virtual

import (
	"cmp"
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A port is a node's end of a link, or its interface on a LAN. Whoever runs the node may use it.
type port struct {
	*linkmodel.Port
	node *Node
	// link is bus.LANPort on a LAN. lan is then the LAN that it is plugged into, or nil during a move.
	link topology.LinkID
	side int32
	lan  *segment

	end      kernel.End
	device   *kernel.TAP
	hardware net.HardwareAddr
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
// Newer kernels take no more than 15 bits.
func (k *Keeper) queueLength() int { return min(1024+2*len(k.nodes), math.MaxInt16) }

// AddEnd implements fabric.Carrier.
func (k *Keeper) AddEnd(link topology.LinkID, node *labnode.Node, end kernel.End) error {
	n, side := k.nodes[node.ID], node.Side(link)
	p := &port{node: n, link: link, side: side, end: end, hardware: hardwareAddress(0, end.Index)}
	p.address = netip.PrefixFrom(topology.LinkAddress(link, side), topology.LinkBits)
	p.Port = linkmodel.NewPort(linkmodel.Config{
		Shape: k.Shapes[link], Subnet: p.address.Masked(), ARP: linkmodel.UsualARP,
		Random:    k.seed.Stream("link", int(link), int(side)),
		Processor: n.processor, SpeaksBGP: k.speaker.Speaks.Standard().PathVector,
	}, p)
	k.ports[link][side] = p
	return n.addPort(p)
}

// hardwareAddress returns one that is locally administered, and the same in every run.
func hardwareAddress(kind byte, number int32) net.HardwareAddr {
	return binary.BigEndian.AppendUint32([]byte{2, kind}, uint32(number))
}

func (n *Node) addPort(p *port) (err error) {
	if p.device, err = kernel.NewTAP(p.end, p.hardware, n.keeper.queueLength()); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.ports = append(n.ports, p)
	return n.readable.AddTAP(p.device, int32(len(n.ports)-1))
}

// HoldKernelTimers prepares a node's namespace. It is called once the node has its ports, and before its daemons start.
func (k *Keeper) HoldKernelTimers(node *labnode.Node) error {
	n := k.nodes[node.ID]
	return n.Namespace.Do(func() (err error) {
		if !k.routerd {
			err = kernel.HoldTCPTimers()
		}
		for _, p := range n.ports {
			onLAN := p.link == bus.LANPort
			if onLAN || !k.routerd {
				err = cmp.Or(err, kernel.HoldNeighbourTimers(p.end.Name, k.speaker.IPv6 && !onLAN))
			}
		}
		return err
	})
}

// EndIsUp implements fabric.Carrier. The kernel has then forgotten some of the end's settings.
func (k *Keeper) EndIsUp(link topology.LinkID, node *labnode.Node) {
	p := k.ports[link][node.Side(link)]
	_ = p.node.betweenWindows(func() error {
		p.timersHeld = false
		p.node.portsChanged = true
		p.noteTimer()
		return nil
	})
}

// Sent implements linkmodel.Wire.
func (p *port) Sent(frame []byte) {
	n := p.node
	p.capture(frame)
	admitted, _ := n.keeper.filter.Run(frame) // a valid program cannot fail
	isControl := admitted > 0 && n.isMetered
	if isControl || p.watchers > 0 {
		n.out.sent = append(n.out.sent, sentFrame{at: n.Now(), link: p.link, isControl: isControl, frame: frame})
	}
}

// Arrives implements linkmodel.Wire.
func (p *port) Arrives(at bus.Instant, frame []byte) {
	n := p.node
	if p.link == bus.LANPort {
		p.lan.carry(p, at, frame)
		return
	}
	in := n.sendTo(n.keeper.ports[p.link][1-p.side], at, frame)
	// The frame's class is known only once all frames of the window are in order.
	if last := len(n.out.sent) - 1; last >= 0 && &n.out.sent[last].frame[0] == &frame[0] {
		n.out.sent[last].arrival = in
	}
}

func (n *Node) sendTo(far *port, at bus.Instant, frame []byte) *input {
	n.serial++
	in := &input{at: at, sentAt: n.Now(), sender: n.ID, serial: n.serial, port: far, lan: far.lan, data: frame}
	n.out.inputs = append(n.out.inputs, in)
	return in
}

// Deliver implements linkmodel.Wire.
func (p *port) Deliver(frame []byte) {
	n := p.node
	if n.paused && n.keeper.routerd && p.link != bus.LANPort {
		if len(n.backlog) < maxBacklog {
			n.backlog = append(n.backlog, &input{at: n.Now(), port: p, data: frame})
		}
		return
	}
	isForPrograms := n.keeper.programsForward || !isPlainProbe(frame)
	if isForPrograms {
		n.mute(false)
	}
	if p.device.Write(frame) {
		n.hasInput = true
		n.hasWork = n.hasWork || isForPrograms
	}
}

// Unanswered implements linkmodel.Wire.
func (p *port) Unanswered(neighbour netip.Addr) {
	n := p.node
	n.mute(false)
	if err := n.Namespace.Do(func() error { return kernel.FailNeighbour(p.end.Index, neighbour) }); err != nil {
		_ = n.keeper.fail(n, err) // the keeper remembers it
	}
	n.hasWork = true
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
	return max(earliest, n.Now())
}

// settlePorts finishes what the kernel needs after an interface has come up or got its address.
func (n *Node) settlePorts() error {
	if !n.portsChanged || n.keeper.routerd {
		return nil
	}
	n.portsChanged = false
	return n.Namespace.Do(func() (err error) {
		for _, p := range n.ports {
			if p.timersHeld || p.Down() || !p.address.IsValid() {
				continue
			}
			if p.timersHeld, err = kernel.HoldRouteTimers(p.end.Index, p.address); err != nil {
				return err
			}
		}
		if n.keeper.speaker.IPv6 {
			return kernel.AwaitIPv6Addresses()
		}
		return nil
	})
}

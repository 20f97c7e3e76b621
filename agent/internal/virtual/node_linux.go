package virtual

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/turns"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// probeKey stands for a node's probe socket among its ports.
	probeKey = -1
	// maxBacklog is the number of frames that wait for a paused routerd, as in the simulator.
	maxBacklog = 1 << 14
	// largestFrame allows for the largest MTU that a user's program can give a device.
	largestFrame = 1<<16 + 64
)

// A Node is one router on the clock. It implements driver.Clock.
//
// Its fields belong to the worker that has it during a window. Between windows they are guarded by mu, together with the
// keeper's lock for reading.
type Node struct {
	*labnode.Node
	keeper *Keeper

	mu       sync.Mutex
	programs *turns.Router
	hooks    []driver.Hooks
	// started says that it has programs, and booting that their reading of the clock has yet to catch up with the lab's.
	started, booting, paused bool

	ports      []*port
	timedPorts []*port
	// portsChanged says that settlePorts has work to do.
	portsChanged bool
	probeSocket  *kernel.Socket
	// readable has the ports and the probe socket.
	readable *kernel.PollSet

	inbox inbox
	// backlog has the frames that came for routerd while it was paused.
	backlog []*input
	// wakeAt is when its programs next need a turn with no input, and tickAt when its ports do.
	wakeAt, tickAt bus.Instant
	// serial counts the inputs that it has caused.
	serial uint64
	out    output

	// due and place are the agenda's.
	due   bus.Instant
	place int
}

// An output is what a router has done since the keeper last took it.
type output struct {
	inputs []*input
	sent   []sentFrame
	probes []arrivedProbe
}

type sentFrame struct {
	at        bus.Instant
	link      topology.LinkID
	isControl bool
	frame     []byte
}

type arrivedProbe struct {
	at      bus.Instant
	node    topology.NodeID
	payload []byte
}

func newNode(k *Keeper, node *labnode.Node, programs *turns.Router) (n *Node, err error) {
	n = &Node{Node: node, keeper: k, programs: programs, wakeAt: never, tickAt: never, due: never}
	n.readable, err = kernel.NewPollSet()
	return n, err
}

// Open prepares the node's namespace, and opens its socket for probes.
func (n *Node) Open() (err error) {
	if !n.keeper.InUserSpace {
		if err := n.Namespace.Do(kernel.HoldTCPTimers); err != nil {
			return err
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.probeSocket, err = n.Namespace.ListenUDP(probe.Port); err != nil {
		return err
	}
	return n.readable.Add(n.probeSocket, probeKey)
}

func (n *Node) close() {
	n.programs.Reset()
	for _, p := range n.ports {
		p.device.Close()
	}
	// These were only read.
	if n.probeSocket != nil {
		_ = n.probeSocket.Close()
	}
	_ = n.readable.Close()
}

func (n *Node) nextInstant() bus.Instant { return min(n.inbox.due(), n.wakeAt, n.tickAt) }

// runUntil takes the router through each of its instants up to the end of a window.
func (n *Node) runUntil(end bus.Instant) error {
	for at := n.nextInstant(); at <= end; at = n.nextInstant() {
		n.programs.Now.Store(int64(at))
		if err := errors.Join(n.takeFrames(at), n.sendProbes(at)); err != nil {
			return err
		}
	}
	return nil
}

// takeFrames delivers the frames of an instant, and runs the timers that are due at it.
func (n *Node) takeFrames(at bus.Instant) error {
	hasWork := n.wakeAt <= at
	hasInput := false
	for in := n.inbox.take(at, true); in != nil; in = n.inbox.take(at, true) {
		if n.paused && n.keeper.InUserSpace {
			if len(n.backlog) < maxBacklog {
				n.backlog = append(n.backlog, in)
			}
			continue
		}
		hasInput = true
		hasWork = n.deliver(in) || hasWork
	}
	if n.tickAt <= at {
		for _, p := range n.timedPorts {
			p.Tick(at)
		}
		n.tickAt = n.portDeadline()
	}
	switch {
	case hasWork:
		return n.turn()
	case hasInput:
		return n.collect()
	default:
		return nil
	}
}

// deliver writes a frame to its port, and reports whether the router's programs may have got it.
func (n *Node) deliver(in *input) bool {
	p := in.port
	if !p.device.Write(in.data) {
		return false
	}
	p.Receive(n.Now(), in.data)
	p.capture(in.data)
	return n.keeper.InUserSpace || !isPlainProbe(in.data)
}

// isPlainProbe reports whether a frame is a probe in no tunnel. Only the kernel and the probe socket see those.
func isPlainProbe(frame []byte) bool {
	const headers = 14 + 20 + 8
	_, _, isProbe := probe.Find(frame)
	return isProbe && len(frame) == headers+probe.PayloadSize
}

// sendProbes sends the probes of an instant. A router with no route refuses one, which is a loss like any other.
func (n *Node) sendProbes(at bus.Instant) error {
	sent := false
	for in := n.inbox.take(at, false); in != nil; in = n.inbox.take(at, false) {
		to := netip.AddrPortFrom(topology.Loopback(in.target), probe.Port)
		sent = n.probeSocket.SendTo(in.data, netip.Addr{}, to) == nil || sent
	}
	switch {
	case !sent:
		return nil
	case n.keeper.InUserSpace:
		return n.turn()
	default:
		return n.collect()
	}
}

// turn lets the router's programs do all that they can at its present instant, and takes what they send.
func (n *Node) turn() error {
	n.wakeAt = never
	if n.started && !n.paused {
		if err := n.runPrograms(); err != nil {
			return err
		}
		n.wakeAt = n.programs.Deadline()
	}
	for _, h := range n.hooks {
		if h.AfterTurn != nil {
			h.AfterTurn()
		}
	}
	return n.collect()
}

func (n *Node) runPrograms() error {
	if err := n.settlePorts(); err != nil {
		return err
	}
	// routerd learns when each frame of a pause arrived, as it would from the kernel's time stamps.
	for i, in := range n.backlog {
		n.deliver(in)
		if i+1 < len(n.backlog) && n.backlog[i+1].at == in.at {
			continue
		}
		n.programs.Backlog.Store(int64(in.at))
		if err := n.programs.Run(n.keeper.lifetime); err != nil {
			return err
		}
	}
	n.backlog = nil
	n.programs.Backlog.Store(0)
	return n.programs.Run(n.keeper.lifetime)
}

var buffers = sync.Pool{New: func() any { return new([largestFrame]byte) }}

// collect takes the frames that the namespace has sent, and the probes that have reached it.
func (n *Node) collect() error {
	buffer := buffers.Get().(*[largestFrame]byte)
	defer buffers.Put(buffer)
	for key := range n.readable.Readable() {
		if key != probeKey {
			if err := n.collectFrames(n.ports[key], buffer[:]); err != nil {
				return err
			}
			continue
		}
		for size, ok := n.probeSocket.Receive(buffer[:]); ok; size, ok = n.probeSocket.Receive(buffer[:]) {
			n.out.probes = append(n.out.probes, arrivedProbe{n.Now(), n.ID, bytes.Clone(buffer[:size])})
		}
	}
	n.tickAt = n.portDeadline()
	return nil
}

func (n *Node) collectFrames(p *port, buffer []byte) error {
	count := 0
	for size, ok := p.device.Read(buffer); ok; size, ok = p.device.Read(buffer) {
		p.Send(n.Now(), bytes.Clone(buffer[:size]))
		count++
		// The queue was full, so the kernel may have dropped more. A user's program may flood a link at will.
		if count == n.keeper.queueLength() {
			if n.keeper.pace.hadUsersPrograms {
				continue
			}
			return fmt.Errorf("it sent %d frames on one link at one instant, and the kernel has no room for more", count)
		}
	}
	p.noteTimer()

	escapes := p.Escapes
	p.Escapes = linkmodel.Escapes{}
	switch {
	case escapes.Retransmissions > 0 && n.Now() > n.keeper.window.excusedUntil:
		return errors.New("its kernel retransmitted by a real timer, since the virtual clock stood for two minutes")
	case escapes.RoutedSegments > 0 && !n.keeper.pace.hadUsersPrograms:
		return errors.New("it uses TCP other than between the IPv4 addresses of one link, " +
			"and the virtual clock cannot hold back the kernel's timers for that; run it with clock: real")
	}
	return nil
}

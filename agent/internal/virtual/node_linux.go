package virtual

import (
	"cmp"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/turns"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	// probeKey stands for a node's probe socket among its ports.
	probeKey = -1
	// maxBacklog is the number of frames that wait for a paused routerd, as in the simulator.
	maxBacklog = 1 << 14
)

// A Node is one router or station on the clock. It implements driver.Clock.
//
// Its fields belong to the worker that has it during a window. Between windows they are guarded by mu, together with
// the keeper's lock for reading.
type Node struct {
	*labnode.Node
	keeper *Keeper
	// isMetered is false for a plain station, whose frames are no protocol's.
	isMetered bool

	mu       sync.Mutex
	programs *turns.Router
	hooks    []*driver.Hooks
	// started says that it has programs, and booting that their reading of the clock has yet to catch up with the
	// lab's.
	started, booting, paused bool

	ports      []*port
	timedPorts []*port
	// portsChanged says that settlePorts has work to do.
	portsChanged bool
	lan          segment
	probeSocket  *kernel.Socket
	// readable has the ports and the probe socket.
	readable *kernel.PollSet

	// listeners are the daemons' netlink sockets. attended says that something which takes no turns has run here.
	listeners                       []*kernel.Listener
	listenersFound, muted, attended bool

	inbox inbox
	// backlog has the frames that came for routerd while it was paused.
	backlog []*input
	// hasInput says that the kernel has got a frame at this instant, and hasWork that the programs may have too.
	hasInput, hasWork bool
	// wakeAt is when its programs next need a turn with no input, and tickAt when its ports do.
	wakeAt, tickAt bus.Instant
	// serial counts the inputs that it has caused.
	serial uint64
	out    output

	// processor is nil unless each update takes a set time.
	processor *linkmodel.Processor
	// Where work takes the time that is measured, the last turn lasts until busyUntil, and what it sent is held until
	// then. used is the programs' processor time so far.
	busyUntil atomic.Int64
	held      []heldFrame
	used      time.Duration

	// due and place are the agenda's.
	due   bus.Instant
	place int
	// weight is how much work it is thought to have in the present window.
	weight int
}

func newNode(k *Keeper, node *labnode.Node, programs *turns.Router) (n *Node, err error) {
	n = &Node{Node: node, keeper: k, programs: programs, wakeAt: never, tickAt: never, due: never}
	n.isMetered = !k.IsPlainStation(node)
	if p := k.processing; p.Most > 0 {
		n.processor = &linkmodel.Processor{
			Least: time.Duration(p.Least), Most: time.Duration(p.Most), Random: k.seed.Stream("processing", int(n.ID)),
		}
	}
	n.readable, err = kernel.NewPollSet()
	return n, err
}

// Listen opens the node's socket for probes.
func (n *Node) Listen() (err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.probeSocket, err = n.Namespace.ListenUDP(probe.Port); err != nil {
		return err
	}
	return n.readable.Add(n.probeSocket, probeKey)
}

func (n *Node) close() {
	n.programs.Reset()
	n.closeListeners()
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
		n.hasWork = n.wakeAt <= at
		n.takeFrames(at)
		if err := n.respond(); err != nil {
			return err
		}
		// As in the simulator, probes come after all else at their instant.
		n.sendProbes(at)
		if err := n.respond(); err != nil {
			return err
		}
		n.tickAt = n.portDeadline()
	}
	n.mute(true)
	return nil
}

// takeFrames gives the ports the frames of an instant, and runs their timers.
func (n *Node) takeFrames(at bus.Instant) {
	for in := n.inbox.take(at, true); in != nil; in = n.inbox.take(at, true) {
		// A station may have moved while the frame was on its way.
		if p := in.port; p.lan == in.lan {
			if !p.Down() {
				p.capture(in.data)
			}
			p.Receive(at, in.data, in.isUpdate)
			p.noteTimer()
		}
	}
	if n.tickAt <= at {
		for _, p := range n.timedPorts {
			p.Tick(at)
		}
	}
}

// sendProbes sends the probes of an instant. A router with no route refuses one, which is a loss like any other.
func (n *Node) sendProbes(at bus.Instant) {
	addresses := n.keeper.Addresses
	for in := n.inbox.take(at, false); in != nil; in = n.inbox.take(at, false) {
		var source netip.Addr
		if n.IsStation() {
			source = addresses.Address(n.ID) // the kernel might choose a visitor's address
		}
		if n.probeSocket.SendTo(in.data, source, netip.AddrPortFrom(addresses.Address(in.target), probe.Port)) == nil {
			n.hasInput = true
			n.hasWork = n.keeper.programsForward
		}
	}
}

// respond takes the router's response to its input. What only the kernel forwards wakes no program.
func (n *Node) respond() error {
	hasInput, hasWork := n.hasInput, n.hasWork
	n.hasInput, n.hasWork = false, false
	switch {
	case hasWork && n.keeper.processing.Measured:
		return n.measuredTurn()
	case hasWork:
		return n.turn()
	case hasInput:
		return n.collect()
	default:
		return nil
	}
}

// turn lets the router's programs do all that they can at its present instant, and takes what they send.
func (n *Node) turn() error {
	if err := n.runPrograms(); err != nil {
		return err
	}
	return n.endTurn()
}

func (n *Node) runPrograms() error {
	n.wakeAt = never
	if !n.started || n.paused {
		return nil
	}
	n.mute(false)
	if err := cmp.Or(n.settlePorts(), n.replayBacklog(), n.programs.Run(n.keeper.lifetime)); err != nil {
		return err
	}
	n.wakeAt = n.programs.Deadline()
	return nil
}

func (n *Node) endTurn() error {
	for _, h := range n.hooks {
		if h.Timer != nil {
			n.wakeAt = min(n.wakeAt, h.Timer(n.Now()))
		}
		if h.AfterTurn != nil {
			h.AfterTurn()
		}
	}
	err := n.collect()
	if len(n.held) > 0 {
		n.wakeAt = bus.Instant(n.busyUntil.Load())
	}
	return err
}

// replayBacklog tells routerd when each frame of a pause arrived, as the kernel's time stamps would.
func (n *Node) replayBacklog() error {
	backlog := n.backlog
	n.backlog = nil
	defer n.programs.Backlog.Store(0)
	for i, in := range backlog {
		in.port.device.Write(in.data)
		if i+1 < len(backlog) && backlog[i+1].at == in.at {
			continue
		}
		n.programs.Backlog.Store(int64(in.at))
		if err := n.programs.Run(n.keeper.lifetime); err != nil {
			return err
		}
	}
	return nil
}

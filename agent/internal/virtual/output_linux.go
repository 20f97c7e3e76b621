package virtual

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// largestFrame allows for the largest MTU that a user's program can give a device.
const largestFrame = 1<<16 + 64

var buffers = sync.Pool{New: func() any { return new([largestFrame]byte) }}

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
	// arrival is nil if the frame is lost, or is kept back by TCP.
	arrival *input
}

type arrivedProbe struct {
	at      bus.Instant
	node    topology.NodeID
	payload []byte
}

// A heldFrame was sent during work whose time is not yet over.
type heldFrame struct {
	port  *port
	frame []byte
}

// isPlainProbe reports whether a frame is a probe in no tunnel. Only the kernel and the probe socket see those.
func isPlainProbe(frame []byte) bool {
	const headers = 14 + 20 + 8
	_, _, isProbe := probe.Find(frame)
	return isProbe && len(frame) == headers+probe.PayloadSize
}

// isErrorAboutProbe reports whether a frame is an ICMP error that quotes a probe.
func isErrorAboutProbe(frame []byte) bool {
	const protocolAt = 14 + 9
	_, _, endsWithProbe := probe.Find(frame)
	return endsWithProbe && len(frame) > protocolAt && frame[protocolAt] == unix.IPPROTO_ICMP
}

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
	return nil
}

func (n *Node) collectFrames(p *port, buffer []byte) error {
	count := 0
	for size, ok := p.device.Read(buffer); ok; size, ok = p.device.Read(buffer) {
		count++
		// The kernel limits these by the real clock, so they must not use up a link's room or its random numbers.
		if isErrorAboutProbe(buffer[:size]) && !n.keeper.programsForward {
			continue
		}
		frame := bytes.Clone(buffer[:size])
		if n.isBusy() && !isPlainProbe(frame) {
			n.held = append(n.held, heldFrame{p, frame})
		} else if err := n.send(p, frame); err != nil {
			return err
		}
	}
	// The queue was full, so the kernel may have dropped more. But a user's program may flood a link at will.
	if count >= n.keeper.queueLength() && !n.keeper.pace.hadUsersPrograms {
		return fmt.Errorf("it sent %d frames on one link at one instant, and the kernel has no room for more", count)
	}
	return nil
}

// send gives a port a frame, and fails if that shows the kernel's own timers at work.
func (n *Node) send(p *port, frame []byte) error {
	p.Send(n.Now(), frame)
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

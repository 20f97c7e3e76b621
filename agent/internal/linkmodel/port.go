package linkmodel

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// addressRetry is the kernel's usual retrans_time.
const addressRetry = time.Second

// A Wire takes what a port does with its frames. They must not be changed.
type Wire interface {
	// Sent takes each frame that is put on the link, whether or not it arrives.
	Sent(frame []byte)
	// Arrives takes each frame that the far end is to get.
	Arrives(at bus.Instant, frame []byte)
}

// A Port is one router's end of a link.
type Port struct {
	lane   lane
	subnet netip.Prefix
	wire   Wire
	state  State

	// requests has the address requests that wait for an answer: IPv4's and IPv6's.
	requests    [2]repeatedFrame
	connections []*connection
	// Escapes counts what shows that the kernel's own timers have, or may have, acted on the port's traffic.
	Escapes Escapes
}

// Escapes counts frames that the model does not govern.
type Escapes struct {
	// Retransmissions are of TCP data that was only on its way. The clock must have stood for two minutes.
	Retransmissions int
	// RoutedSegments are of TCP connections that are not between the IPv4 addresses of one link.
	RoutedSegments int
}

type repeatedFrame struct {
	frame []byte
	due   bus.Instant
}

// NewPort returns a port whose link has a shape, and the addresses of a subnet if it has any.
func NewPort(shape study.Shape, subnet netip.Prefix, random *rand.Rand, wire Wire) *Port {
	return &Port{lane: lane{shape: shape, random: random}, subnet: subnet, wire: wire}
}

// Overflows counts the frames that the link's queue has had no room for.
func (p *Port) Overflows() uint64 { return p.lane.overflows }

// Down reports whether the link has no carrier.
func (p *Port) Down() bool { return p.state.Down }

// SetState applies faults.
func (p *Port) SetState(state State) {
	p.state = state
	if state.Down {
		p.requests = [2]repeatedFrame{} // the kernel forgets its neighbours too
	}
}

// Reboot forgets the TCP connections of a router that was killed.
func (p *Port) Reboot() { p.connections = nil }

// transmit puts a frame on the link, and returns when it would arrive.
func (p *Port) transmit(now bus.Instant, frame []byte) bus.Instant {
	if p.state.Down {
		return Never
	}
	p.wire.Sent(frame)
	return p.lane.carry(now, len(frame), p.state.Loss)
}

// forward transmits a frame that needs no care, and reports whether it arrives.
func (p *Port) forward(now bus.Instant, frame []byte) bool {
	at := p.transmit(now, frame)
	if at != Never {
		p.wire.Arrives(at, frame)
	}
	return at != Never
}

// Send takes a frame from the router's kernel.
func (p *Port) Send(now bus.Instant, frame []byte) {
	switch h := parse(frame); {
	case h.kind == groupReport:
		// The kernel sends these by a real timer, and a link between two routers has no switch that needs them.
	case h.kind == addressRequest:
		p.requests[h.family()] = repeatedFrame{frame, now.Add(addressRetry)}
		p.forward(now, frame)
	case h.kind == tcpSegment && p.isOneHop(&h):
		p.sendSegment(now, frame, &h)
	case h.kind == tcpSegment:
		p.Escapes.RoutedSegments++
		p.forward(now, frame)
	default:
		p.forward(now, frame)
	}
}

// isOneHop reports whether a segment is between the link's own addresses. The kernel's timers are held back by the route
// to those, and so for no other connection.
func (p *Port) isOneHop(h *header) bool {
	return p.subnet.Contains(h.source) && p.subnet.Contains(h.destination)
}

func (h *header) family() int {
	if h.ipv6 {
		return 1
	}
	return 0
}

// Receive takes a frame that has come from the far end, before the router's kernel gets it.
func (p *Port) Receive(now bus.Instant, frame []byte) {
	switch h := parse(frame); {
	case h.kind == addressReply:
		p.requests[h.family()] = repeatedFrame{}
	case h.kind == tcpSegment && p.isOneHop(&h):
		p.receiveSegment(now, &h)
	}
}

// Deadline returns when Tick is next due.
func (p *Port) Deadline() bus.Instant {
	deadline := Never
	for _, request := range p.requests {
		if request.frame != nil {
			deadline = min(deadline, request.due)
		}
	}
	for _, c := range p.connections {
		deadline = min(deadline, c.retransmitAt, c.acknowledgeAt)
	}
	return deadline
}

// Tick sends the frames whose timers have run out.
func (p *Port) Tick(now bus.Instant) {
	for i := range p.requests {
		request := &p.requests[i]
		if request.frame == nil || request.due > now {
			continue
		}
		request.due = now.Add(addressRetry)
		if !p.state.Halted {
			p.forward(now, request.frame)
		}
	}
	p.tickConnections(now)
}

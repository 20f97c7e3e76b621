package linkmodel

import (
	"math/rand/v2"
	"net/netip"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// A Wire takes what a port does with its frames. They must not be changed.
type Wire interface {
	// Sent takes each frame that is put on the link, whether or not it arrives.
	Sent(frame []byte)
	// Arrives takes each frame that the far end is to get.
	Arrives(at bus.Instant, frame []byte)
	// Deliver takes each frame that the port's own kernel is to get now.
	Deliver(frame []byte)
	// Unanswered says that the kernel should give up its search for a neighbour.
	Unanswered(neighbour netip.Addr)
}

// Config describes a port.
type Config struct {
	Shape study.Shape
	// Subnet has the link's own addresses, if it has any.
	Subnet netip.Prefix
	Random *rand.Rand
	ARP    Retries
	// Processor is that of the port's router, or nil if updates take no time. SpeaksBGP says that they come in a
	// stream.
	Processor *Processor
	SpeaksBGP bool
}

// A Port is one router's end of a link.
type Port struct {
	// Escapes counts what shows that the kernel's own timers have, or may have, acted on the port's traffic.
	Escapes Escapes

	config Config
	lane   lane
	wire   Wire
	state  State

	requests    []*request
	connections []*connection
	// stranded has the TCP segments that came while the link was down.
	stranded [][]byte
	// updates wait for the processor, in order.
	updates  []waitingUpdate
	sessions []*session
}

// Escapes counts frames that the model does not govern.
type Escapes struct {
	// Retransmissions are of TCP data that was only on its way. The clock must have stood for two minutes.
	Retransmissions int
	// RoutedSegments are of TCP connections that are not between the IPv4 addresses of one link.
	RoutedSegments int
}

// NewPort returns a port on a link that works.
func NewPort(config Config, wire Wire) *Port {
	return &Port{config: config, lane: lane{shape: config.Shape, random: config.Random}, wire: wire}
}

// Overflows counts the frames that the link's queue has had no room for.
func (p *Port) Overflows() uint64 { return p.lane.overflows }

// Down reports whether the link has no carrier.
func (p *Port) Down() bool { return p.state.Down }

// SetState applies faults.
func (p *Port) SetState(state State) {
	p.state = state
	if state.Down {
		p.ForgetNeighbours()
	}
}

// Reboot forgets what a router that was killed had under way.
func (p *Port) Reboot() { p.connections, p.stranded, p.updates, p.sessions = nil, nil, nil, nil }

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
		// The kernel sends these by a real timer, and a lab has no switch that needs them.
	case h.kind == neighbourMessage:
		p.noteRequest(now, frame, &h)
		p.forward(now, frame)
	case p.isOneHop(&h):
		if p.passOwnSegment(frame, &h) {
			p.sendSegment(now, frame, &h)
		}
	case h.kind == tcpSegment:
		p.Escapes.RoutedSegments++
		p.forward(now, frame)
	default:
		p.forward(now, frame)
	}
}

// isOneHop reports whether a frame is a TCP segment between the link's own addresses. The kernel's timers are held back
// by the route to those, and so for no other connection.
func (p *Port) isOneHop(h *header) bool {
	return h.kind == tcpSegment && p.config.Subnet.Contains(h.source) && p.config.Subnet.Contains(h.destination)
}

// Receive takes a frame that has come from the far end. isUpdate says that it is one message that the router must
// process.
func (p *Port) Receive(now bus.Instant, frame []byte, isUpdate bool) {
	switch h := parse(frame); {
	case p.isOneHop(&h):
		p.receiveSegment(now, &h)
		if s := p.sessionFor(&h); s != nil {
			p.takeIn(now, s, frame, &h)
		} else {
			p.deliverSegment(frame, &h)
		}
	case p.state.Down:
	case isUpdate && p.config.Processor != nil:
		p.updates = append(p.updates, waitingUpdate{due: p.config.Processor.admit(now), data: frame})
	default:
		p.noteAnswer(&h)
		p.wire.Deliver(frame)
	}
}

// deliverSegment keeps one that a cut has caught on its way. Its sender takes it for delivered, and will not repeat it.
func (p *Port) deliverSegment(frame []byte, h *header) {
	switch {
	case !p.state.Down:
		p.wire.Deliver(frame)
	case h.length() > 0:
		p.stranded = append(p.stranded, frame)
	}
}

// Deadline returns when Tick is next due.
func (p *Port) Deadline() bus.Instant {
	if len(p.stranded) > 0 && !p.state.Down {
		return 0
	}
	deadline := Never
	if len(p.updates) > 0 {
		deadline = p.updates[0].due
	}
	for _, r := range p.requests {
		deadline = min(deadline, r.due)
	}
	for _, c := range p.connections {
		deadline = min(deadline, c.retransmitAt, c.acknowledgeAt)
	}
	return deadline
}

// Tick does what is due.
func (p *Port) Tick(now bus.Instant) {
	if !p.state.Down {
		for _, frame := range p.stranded {
			p.wire.Deliver(frame)
		}
		p.stranded = nil
	}
	p.releaseUpdates(now)
	p.repeatRequests(now)
	p.tickConnections(now)
}

package linkmodel

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// These are Linux's defaults.
const (
	// The retransmission timeout is a round trip plus rtoFloor, and doubles up to rtoCeiling.
	rtoFloor, rtoCeiling = 200 * time.Millisecond, 2 * time.Minute
	handshakeRTO         = time.Second
	// The first retries of a SYN do not back off. Nor does the first of data, which is a tail loss probe.
	linearSYNRetries, linearDataRetries = 4, 1
	mostSYNRetries, mostDataRetries     = 6 + linearSYNRetries, 15 + linearDataRetries

	acknowledgementDelay = 40 * time.Millisecond
	// smallestMSS is what a receiver takes for a full segment until it has seen a larger one.
	smallestMSS = 536
)

// A connection is the port's side of a TCP connection.
//
// The far kernel must never see a gap in the stream, or it would start timers of its own. So when a segment is lost,
// those after it are kept here, and arrive together with its retransmission. That is when the daemon would have got
// them anyway.
type connection struct {
	localPort, remotePort uint16
	// sent is the sequence number after the last that the kernel has sent.
	sent   uint32
	sentAt bus.Instant
	// closing says that the kernel has sent a FIN.
	closing bool

	// queue starts with a lost segment, and has all that followed it.
	queue   []queuedSegment
	retries int
	// recovering says that a retransmission has got through, and so the rest of the queue may follow it together.
	recovering   bool
	retransmitAt bus.Instant

	// A receiver that has answered data with data is interactive. It then delays its acknowledgements, in the hope that
	// more data will carry them.
	interactive bool
	receivedAt  bus.Instant
	// unacknowledged counts the bytes received since the last acknowledgement, and largest is the largest segment.
	unacknowledged, largest int
	// acknowledgement is one that is delayed, or was lost, until acknowledgeAt.
	acknowledgement []byte
	acknowledgeAt   bus.Instant
}

type queuedSegment struct {
	frame []byte
	flags byte
	// crossed says that the segment has reached the far end, and only waits for those before it.
	crossed bool
}

func (p *Port) findConnection(localPort, remotePort uint16) *connection {
	for _, c := range p.connections {
		if c.localPort == localPort && c.remotePort == remotePort {
			return c
		}
	}
	return nil
}

func (p *Port) forget(c *connection) {
	p.connections = slices.DeleteFunc(p.connections, func(other *connection) bool { return other == c })
}

// openConnection also forgets those that are over. A daemon gives up one attempt before it makes the next, and the
// kernel sends nothing to say so.
func (p *Port) openConnection(h *header) *connection {
	p.connections = slices.DeleteFunc(p.connections, func(c *connection) bool {
		abandoned := h.flags&(syn|ack) == syn && c.isConnecting() && c.remotePort == h.destinationPort
		return abandoned || c.closing && len(c.queue) == 0
	})
	c := &connection{
		localPort: h.sourcePort, remotePort: h.destinationPort, sent: h.sequence,
		retransmitAt: Never, acknowledgeAt: Never, largest: smallestMSS,
	}
	p.connections = append(p.connections, c)
	return c
}

func (c *connection) isConnecting() bool {
	return len(c.queue) > 0 && c.queue[0].flags&(syn|ack) == syn
}

func (p *Port) sendSegment(now bus.Instant, frame []byte, h *header) {
	c := p.findConnection(h.sourcePort, h.destinationPort)
	if h.flags&rst != 0 {
		p.forget(c)
		p.forward(now, frame)
		return
	}
	isNewHandshake := h.flags&syn != 0 && c != nil && h.sequence+1 != c.sent
	if isNewHandshake {
		p.forget(c)
	}
	if c == nil || isNewHandshake {
		c = p.openConnection(h)
	}

	switch {
	case after(c.sent, h.sequence):
		// One of the kernel's real timers has run out. That does no harm to a SYN, or where it is due in lab time too.
		if len(h.payload) > 0 && len(c.queue) == 0 && now.Sub(c.sentAt) < p.timeout(ack, 0) {
			p.Escapes.Retransmissions++
		}
	case h.length() == 0:
		p.sendAcknowledgement(now, c, frame)
	default:
		c.sent, c.sentAt = h.sequence+h.length(), now
		c.closing = c.closing || h.flags&fin != 0
		if len(h.payload) > 0 && c.receivedAt != 0 && now.Sub(c.receivedAt) < acknowledgementDelay {
			c.interactive = true
		}
		p.sendInOrder(now, c, queuedSegment{frame: frame, flags: h.flags})
	}
}

// sendInOrder sends a segment that takes sequence numbers.
func (p *Port) sendInOrder(now bus.Instant, c *connection, segment queuedSegment) {
	c.clearAcknowledgement() // the segment carries it
	roundTrip := p.lane.roundTrip()
	switch {
	case len(c.queue) == 0:
		if p.forward(now, segment.frame) {
			return
		}
		c.retries, c.recovering = 0, false
		c.retransmitAt = now.Add(p.timeout(segment.flags, 0))
	case c.retries > linearDataRetries:
		// After a timeout, TCP sends nothing new until its retransmission is acknowledged.
	case p.transmit(now, segment.frame) != Never:
		// The far end's selective acknowledgement shows the gap, and RACK allows a little for reordering.
		segment.crossed = true
		c.retransmitAt = min(c.retransmitAt, now.Add(roundTrip+roundTrip/4))
	case c.retries == 0:
		// With several segments under way, the tail loss probe does not allow for a delayed acknowledgement.
		c.retransmitAt = min(c.retransmitAt, now.Add(2*roundTrip))
	}
	c.queue = append(c.queue, segment)
}

// timeout returns the wait after a number of retries of a segment.
func (p *Port) timeout(flags byte, retries int) time.Duration {
	first, linear := p.lane.roundTrip()+rtoFloor, linearDataRetries
	switch flags & (syn | ack) {
	case syn:
		first, linear = handshakeRTO, linearSYNRetries
	case syn | ack:
		first, linear = handshakeRTO, 0
	}
	return min(first<<max(retries-linear, 0), rtoCeiling)
}

// retransmit sends the queue's lost segments again. After a timeout, only the first is tried.
func (p *Port) retransmit(now bus.Instant, c *connection) {
	arrival := Never
	if !p.state.Halted {
		arrival = p.transmit(now, c.queue[0].frame)
	}
	if arrival == Never {
		c.retries++
		c.recovering = false
		c.retransmitAt = now.Add(p.timeout(c.queue[0].flags, c.retries))
		if c.retries >= mostDataRetries || c.isConnecting() && c.retries >= mostSYNRetries {
			p.forget(c)
		}
		return
	}

	c.queue[0].crossed = true
	for len(c.queue) > 0 {
		head := c.queue[0]
		if !head.crossed && c.recovering {
			arrival = p.transmit(now, head.frame)
			head.crossed = arrival != Never
		}
		if !head.crossed {
			break
		}
		p.wire.Arrives(arrival, head.frame)
		c.queue = c.queue[1:]
	}
	c.retries, c.recovering, c.retransmitAt = 0, true, Never
	if len(c.queue) > 0 {
		c.retransmitAt = now.Add(p.lane.roundTrip())
	}
}

// sendAcknowledgement takes a segment with no data.
func (p *Port) sendAcknowledgement(now bus.Instant, c *connection, frame []byte) {
	if c.interactive && c.unacknowledged > 0 && c.unacknowledged <= c.largest {
		c.acknowledgement = frame
		c.acknowledgeAt = min(c.acknowledgeAt, now.Add(acknowledgementDelay))
		return
	}
	p.acknowledge(now, c, frame)
}

// acknowledge repeats an acknowledgement that is lost. On a real link, the far end's retransmission would ask for it.
func (p *Port) acknowledge(now bus.Instant, c *connection, frame []byte) {
	c.clearAcknowledgement()
	if p.state.Halted || !p.forward(now, frame) {
		c.acknowledgement = frame
		c.acknowledgeAt = now.Add(min(max(now.Sub(c.receivedAt), p.timeout(ack, 0)), rtoCeiling))
	}
}

func (c *connection) clearAcknowledgement() {
	c.acknowledgement, c.acknowledgeAt = nil, Never
	c.unacknowledged = 0
}

func (p *Port) receiveSegment(now bus.Instant, h *header) {
	c := p.findConnection(h.destinationPort, h.sourcePort)
	switch {
	case c == nil:
	case h.flags&rst != 0:
		p.forget(c)
	case h.length() > 0:
		c.receivedAt = now
		c.unacknowledged += len(h.payload)
		c.largest = max(c.largest, len(h.payload))
	}
}

func (p *Port) tickConnections(now bus.Instant) {
	for _, c := range slices.Clone(p.connections) {
		if c.acknowledgeAt <= now {
			// No data came to carry it, so the guess was wrong.
			c.interactive = false
			p.acknowledge(now, c, c.acknowledgement)
		}
		if c.retransmitAt <= now {
			p.retransmit(now, c)
		}
	}
}

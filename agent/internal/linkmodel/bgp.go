package linkmodel

import (
	"slices"

	"github.com/tierlab/tierlab/internal/bus"
)

// See RFC 4271, section 4.1.
const (
	portBGP                   = 179
	bgpHeader                 = 19
	bgpLengthAt, bgpTypeAt    = 16, 18
	typeUpdate, typeKeepalive = 2, 4
)

// A session is the receiving side of a BGP connection, at a router whose updates take time.
//
// Its updates wait for the processor, and its keepalives must not. But they share one stream. So the port cuts the
// stream into messages, and makes new segments for its own kernel, with the messages in the order in which they are
// ready. The port acknowledges each byte as it arrives, as a kernel with a deep buffer would. Otherwise the far end's
// keepalives would be stuck in its own queue.
type session struct {
	localPort, remotePort uint16
	// arrived and given are the sequence numbers after what has come, and after what the kernel has got.
	arrived, given uint32
	// partial is the start of a message.
	partial []byte
	// waiting counts the session's entries among the port's updates.
	waiting int

	// inbound and outbound are the latest segments in each direction, whose headers the new ones copy.
	inbound, outbound []byte
	// next is the sequence number after what the kernel has sent, and acknowledged the last one that the far end was
	// told.
	next, acknowledged uint32
}

func (p *Port) findSession(localPort, remotePort uint16) *session {
	for _, s := range p.sessions {
		if s.localPort == localPort && s.remotePort == remotePort {
			return s
		}
	}
	return nil
}

func (p *Port) endSession(s *session) {
	p.sessions = slices.DeleteFunc(p.sessions, func(other *session) bool { return other == s })
	p.updates = slices.DeleteFunc(p.updates, func(u waitingUpdate) bool { return s != nil && u.session == s })
}

// sessionFor returns the session of a segment that has come, or nil if it can go to the kernel as it is.
func (p *Port) sessionFor(h *header) *session {
	if p.config.Processor == nil || !p.config.SpeaksBGP || h.sourcePort != portBGP && h.destinationPort != portBGP {
		return nil
	}
	s := p.findSession(h.destinationPort, h.sourcePort)
	if h.flags&syn == 0 {
		return s
	}
	p.endSession(s)
	// Those whose connections are over are forgotten too.
	p.sessions = slices.DeleteFunc(p.sessions, func(s *session) bool {
		return s.waiting == 0 && p.findConnection(s.localPort, s.remotePort) == nil
	})
	p.sessions = append(p.sessions, &session{
		localPort: h.destinationPort, remotePort: h.sourcePort,
		arrived: h.sequence + 1, given: h.sequence + 1, acknowledged: h.sequence,
	})
	return nil
}

// takeIn takes a segment of a session. They come in order, and each once.
func (p *Port) takeIn(now bus.Instant, s *session, frame []byte, h *header) {
	s.inbound = frame
	if h.flags&rst != 0 {
		p.endSession(s)
		p.deliverSegment(remake(frame, s.given, h.acknowledged, h.flags, nil), h)
		return
	}
	s.arrived += h.length()
	s.partial = append(s.partial, h.payload...)

	var ready []byte
	for len(s.partial) >= bgpHeader {
		size := max(int(order.Uint16(s.partial[bgpLengthAt:])), bgpHeader)
		if size > len(s.partial) {
			break
		}
		message := s.partial[:size:size]
		s.partial = s.partial[size:]
		switch kind := message[bgpTypeAt]; {
		case kind == typeUpdate:
			p.enqueue(waitingUpdate{due: p.config.Processor.admit(now), data: message, session: s})
		case kind == typeKeepalive || s.waiting == 0:
			ready = append(ready, message...)
		default:
			p.enqueue(waitingUpdate{due: p.updates[len(p.updates)-1].due, data: message, session: s})
		}
	}
	closes := h.flags&fin != 0
	switch {
	case closes && s.waiting > 0:
		p.enqueue(waitingUpdate{due: p.updates[len(p.updates)-1].due, data: s.partial, session: s, closes: true})
		closes = false
	case closes:
		ready = append(ready, s.partial...)
	}

	// Even with no data, the kernel needs the segment's acknowledgement. It answers only one that has some.
	p.give(s, ready, closes)
	if len(ready) == 0 && !closes && h.length() > 0 && s.outbound != nil {
		p.Send(now, remake(s.outbound, s.next, s.arrived, ack, nil))
	}
}

func (p *Port) enqueue(update waitingUpdate) {
	update.session.waiting++
	p.updates = append(p.updates, update)
}

// give hands the kernel the next part of a session's stream.
func (p *Port) give(s *session, data []byte, closes bool) {
	flags := byte(ack)
	if closes {
		flags |= fin
	}
	frame := remake(s.inbound, s.given, parse(s.inbound).acknowledged, flags, data)
	h := parse(frame)
	s.given += h.length()
	p.deliverSegment(frame, &h)
}

// passOwnSegment has a segment of the kernel's acknowledge all that has arrived. It reports false for one that then
// says nothing new.
func (p *Port) passOwnSegment(frame []byte, h *header) bool {
	s := p.findSession(h.sourcePort, h.destinationPort)
	switch {
	case s == nil || h.flags&syn != 0:
		return true
	case h.flags&rst != 0:
		p.endSession(s)
		return true
	}
	isNews := h.length() > 0 || s.acknowledged != s.arrived
	copy(frame, remake(frame, h.sequence, s.arrived, h.flags, h.payload))
	s.outbound, s.acknowledged = frame, s.arrived
	if end := h.sequence + h.length(); s.next == 0 || after(end, s.next) {
		s.next = end
	}
	return isNews
}

// remake returns an IPv4 TCP segment with the headers of another, but for its numbers, flags and data.
func remake(template []byte, sequence, acknowledged uint32, flags byte, data []byte) []byte {
	tcpAt := ethernetHeader + 4*int(template[ethernetHeader]&15)
	dataAt := tcpAt + 4*int(template[tcpAt+12]>>4)
	frame := slices.Concat(template[:dataAt], data)
	packet, segment := frame[ethernetHeader:], frame[tcpAt:]

	order.PutUint16(packet[2:], uint16(len(packet)))
	order.PutUint16(packet[10:], 0)
	order.PutUint16(packet[10:], checksum(0, frame[ethernetHeader:tcpAt]))

	order.PutUint32(segment[4:], sequence)
	order.PutUint32(segment[8:], acknowledged)
	segment[13] = flags
	order.PutUint16(segment[16:], 0)
	pseudoHeader := uint32(^checksum(protocolTCP+uint32(len(segment)), packet[12:20]))
	order.PutUint16(segment[16:], checksum(pseudoHeader, segment))
	return frame
}

// checksum is that of RFC 1071, begun with a sum.
func checksum(sum uint32, data []byte) uint16 {
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

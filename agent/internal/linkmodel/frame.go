package linkmodel

import (
	"encoding/binary"
	"net/netip"
)

const (
	ethernetHeader, ipv6Header = 14, 40

	typeIPv4, typeARP, typeIPv6 = 0x0800, 0x0806, 0x86dd

	protocolHopByHop, protocolIGMP, protocolTCP, protocolICMPv6 = 0, 2, 6, 58

	arpRequest                                    = 1
	neighbourSolicitation, neighbourAdvertisement = 135, 136
)

// A kind says which of the kernel's timers a frame has to do with. It is zero for most frames.
type kind int

const (
	// neighbourMessage is ARP, or IPv6's neighbour discovery.
	neighbourMessage kind = iota + 1
	// groupReport is IGMP or MLD.
	groupReport
	tcpSegment
)

// A header is what the model reads of a frame.
type header struct {
	kind kind
	// source is the address that a neighbourMessage speaks for, and sought is the one that a request asks for.
	source, destination, sought netip.Addr
	// The rest is set only for TCP.
	sourcePort, destinationPort uint16
	sequence, acknowledged      uint32
	flags                       byte
	// payload is the segment's data.
	payload []byte
}

// TCP's flags.
const (
	fin = 1 << iota
	syn
	rst
	_
	ack
)

var order = binary.BigEndian

// parse takes a frame that is cut short for a plain one.
func parse(frame []byte) (h header) {
	if len(frame) < ethernetHeader+28 {
		return h
	}
	packet := frame[ethernetHeader:]
	switch order.Uint16(frame[12:]) {
	case typeARP:
		h.kind, h.source = neighbourMessage, netip.AddrFrom4([4]byte(packet[14:]))
		if order.Uint16(packet[6:]) == arpRequest {
			h.sought = netip.AddrFrom4([4]byte(packet[24:]))
		}
	case typeIPv4:
		h.parseIPv4(packet)
	case typeIPv6:
		h.parseIPv6(packet)
	}
	return h
}

func (h *header) parseIPv4(packet []byte) {
	const fragmentBits = 0x3fff
	start, end := 4*int(packet[0]&15), int(order.Uint16(packet[2:]))
	switch {
	case packet[9] == protocolIGMP:
		h.kind = groupReport
	case packet[9] == protocolTCP && order.Uint16(packet[6:])&fragmentBits == 0 && start <= end && end <= len(packet):
		h.parseTCP(packet[start:end])
		h.source, h.destination = netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
	}
}

func (h *header) parseIPv6(packet []byte) {
	if len(packet) < ipv6Header+20 {
		return
	}
	payload := packet[ipv6Header:]
	switch next := packet[6]; {
	case next == protocolHopByHop && payload[0] == protocolICMPv6:
		h.kind = groupReport
	case next == protocolTCP:
		h.parseTCP(payload)
	case next != protocolICMPv6 || len(payload) < 24:
	case payload[0] == neighbourSolicitation:
		h.kind, h.source = neighbourMessage, netip.AddrFrom16([16]byte(packet[8:]))
		h.sought = netip.AddrFrom16([16]byte(payload[8:]))
	case payload[0] == neighbourAdvertisement:
		h.kind, h.source = neighbourMessage, netip.AddrFrom16([16]byte(payload[8:]))
	}
}

func (h *header) parseTCP(segment []byte) {
	if len(segment) < 20 || len(segment) < 4*int(segment[12]>>4) {
		return
	}
	h.kind = tcpSegment
	h.sourcePort, h.destinationPort = order.Uint16(segment), order.Uint16(segment[2:])
	h.sequence, h.acknowledged = order.Uint32(segment[4:]), order.Uint32(segment[8:])
	h.flags = segment[13]
	h.payload = segment[4*(segment[12]>>4):]
}

// length returns how many sequence numbers a segment takes.
func (h *header) length() uint32 {
	length := uint32(len(h.payload))
	if h.flags&(syn|fin) != 0 {
		length++
	}
	return length
}

// after reports whether one of TCP's numbers is later than another.
func after(a, b uint32) bool { return int32(a-b) > 0 }

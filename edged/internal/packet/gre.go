package packet

import (
	"net/netip"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	greHeader = edgecontrol.Layer - MinHeader
	// greChecksum is the one flag of RFC 2784. A receiver refuses the next five bits, and any version but 0.
	greChecksum = 0x8000
	greRefused  = 0x7c07
	etherIPv4   = 0x0800
)

// Wrap encapsulates the packet in an IP and a GRE header for each target, the innermost first, reusing a buffer. Every
// header copies the packet's TTL, type of service and "don't fragment" bit.
func (p IP) Wrap(buffer []byte, from netip.Addr, targets []netip.Addr, id uint16) IP {
	whole := IP(append(append(buffer[:0], make([]byte, len(targets)*edgecontrol.Layer)...), p...))
	for i, to := range targets {
		outer := whole[(len(targets)-1-i)*edgecontrol.Layer:]
		outer[0] = 4<<4 | MinHeader/4 // the version and the header's length
		outer[1] = p[1]               // the type of service
		outer[8] = p.TTL()
		outer[9] = byte(GRE)
		order.PutUint16(outer[4:], id)
		order.PutUint16(outer[6:], order.Uint16(p[6:])&dontFragment)
		order.PutUint16(outer[MinHeader+2:], etherIPv4)
		outer.setAddresses(from, to)
		outer.setLengthAndChecksum()
	}
	return whole
}

// carried returns what a GRE packet carries, which may be cut short.
func (p IP) carried() (inner []byte, ok bool) {
	gre := p.Payload()
	if p.Protocol() != GRE || p.offset() != 0 || len(gre) < greHeader {
		return nil, false
	}
	if order.Uint16(gre)&greRefused != 0 || order.Uint16(gre[2:]) != etherIPv4 {
		return nil, false
	}
	if order.Uint16(gre)&greChecksum == 0 {
		return gre[greHeader:], true
	}
	return gre[min(2*greHeader, len(gre)):], len(p) < p.Size() || checksum(gre) == 0
}

// Unwrap returns the packet that a GRE packet carries, with its TTL lowered by the hops in the tunnel.
func (p IP) Unwrap() (IP, bool) {
	data, carries := p.carried()
	inner, ok := Parse(data)
	if !carries || !ok || p.isFragment() {
		return nil, false
	}
	if p.TTL() < inner.TTL() {
		inner[8] = p.TTL()
		inner.setLengthAndChecksum()
	}
	return inner, true
}

// UnwrapQuoted is Unwrap for the part of a packet that an ICMP error quotes. It changes nothing.
func (p IP) UnwrapQuoted() (IP, bool) {
	data, carries := p.carried()
	inner, ok := ParsePartial(data)
	return inner, carries && ok
}

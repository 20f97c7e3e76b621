package mpls

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// The offsets of an IPv4 header's fields, and their values.
const (
	lengthAt      = 2
	fragmentAt    = 6
	protocolAt    = 9
	checksumAt    = 10
	sourceAt      = 12
	destinationAt = 16

	plainHeader   = 20
	dontFragment  = 1 << 14
	moreFragments = 1 << 13
	offsetMask    = moreFragments - 1
	fragmentUnit  = 8
	icmp          = 1
)

// A Datagram is an IPv4 packet of at least 20 bytes. MPLS cannot fragment a frame, so one that is too big for a link is
// handled as IP, following section 3 of RFC 3032.
type Datagram []byte

// Source returns the sender's address.
func (d Datagram) Source() netip.Addr { return netip.AddrFrom4([4]byte(d[sourceAt:])) }

// Destination returns the receiver's address.
func (d Datagram) Destination() netip.Addr { return netip.AddrFrom4([4]byte(d[destinationAt:])) }

func (d Datagram) field(at int) int { return int(binary.BigEndian.Uint16(d[at:])) }

func (d Datagram) setField(at, value int) { binary.BigEndian.PutUint16(d[at:], uint16(value)) }

// parts returns the header and the rest, or nothing if the lengths do not agree.
func (d Datagram) parts() (header, body []byte) {
	size, total := int(d[0]&0xF)*4, d.field(lengthAt)
	if size < plainHeader || size > total || total > len(d) {
		return nil, nil
	}
	return d[:size], d[size:total]
}

// Fragments returns pieces of at most a size, or none if the packet may not or cannot be split so.
func (d Datagram) Fragments(size int) (pieces []Datagram) {
	header, body := d.parts()
	flags := d.field(fragmentAt)
	step := (size - len(header)) / fragmentUnit * fragmentUnit
	offsetOverflows := flags&offsetMask+len(body)/fragmentUnit > offsetMask
	if header == nil || flags&dontFragment != 0 || step <= 0 || offsetOverflows {
		return nil
	}
	for at := 0; at < len(body); at += step {
		piece := Datagram(slices.Concat(header, body[at:min(at+step, len(body))]))
		more := 0
		if at+step < len(body) {
			more = moreFragments
		}
		if at > 0 {
			blankUncopied(piece[plainHeader:len(header)])
		}
		piece.setField(lengthAt, len(piece))
		piece.setField(fragmentAt, (flags+at/fragmentUnit)|more)
		setChecksum(piece[:len(header)], checksumAt)
		pieces = append(pieces, piece)
	}
	return pieces
}

// blankUncopied takes out the options that only a first fragment carries.
func blankUncopied(options []byte) {
	const end, nothing, copied = 0, 1, 0x80
	for len(options) > 1 && options[0] != end {
		size := 1
		if options[0] != nothing {
			size = min(max(int(options[1]), 2), len(options))
		}
		if options[0]&copied == 0 {
			for i := range size {
				options[i] = nothing
			}
		}
		options = options[size:]
	}
}

// TooBig returns the ICMP message that tells the sender the size that would fit, or nil if none may be sent.
func (d Datagram) TooBig(from netip.Addr, size int) Datagram {
	const unreachable, fragmentationNeeded, icmpHeader, quoted, ttl = 3, 4, 8, 8, 64
	header, body := d.parts()
	flags := d.field(fragmentAt)
	icmpError := d[protocolAt] == icmp && (len(body) == 0 || isError(body[0]))
	if header == nil || size <= 0 || flags&dontFragment == 0 || flags&offsetMask != 0 || icmpError {
		return nil
	}
	reply := Datagram(slices.Concat(
		[]byte{0x45, 8: ttl, protocolAt: icmp, sourceAt - 1: 0}, from.AsSlice(), d.Source().AsSlice(),
		[]byte{unreachable, fragmentationNeeded, icmpHeader - 2: byte(size >> 8), byte(size)},
		header, body[:min(quoted, len(body))],
	))
	reply.setField(lengthAt, len(reply))
	setChecksum(reply[:plainHeader], checksumAt)
	setChecksum(reply[plainHeader:], 2)
	return reply
}

// isError reports whether an ICMP type is an error, which no other error may answer.
func isError(kind byte) bool {
	const unreachable, quench, redirect, expired, badParameter = 3, 4, 5, 11, 12
	return kind == unreachable || kind == quench || kind == redirect || kind == expired || kind == badParameter
}

// setChecksum writes the Internet checksum of b into it.
func setChecksum(b Datagram, at int) {
	b.setField(at, 0)
	sum := 0
	for i, c := range b {
		sum += int(c) << (8 * (1 - i%2))
	}
	for sum > 0xFFFF {
		sum = sum&0xFFFF + sum>>16
	}
	b.setField(at, ^sum)
}

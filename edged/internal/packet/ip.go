// Package packet reads and writes IPv4, GRE and ICMP.
package packet

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A Protocol is the number of what an IP packet carries.
type Protocol uint8

// The protocols.
const (
	ICMP Protocol = 1
	TCP  Protocol = 6
	UDP  Protocol = 17
	GRE  Protocol = 47
)

// The sizes of an IP header and of a packet.
const (
	MinHeader = 20
	MaxHeader = 60
	MaxSize   = 1<<16 - 1
)

const (
	dontFragment  = 0x4000
	moreFragments = 0x2000
	offsetMask    = 0x1fff
	defaultTTL    = 255

	optionEnd    = 0
	optionNoop   = 1
	optionCopied = 0x80
	// moveVersion is the first byte of the option's data. The second is zero.
	moveVersion = 1
)

var order = binary.BigEndian

// An IP is an IPv4 packet whose header is whole.
type IP []byte

// ParsePartial reads a packet that may have been cut short after its header, as in an ICMP error.
func ParsePartial(data []byte) (IP, bool) {
	p := IP(data)
	if len(p) < MinHeader || p[0]>>4 != 4 || p.headerSize() < MinHeader || p.headerSize() > min(len(p), p.Size()) {
		return nil, false
	}
	return p[:min(len(p), p.Size())], true
}

// Parse reads a whole packet whose header has a correct checksum.
func Parse(data []byte) (IP, bool) {
	p, ok := ParsePartial(data)
	return p, ok && len(p) == p.Size() && checksum(p[:p.headerSize()]) == 0
}

// New returns a packet. Its options fill whole words.
func New(from, to netip.Addr, protocol Protocol, options, payload []byte) IP {
	p := IP(slices.Concat(make([]byte, MinHeader), options, payload))
	p[0] = 4<<4 | byte(MinHeader+len(options))/4 // the version and the header's length
	p[8] = defaultTTL
	p[9] = byte(protocol)
	p.setAddresses(from, to)
	p.setLengthAndChecksum()
	return p
}

func (p IP) setAddresses(from, to netip.Addr) {
	*(*[4]byte)(p[12:]) = from.As4()
	*(*[4]byte)(p[16:]) = to.As4()
}

// setLengthAndChecksum sets the length and the checksum.
func (p IP) setLengthAndChecksum() {
	order.PutUint16(p[2:], uint16(len(p)))
	order.PutUint16(p[10:], 0)
	order.PutUint16(p[10:], checksum(p[:p.headerSize()]))
}

func checksum(data []byte) uint16 {
	var sum uint32
	for ; len(data) > 1; data = data[2:] {
		sum += uint32(order.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint32(data[0]) << 8
	}
	for sum>>16 != 0 {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

func (p IP) headerSize() int  { return 4 * int(p[0]&15) }
func (p IP) offset() int      { return 8 * int(order.Uint16(p[6:])&offsetMask) }
func (p IP) isFragment() bool { return order.Uint16(p[6:])&(moreFragments|offsetMask) != 0 }

// Size returns the length that the header gives.
func (p IP) Size() int { return int(order.Uint16(p[2:])) }

// TTL returns the hops that the packet has left.
func (p IP) TTL() uint8 { return p[8] }

// Protocol returns what the packet carries.
func (p IP) Protocol() Protocol { return Protocol(p[9]) }

// Source returns the sender's address.
func (p IP) Source() netip.Addr { return netip.AddrFrom4([4]byte(p[12:])) }

// Destination returns the receiver's address.
func (p IP) Destination() netip.Addr { return netip.AddrFrom4([4]byte(p[16:])) }

// Payload returns what follows the header.
func (p IP) Payload() []byte { return p[p.headerSize():] }

// DontFragment reports whether the packet must not be fragmented.
func (p IP) DontFragment() bool { return order.Uint16(p[6:])&dontFragment != 0 }

// options returns the options up to the first that is malformed.
func (p IP) options() (list [][]byte) {
	for rest := p[MinHeader:p.headerSize()]; len(rest) > 1 && rest[0] != optionEnd; {
		size := 1
		if rest[0] != optionNoop {
			size = int(rest[1])
			if size < 2 || size > len(rest) {
				break
			}
			list = append(list, rest[:size])
		}
		rest = rest[size:]
	}
	return list
}

var moveOption = []byte{edgecontrol.MoveOption, 4, moveVersion, 0}

// SignalsMove reports whether the packet signals that its sender has moved.
func (p IP) SignalsMove() bool {
	return slices.ContainsFunc(p.options(), func(option []byte) bool { return slices.Equal(option, moveOption) })
}

// Flow returns a number that is the same for all packets of a flow, and looks random from one flow or seed to the next.
func (p IP) Flow(seed uint64) uint64 {
	var key [21]byte
	order.PutUint64(key[:], seed)
	copy(key[8:], p[12:20])
	key[16] = p[9]
	// Only the first fragment has the ports.
	if payload := p.Payload(); !p.isFragment() && len(payload) >= 8 {
		switch p.Protocol() {
		case TCP, UDP:
			copy(key[17:], payload[:4])
		case ICMP:
			copy(key[17:], payload[4:6])
		case GRE:
		}
	}
	hash := fnv.New64a()
	_, _ = hash.Write(key[:]) // a hash takes anything
	return Mix(hash.Sum64())
}

// Mix spreads each bit of a number over all the others, by SplitMix64's finaliser.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Fragments cuts a packet into fragments of at most a size. It returns none if that size leaves no room for data.
func (p IP) Fragments(size int) (pieces []IP) {
	var copied []byte
	for _, option := range p.options() {
		if option[0]&optionCopied != 0 {
			copied = append(copied, option...)
		}
	}
	copied = append(copied, make([]byte, -len(copied)&3)...)
	options, offset := []byte(p[MinHeader:p.headerSize()]), p.offset()
	if size < p.headerSize()+8 || offset+len(p) > MaxSize {
		return nil
	}
	for rest := p.Payload(); len(rest) > 0; options = copied {
		take, flags := len(rest), order.Uint16(p[6:])&moreFragments
		if room := size - MinHeader - len(options); take > room {
			take, flags = room&^7, moreFragments
		}
		piece := IP(slices.Concat([]byte(p[:MinHeader]), options, rest[:take]))
		piece[0] = 4<<4 | byte(MinHeader+len(options))/4
		order.PutUint16(piece[6:], flags|uint16(offset/8))
		piece.setLengthAndChecksum()
		pieces = append(pieces, piece)
		rest = rest[take:]
		offset += take
	}
	return pieces
}

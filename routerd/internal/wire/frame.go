// Package wire encodes and decodes TRP's frames. docs/protocol.md gives their layout.
package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// The frame header: version, type, flags, and the body's length in two bytes.
const (
	EtherType   = 0x88B5
	Version     = 1
	TypeOffset  = 1
	FlagsOffset = 2
	HeaderSize  = 5
	MaxBody     = 1<<16 - 1
)

// LabelEtherType is that of MPLS, in which a router may send its data and traces.
const LabelEtherType = 0x8847

// Labelled reports whether a payload that a router made is an MPLS frame. No label in use starts with the byte of
// Version, so the payload alone tells which EtherType it needs.
func Labelled(payload []byte) bool { return len(payload) > 0 && payload[0] != Version }

// ErrMalformed reports a frame that breaks the format.
var ErrMalformed = errors.New("malformed frame")

// A Type says what a frame's body holds.
type Type uint8

// Types up to TypeCoreAck cross one link. The rest are routed, and start with a Packet's header.
const (
	TypeAdvert Type = iota + 1
	TypeJoinRequest
	TypeJoinAccept
	TypeCoreUpdate
	TypeCoreAck
	TypeRegister
	TypeStore
	TypeReceipt
	TypeQuery
	TypeAnswer
	TypeUnreachable
	TypeData
	TypeTrace
)

// Flags qualify a frame.
type Flags uint8

const (
	// FlagPeriodic marks an advertisement sent by the hello timer.
	FlagPeriodic Flags = 1 << iota
	// FlagSteady marks a hello that repeats an earlier one, so its receiver need not wake for it.
	FlagSteady
	// FlagDescending marks a packet that has turned downward and must not climb again.
	FlagDescending
	// FlagFragment marks one piece of a body that the link cannot carry whole.
	FlagFragment
	// FlagDetour marks a packet that goes around a link. It holds for one hop.
	FlagDetour
)

// An ID identifies a router, whatever its tiered addresses are. It is the router's loopback IPv4 address.
type ID uint32

// IDOf returns the identity of the router with an IPv4 loopback address.
func IDOf(loopback netip.Addr) ID {
	b := loopback.As4()
	return ID(binary.BigEndian.Uint32(b[:]))
}

// Loopback returns the address that id stands for.
func (id ID) Loopback() netip.Addr {
	return netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)})
}

// A Boot is a 48-bit number that grows each time a router starts.
type Boot uint64

// A Frame is an Ethernet payload taken apart.
type Frame struct {
	Type  Type
	Flags Flags
	Body  []byte
}

// Append appends the frame. Its body must be no longer than MaxBody.
func (f Frame) Append(b []byte) []byte {
	b = append(b, Version, byte(f.Type), byte(f.Flags))
	return append(binary.BigEndian.AppendUint16(b, uint16(len(f.Body))), f.Body...)
}

// DecodeFrame reads an Ethernet payload, less any padding. The body shares b's memory.
func DecodeFrame(b []byte) (Frame, error) {
	if len(b) < HeaderSize || b[0] != Version {
		return Frame{}, ErrMalformed
	}
	kind := Type(b[TypeOffset])
	end := HeaderSize + int(binary.BigEndian.Uint16(b[FlagsOffset+1:]))
	if kind < TypeAdvert || kind > TypeTrace || end > len(b) {
		return Frame{}, ErrMalformed
	}
	return Frame{Type: kind, Flags: Flags(b[FlagsOffset]), Body: b[HeaderSize:end]}, nil
}

// Package wire classifies the frames of the standard routing protocols for the meter.
package wire

import (
	"encoding/binary"
	"sync"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/protocol"
)

const (
	ethernetHeader = 14
	typeIPv4       = 0x0800
	typeARP        = 0x0806
	typeIPv6       = 0x86dd

	protocolTCP  = 6
	protocolUDP  = 17
	protocolOSPF = 89
	portBGP      = 179
	portRIP      = 520
)

var (
	accept = bpf.RetConstant{Val: 1 << 17}
	reject = bpf.RetConstant{Val: 0}
)

// A Classifier classifies the frames of one lab. It must see each sender's frames in their order.
type Classifier struct {
	filter []bpf.Instruction
	// isMessage is nil where no frame is one.
	isMessage func(frame bytes) bool

	mu       sync.Mutex
	isUpdate func(frame bytes) bool
}

// For returns a classifier for a protocol. For one that it does not know, every frame counts as a hello.
func For(speaks protocol.Name) *Classifier {
	switch speaks {
	case protocol.OSPF:
		return &Classifier{filter: overIP(protocolOSPF), isUpdate: database{}.ospf, isMessage: isOSPFMessage}
	case protocol.ISIS:
		return &Classifier{filter: overLLC, isUpdate: database{}.isis, isMessage: isLSP}
	case protocol.BGP:
		return &Classifier{filter: overPort(protocolTCP, portBGP), isUpdate: streams{}.bgp}
	case protocol.RIP:
		always := func(bytes) bool { return true }
		return &Classifier{filter: overPort(protocolUDP, portRIP), isUpdate: ripSenders{}.rip, isMessage: always}
	default:
		return &Classifier{filter: anyProtocol, isUpdate: func(bytes) bool { return false }}
	}
}

// Filter admits the protocol's frames.
func (c *Classifier) Filter() []bpf.Instruction { return c.filter }

// Classify takes a frame that the filter admitted.
func (c *Classifier) Classify(frame []byte) meter.Class {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isUpdate(frame) {
		return meter.Update
	}
	return meter.Hello
}

// IsMessage implements driver.Driver.
func (c *Classifier) IsMessage(frame []byte) bool { return c.isMessage != nil && c.isMessage(frame) }

// bytes reads as zeros past its end, so that no frame can crash the agent.
type bytes []byte

func (b bytes) from(at int) bytes { return b[min(at, len(b)):] }
func (b bytes) upTo(at int) bytes { return b[:min(at, len(b))] }
func (b bytes) u8(at int) int     { return int(b.u32(at) >> 24) }
func (b bytes) u16(at int) int    { return int(b.u32(at) >> 16) }

func (b bytes) u32(at int) uint32 {
	var word [4]byte
	copy(word[:], b.from(at))
	return binary.BigEndian.Uint32(word[:])
}

// ipv4 returns a frame's source address and payload, and whether it is a fragment past the first.
func ipv4(frame bytes) (source uint32, payload bytes, laterFragment bool) {
	packet := frame.from(ethernetHeader)
	return packet.u32(12), packet.upTo(packet.u16(2)).from(4 * (packet.u8(0) & 15)), packet.u16(6)&0x1fff != 0
}

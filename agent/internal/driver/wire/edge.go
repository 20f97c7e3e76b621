package wire

import (
	"slices"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
)

const (
	protocolICMP = 1
	protocolGRE  = 47
	portDNS      = 53
	portDHCP     = 67
	// plainIPv4 is the first byte of an IP header with no options. tunnel is the size of such a header and a GRE header
	// together.
	plainIPv4 = 0x45
	tunnel    = 24
	// maxTunnels is the deepest that a lab nests them: a way into an AS, the AS, and a visitor's address.
	maxTunnels = 3
)

// EdgeFilter admits what another filter does. It also admits DNS, DHCP, and ICMP with IP options, inside any depth of
// GRE tunnels.
func EdgeFilter(other []bpf.Instruction) []bpf.Instruction {
	// There is one block of tests for each depth. GRE jumps to the next block, and a test that fails jumps past them
	// all, to the other filter.
	const blockLength = 15
	program := []bpf.Instruction{
		loadType, bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeIPv4, SkipFalse: (maxTunnels + 1) * blockLength},
	}
	for depth := range uint32(maxTunnels + 1) {
		at := ethernetHeader + depth*tunnel
		// A jump to the end of this block, and then past the later blocks, reaches the other filter.
		laterBlocks := uint8((maxTunnels - depth) * blockLength)
		program = append(program,
			// By the IP protocol: GRE goes to the next block.
			bpf.LoadAbsolute{Off: at + 9, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocolGRE, SkipTrue: 13},
			// ICMP is accepted if its IP header has options.
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocolICMP, SkipFalse: 2},
			bpf.LoadAbsolute{Off: at, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: plainIPv4, SkipTrue: 10 + laterBlocks, SkipFalse: 9},
			// Anything else must be UDP, and not a later fragment.
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocolUDP, SkipFalse: 9 + laterBlocks},
			bpf.LoadAbsolute{Off: at + 6, Size: 2},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0x1fff, SkipTrue: 7 + laterBlocks},
			// Its source or destination port must be that of DNS or DHCP.
			bpf.LoadAbsolute{Off: at + 20, Size: 2},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: portDNS, SkipTrue: 4},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: portDHCP, SkipTrue: 3},
			bpf.LoadAbsolute{Off: at + 22, Size: 2},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: portDNS, SkipTrue: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: portDHCP, SkipFalse: 1 + laterBlocks},
			accept,
		)
	}
	return slices.Concat(program, other)
}

// EdgeClass classifies a frame that EdgeFilter admitted, and returns false if the frame is the other filter's. signal
// is the IP option that marks the signal of a move.
func EdgeClass(frame []byte, signal int) (_ meter.Class, ok bool) {
	const updateCode = 5
	packet := bytes(frame).from(ethernetHeader)
	for packet.u8(9) == protocolGRE {
		packet = packet.from(tunnel)
	}
	protocol := packet.u8(9)
	// A frame with no source address is on the loopback, and crosses no link.
	onLoopback := bytes(frame).u32(6) == 0 && bytes(frame).u16(10) == 0
	isDNS := packet.u16(20) == portDNS || packet.u16(22) == portDNS
	dnsOpcode := packet.u8(30) >> 3 & 15
	switch {
	case protocol == protocolTCP:
		return meter.Other, false
	case onLoopback:
		return meter.Other, true
	case protocol == protocolICMP && packet.u8(20) == signal:
		return meter.Update, true
	case protocol != protocolUDP:
		return meter.Other, true
	case !isDNS, dnsOpcode == updateCode:
		return meter.Update, true // DHCP, or a dynamic update of the DNS
	}
	return meter.Lookup, true
}

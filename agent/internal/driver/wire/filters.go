package wire

import (
	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/probe"
)

var (
	loadType     = bpf.LoadAbsolute{Off: 12, Size: 2}
	loadProtocol = bpf.LoadAbsolute{Off: ethernetHeader + 9, Size: 1}
	// loadHeader puts the size of the IP header in the index register.
	loadHeader = bpf.LoadMemShift{Off: ethernetHeader}
)

func overIP(protocol uint32) []bpf.Instruction {
	return []bpf.Instruction{
		loadType, bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeIPv4, SkipFalse: 3},
		loadProtocol, bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocol, SkipFalse: 1},
		accept, reject,
	}
}

func overPort(protocol, port uint32) []bpf.Instruction {
	return []bpf.Instruction{
		loadType, bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeIPv4, SkipFalse: 8},
		loadProtocol, bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocol, SkipFalse: 6},
		loadHeader,
		bpf.LoadIndirect{Off: ethernetHeader, Size: 2}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: port, SkipTrue: 2},
		bpf.LoadIndirect{Off: ethernetHeader + 2, Size: 2}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: port, SkipFalse: 1},
		accept, reject,
	}
}

// overLLC admits the 802.3 frames for the OSI network layer.
var overLLC = []bpf.Instruction{
	loadType, bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: 1500, SkipTrue: 3},
	bpf.LoadAbsolute{Off: ethernetHeader, Size: 2}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0xfefe, SkipFalse: 1},
	accept, reject,
}

// anyProtocol admits all but the probes, and what the kernel sends by itself: ARP, ICMP, IGMP and their IPv6 forms.
var anyProtocol = []bpf.Instruction{
	loadType,
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeARP, SkipTrue: 13},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeIPv6, SkipFalse: 3},
	// MLD comes behind a hop-by-hop header, which is number 0.
	bpf.LoadAbsolute{Off: ethernetHeader + 6, Size: 1},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 10},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 58, SkipTrue: 9, SkipFalse: 8},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: typeIPv4, SkipFalse: 7},
	loadProtocol,
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 1, SkipTrue: 6},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 2, SkipTrue: 5},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: protocolUDP, SkipFalse: 3},
	loadHeader,
	bpf.LoadIndirect{Off: ethernetHeader + 2, Size: 2},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: probe.Port, SkipTrue: 1},
	accept, reject,
}

package kernel

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Filters for Tap.
var (
	// Outgoing goes before another filter, and passes on to it only the frames that leave.
	Outgoing = []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}
	Everything = []bpf.Instruction{bpf.RetConstant{Val: 1 << 17}}
)

// Tap opens a socket that sees the frames of one interface, or of all for index 0. The filters run
// one after another, on whole Ethernet frames. The kernel takes some milliseconds to close a tap.
func (ns *Namespace) Tap(index int32, filters ...[]bpf.Instruction) (*Socket, error) {
	program, err := bpf.Assemble(slices.Concat(filters...))
	if err != nil {
		return nil, fmt.Errorf("assembling a packet filter: %w", err)
	}
	// With protocol 0 the socket takes nothing until it is bound, by when it has its filter.
	tap, err := ns.socket(unix.AF_PACKET, unix.SOCK_RAW)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	code := &unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	if err := errors.Join(
		unix.SetsockoptSockFprog(tap.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, code),
		unix.Bind(tap.fd, &unix.SockaddrLinklayer{Protocol: nl.Swap16(unix.ETH_P_ALL), Ifindex: int(index)}),
	); err != nil {
		return nil, errors.Join(fmt.Errorf("setting up a packet socket: %w", err), tap.Close())
	}
	return tap, nil
}

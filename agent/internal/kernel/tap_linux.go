package kernel

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// queueSize is the room in a measuring socket. The kernel charges only for what is queued.
const queueSize = 32 << 20

// A Tap sees the frames that leave a namespace, with the kernel's time stamps.
type Tap struct{ fd int }

// Tap opens a tap on one interface, or on all for index 0. The filter sees whole Ethernet frames.
func (ns *Namespace) Tap(index int32, filter []bpf.Instruction) (*Tap, error) {
	program, err := bpf.Assemble(slices.Concat([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 1},
		bpf.RetConstant{Val: 0},
	}, filter))
	if err != nil {
		return nil, fmt.Errorf("assembling a packet filter: %w", err)
	}
	tap := &Tap{}
	// With protocol 0 the socket takes nothing until it is bound, by when it has its filter.
	err = ns.Do(func() (err error) {
		tap.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	code := &unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	if err := errors.Join(
		unix.SetsockoptSockFprog(tap.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, code),
		Instrument(tap.fd),
		unix.Bind(tap.fd, &unix.SockaddrLinklayer{Protocol: nl.Swap16(unix.ETH_P_ALL), Ifindex: int(index)}),
	); err != nil {
		return nil, errors.Join(fmt.Errorf("setting up a packet socket: %w", err), tap.Close())
	}
	return tap, nil
}

// Instrument gives a socket time stamps and a deep queue.
func Instrument(fd int) error {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, queueSize) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, queueSize) // a shallow queue shows as drops
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
}

// A Stamp is room for the control message of an instrumented socket.
type Stamp struct {
	_  unix.Cmsghdr
	At unix.Timespec
}

// Bytes returns the stamp's memory, to read into.
func (s *Stamp) Bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(s)), unsafe.Sizeof(*s)) }

const (
	batch = 64
	// snap is the most of a frame that a reader sees.
	snap = 2048
)

// A TapReader holds the buffers to read any number of taps, one at a time.
type TapReader struct {
	headers [batch]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batch]unix.Iovec
	stamps  [batch]Stamp
	frames  [batch][snap]byte
}

// Drain passes on each queued frame with its size on the wire, and reports whether any was missed.
func (r *TapReader) Drain(t *Tap, epoch Epoch, take func(at bus.Instant, frame []byte, size int)) (missed bool) {
	for total := 0; ; {
		for i := range r.headers {
			r.vectors[i].Base = &r.frames[i][0]
			r.vectors[i].SetLen(snap)
			r.headers[i].Msghdr = unix.Msghdr{Iov: &r.vectors[i], Iovlen: 1, Control: &r.stamps[i].Bytes()[0]}
			r.headers[i].SetControllen(len(r.stamps[i].Bytes()))
		}
		n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(t.fd), uintptr(unsafe.Pointer(&r.headers)), batch, unix.MSG_TRUNC, 0, 0)
		if errno != 0 {
			n = 0
		}
		for i := range int(n) {
			size := int(r.headers[i].size)
			take(epoch.Instant(r.stamps[i].At), r.frames[i][:min(size, snap)], size)
		}
		if total += int(n); n == batch {
			continue
		}
		if total < batch {
			return false // too few to have filled any queue
		}
		stats, err := unix.GetsockoptTpacketStats(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		return err != nil || stats.Drops > 0
	}
}

// Close closes the tap. The kernel takes some milliseconds over it.
func (t *Tap) Close() error { return unix.Close(t.fd) }

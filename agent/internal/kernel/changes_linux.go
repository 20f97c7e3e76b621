package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/ringbuf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// A record begins with the time, the socket's cookie and the message's size.
const recordHeader = 24

// A ChangeLog collects the route, next-hop and link messages of many namespaces.
//
// Netlink messages have no time stamps, and a reader that stamps them as it reads would measure its own wait for a
// processor. But a socket's filter runs inside the very call that made the change. The filter here stamps each message
// and moves it to a ring buffer, which can be read late, and wakes no thread.
type ChangeLog struct {
	ring    *ebpf.Map
	program *ebpf.Program
	reader  *ringbuf.Reader
	record  ringbuf.Record
	offset  time.Duration
}

// NewChangeLog makes a log whose ring has a size in bytes. That must be a power of two, and at least a page.
func NewChangeLog(ringSize uint32) (_ *ChangeLog, err error) {
	allowBPFMemory()
	l := &ChangeLog{offset: clockOffset()}
	if l.ring, err = ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.RingBuf, MaxEntries: ringSize}); err != nil {
		return nil, fmt.Errorf("making a BPF ring: %w", err)
	}
	spec := &ebpf.ProgramSpec{
		Type:         ebpf.SocketFilter,
		Instructions: timestampFilter(l.ring.FD()),
		License:      "Apache-2.0",
	}
	if l.program, err = ebpf.NewProgram(spec); err == nil {
		l.reader, err = ringbuf.NewReader(l.ring)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("loading a BPF filter: %w", err), l.program.Close(), l.ring.Close())
	}
	l.reader.SetDeadline(time.Unix(1, 0))
	return l, nil
}

// allowBPFMemory lifts the limit on locked memory. Before Linux 5.11 it bounds BPF's maps and programs, often to 64
// KiB.
var allowBPFMemory = sync.OnceFunc(func() {
	// Where this is forbidden and was needed, loading fails with an error that names the limit.
	_ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY})
})

// timestampFilter returns the socket filter. A message that the ring has no room for stays in its socket, where Missed
// counts it.
func timestampFilter(ring int) asm.Instructions {
	const message, size, record, now = asm.R6, asm.R7, asm.R8, asm.R9
	program := asm.Instructions{
		asm.Mov.Reg(message, asm.R1),
		asm.FnKtimeGetNs.Call(),
		asm.Mov.Reg(now, asm.R0),
		asm.LoadMem(size, message, 0, asm.Word),
		asm.JLT.Imm(size, unix.NLMSG_HDRLEN, "lost"),
		// Only a link's message is ever longer than the largest record, and its flags come first.
		asm.JLE.Imm(size, 8192, "up to 96"),
		asm.Mov.Imm(size, 8192),
	}
	// The verifier wants each reservation to have a fixed size.
	for _, class := range [][2]int32{{96, 512}, {512, 2048}, {2048, 8192}, {8192, 0}} {
		next := fmt.Sprintf("up to %d", class[1])
		if class[1] == 0 {
			next = "lost"
		}
		program = append(program,
			asm.JGT.Imm(size, class[0], next).WithSymbol(fmt.Sprintf("up to %d", class[0])),
			asm.LoadMapPtr(asm.R1, ring), asm.Mov.Imm(asm.R2, recordHeader+class[0]), asm.Mov.Imm(asm.R3, 0),
			asm.FnRingbufReserve.Call(),
			asm.Ja.Label("fill"),
		)
	}
	return append(program,
		asm.JEq.Imm(asm.R0, 0, "lost").WithSymbol("fill"),
		asm.Mov.Reg(record, asm.R0),
		asm.StoreMem(record, 0, now, asm.DWord),
		asm.Mov.Reg(asm.R1, message), asm.FnGetSocketCookie.Call(),
		asm.StoreMem(record, 8, asm.R0, asm.DWord),
		asm.StoreMem(record, 16, size, asm.DWord),
		asm.Mov.Reg(asm.R1, message), asm.Mov.Imm(asm.R2, 0), asm.Mov.Reg(asm.R3, record),
		asm.Add.Imm(asm.R3, recordHeader), asm.Mov.Reg(asm.R4, size),
		asm.FnSkbLoadBytes.Call(),
		asm.Mov.Reg(asm.R1, record), asm.Mov.Imm(asm.R2, unix.BPF_RB_NO_WAKEUP), asm.FnRingbufSubmit.Call(),
		asm.Mov.Imm(asm.R0, 0), asm.Return(),
		asm.Mov.Imm(asm.R0, unix.NLMSG_HDRLEN).WithSymbol("lost"), asm.Return(),
	)
}

// clockOffset returns how far a time namespace sets this process's monotonic clock ahead of the one that BPF reads.
func clockOffset() time.Duration {
	offsets, _ := os.ReadFile("/proc/self/timens_offsets") // a kernel without the file has no such namespaces
	for line := range strings.Lines(string(offsets)) {
		var seconds, nanoseconds time.Duration
		if _, err := fmt.Sscanf(line, "monotonic %d %d", &seconds, &nanoseconds); err == nil {
			return seconds*time.Second + nanoseconds
		}
	}
	return 0
}

// Drain passes on the messages so far, in order, each with its Subscription's key and without its netlink header.
func (l *ChangeLog) Drain(take func(key uint64, at bus.Instant, message Message)) {
	for l.reader.AvailableBytes() > 0 && l.reader.ReadInto(&l.record) == nil {
		raw, order := l.record.RawSample, binary.NativeEndian
		whole := raw[recordHeader:][:order.Uint64(raw[16:])]
		message := Message{
			Type:  order.Uint16(whole[4:]),
			Flags: order.Uint16(whole[6:]),
			Body:  whole[unix.NLMSG_HDRLEN:],
		}
		take(order.Uint64(raw[8:]), bus.Instant(order.Uint64(raw)).Add(l.offset), message)
	}
}

// Close frees the log. The kernel keeps it until its subscriptions are closed too.
func (l *ChangeLog) Close() error {
	return errors.Join(l.reader.Close(), l.program.Close(), l.ring.Close())
}

// A Message is a routing netlink message.
type Message struct {
	Type, Flags uint16
	Body        []byte
}

// A Subscription feeds one namespace's changes to a log.
type Subscription struct {
	Listener
	Key uint64
}

// Subscribe adds the calling thread's namespace to the log.
func (l *ChangeLog) Subscribe() (*Subscription, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	s := &Subscription{Listener: Listener{FD: fd}}
	s.Key, err = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_COOKIE)
	if err = errors.Join(err,
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ATTACH_BPF, l.program.FD()),
		unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}),
		unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_ADD_MEMBERSHIP, unix.RTNLGRP_NEXTHOP),
	); err != nil {
		return nil, errors.Join(fmt.Errorf("following route changes: %w", err), s.Close())
	}
	return s, nil
}

// Missed returns how many messages have been lost since the last call, at the least.
func (s *Subscription) Missed() (count uint64) {
	for scrap := make([]byte, 1); ; count++ {
		if _, err := unix.Read(s.FD, scrap); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return count
		}
	}
}

// Do runs work in the subscription's namespace. It gets the namespace from the socket, which saves a descriptor for
// each router.
func (s *Subscription) Do(work func() error) error {
	fd, err := unix.IoctlRetInt(s.FD, unix.SIOCGSKNS)
	if err != nil {
		return fmt.Errorf("finding the router's namespace: %w", err)
	}
	ns := &Namespace{fd: fd}
	defer ns.Close()
	return ns.Do(work)
}

// Close stops the feed.
func (s *Subscription) Close() error { return unix.Close(s.FD) }

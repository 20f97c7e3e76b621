package daemon

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// The kernel charges for queued frames only, so roomy buffers cost an idle router nothing.
const (
	baseBuffer    = 4 << 20
	bufferPerPort = 16 << 10
)

// etherType returns TRP's or MPLS's, in the byte order of the kernel's addresses.
func etherType(labelled bool) uint16 {
	value := uint16(wire.EtherType)
	if labelled {
		value = wire.LabelEtherType
	}
	var b [2]byte
	binary.BigEndian.PutUint16(b[:], value)
	return binary.NativeEndian.Uint16(b[:])
}

// broadcastAddress returns the address of every station on an Ethernet interface.
func broadcastAddress(protocol uint16, index int32) unix.RawSockaddrLinklayer {
	return unix.RawSockaddrLinklayer{
		Family:   unix.AF_PACKET,
		Protocol: protocol,
		Ifindex:  index,
		Halen:    6,
		Addr:     [8]byte{255, 255, 255, 255, 255, 255},
	}
}

// A packetSocket carries TRP's frames on every interface of the namespace.
type packetSocket struct {
	fd int
	// labelled says that it takes MPLS frames in their place.
	labelled bool
}

// One system call reads or writes up to batchSize frames. A port's MTU counts only up to maxFrame.
const (
	batchSize = 8
	maxFrame  = 2048
)

// A batch is the memory that the kernel reads and fills for one such call.
type batch struct {
	headers [batchSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batchSize]unix.Iovec
	links   [batchSize]unix.RawSockaddrLinklayer
	stamps  [batchSize]struct {
		unix.Cmsghdr
		at unix.Timespec
	}
}

// setFrame gives the batch's message i its memory.
func (b *batch) setFrame(i int, frame []byte) {
	b.vectors[i].Base = &frame[0]
	b.vectors[i].SetLen(len(frame))
	b.headers[i].Msghdr = unix.Msghdr{
		Name:    (*byte)(unsafe.Pointer(&b.links[i])),
		Namelen: unix.SizeofSockaddrLinklayer,
		Iov:     &b.vectors[i],
		Iovlen:  1,
	}
}

// A frameClass is the kind of frame that one socket receives. A BPF filter on each socket sorts them.
type frameClass int

const (
	// controlFrames are the protocol's messages. With a socket of their own, they never wait behind data.
	controlFrames frameClass = iota
	dataFrames
	// steadyHellos repeat an earlier hello. The router reads them only when its own timer wakes it, which saves most of
	// an idle lab's wake-ups.
	steadyHellos
	frameClasses
)

// filter returns the filter of the class's socket. Unless frames are sorted, that of controlFrames takes them all.
func (c frameClass) filter(sorted bool) []unix.SockFilter {
	const load, take = unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, 1 << 17
	verdict := func(of frameClass) unix.SockFilter {
		if of == c {
			return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: take}
		}
		return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}
	}
	if !sorted {
		return []unix.SockFilter{verdict(controlFrames)}
	}
	return []unix.SockFilter{
		{Code: load, K: wire.FlagsOffset},
		{Code: unix.BPF_JMP | unix.BPF_JSET | unix.BPF_K, K: uint32(wire.FlagSteady), Jf: 1},
		verdict(steadyHellos),
		{Code: load, K: wire.TypeOffset},
		{Code: unix.BPF_JMP | unix.BPF_JGE | unix.BPF_K, K: uint32(wire.TypeData), Jf: 1},
		verdict(dataFrames),
		verdict(controlFrames),
	}
}

// enlargeBuffer sizes one of a socket's buffers, past the host's limit if it may.
func enlargeBuffer(fd, forced, plain, ports int) {
	size := baseBuffer + ports*bufferPerPort
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, size) // a small buffer shows as overruns
	}
}

func openPacketSocket(l frameClass, ports int, labelled, sorted bool) (*packetSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket, which needs CAP_NET_RAW: %w", err)
	}
	filter := l.filter(sorted)
	enlargeBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, ports)
	if l == controlFrames { // the one that sends
		enlargeBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, ports)
	}
	if !labelled {
		program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program)
	}
	if err == nil {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: etherType(labelled)})
	}
	if err != nil {
		return nil, fmt.Errorf("setting up a packet socket: %w", err)
	}
	return &packetSocket{fd: fd, labelled: labelled}, nil
}

// read takes up to a batch of frames, each into its own maxFrame bytes of buffer, and returns their number.
func (s *packetSocket) read(b *batch, buffer []byte) int {
	for i := range batchSize {
		b.setFrame(i, buffer[i*maxFrame:][:maxFrame])
		b.stamps[i].at = unix.Timespec{}
		b.headers[i].Control = (*byte)(unsafe.Pointer(&b.stamps[i]))
		b.headers[i].SetControllen(int(unsafe.Sizeof(b.stamps[i])))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.headers)),
		batchSize, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// write sends frames, and returns how many the socket had no room for. Any other failure means that the link is down,
// which the router knows or will soon learn.
func (s *packetSocket) write(b *batch, sends []machine.Send, indexByPort []int32) (overruns uint64) {
	for len(sends) > 0 {
		count := min(len(sends), batchSize)
		for i, send := range sends[:count] {
			b.setFrame(i, send.Payload)
			b.links[i] = broadcastAddress(etherType(wire.Labelled(send.Payload)), indexByPort[send.Port])
		}
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.headers)),
			uintptr(count), 0, 0, 0)
		if errno == unix.EAGAIN {
			overruns++
		}
		// A short count means that the next frame failed. Sending it again could put it on the wire twice.
		if errno != 0 {
			sent = 0
		}
		sends = sends[min(int(sent)+1, count):]
	}
	return overruns
}

// drops returns how many frames the kernel has had no room for since the last call.
func (s *packetSocket) drops() uint64 {
	stats, _ := socketOption[unix.TpacketStats](s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	return uint64(stats.Drops)
}

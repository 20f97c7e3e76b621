package daemon

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// The kernel charges for queued frames only, so roomy buffers cost an idle router nothing.
const (
	baseBuffer    = 4 << 20
	bufferPerPort = 16 << 10
)

var etherType = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, wire.EtherType))

// A packetSocket carries TRP's frames on every interface of the namespace.
type packetSocket struct {
	fd int
	// The kernel fills these in. They live here so that a read allocates nothing.
	from   unix.RawSockaddrLinklayer
	vector unix.Iovec
	header unix.Msghdr
	stamp  struct {
		unix.Cmsghdr
		at unix.Timespec
	}
}

// openPacketSocket returns a socket for the steady hellos, or one for all other frames. The router
// reads the first only when it is awake anyway, which saves most of an idle lab's wake-ups.
func openPacketSocket(steady bool, ports int) (*packetSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket, which needs CAP_NET_RAW: %w", err)
	}
	test := unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JSET | unix.BPF_K, K: uint32(wire.FlagSteady), Jt: 1}
	if steady {
		test.Jt, test.Jf = 0, 1
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: wire.FlagsOffset},
		test,
		{Code: unix.BPF_RET | unix.BPF_K, K: 1 << 17},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
	}
	size := baseBuffer + ports*bufferPerPort
	for forced, plain := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, size) // a small buffer shows as overruns
		}
	}
	err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	if err == nil {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: etherType})
	}
	if err != nil {
		return nil, fmt.Errorf("setting up a packet socket: %w", err)
	}
	return &packetSocket{fd: fd}, nil
}

// read takes one frame into buffer, and returns its length, interface index and time of arrival.
func (s *packetSocket) read(buffer []byte) (n int, index int32, at unix.Timespec, ok bool) {
	s.vector.Base, s.stamp.at = &buffer[0], unix.Timespec{}
	s.vector.SetLen(len(buffer))
	s.header = unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&s.from)), Namelen: unix.SizeofSockaddrLinklayer,
		Iov: &s.vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&s.stamp)),
	}
	s.header.SetControllen(int(unsafe.Sizeof(s.stamp)))
	size, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.header)), 0)
	return int(size), s.from.Ifindex, s.stamp.at, errno == 0
}

// write sends a frame, and reports whether the socket had room. Other failures are the link's:
// it is down, or about to be found so.
func (s *packetSocket) write(index int32, payload []byte) bool {
	to := unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: etherType, Ifindex: index, Halen: 6, Addr: [8]byte{255, 255, 255, 255, 255, 255}}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&payload[0])), uintptr(len(payload)),
		0, uintptr(unsafe.Pointer(&to)), unsafe.Sizeof(to))
	return errno != unix.EAGAIN
}

// drops returns how many frames the kernel has had no room for since the last call.
func (s *packetSocket) drops() uint64 {
	stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return uint64(stats.Drops)
}

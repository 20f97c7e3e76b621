package kernel

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// queueSize is the size of a socket's receive buffer. The kernel charges only for what is queued.
const queueSize = 32 << 20

// A Socket is a socket for measuring. It has a deep queue and the kernel's time stamps, so it can be read late. It
// stays out of Go's poller, so that a packet wakes no thread.
type Socket struct {
	fd      int
	dropped uint32
}

func (ns *Namespace) socket(family, kind int) (*Socket, error) { return ns.socketOf(family, kind, 0) }

func (ns *Namespace) socketOf(family, kind, protocol int) (*Socket, error) {
	s := &Socket{}
	err := ns.Do(func() (err error) {
		s.fd, err = unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		return err
	})
	if err != nil {
		return nil, err
	}
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, queueSize) != nil {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, queueSize) // a shallow queue shows as drops
	}
	if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// ListenUDP opens a UDP socket on all of the namespace's addresses.
func (ns *Namespace) ListenUDP(port int) (*Socket, error) {
	s, err := ns.socket(unix.AF_INET, unix.SOCK_DGRAM)
	if err != nil {
		return nil, fmt.Errorf("opening a UDP socket: %w", err)
	}
	if err := unix.Bind(s.fd, &unix.SockaddrInet4{Port: port}); err != nil {
		return nil, errors.Join(fmt.Errorf("binding UDP port %d: %w", port, err), s.Close())
	}
	return s, nil
}

// SendTo sends a datagram. With no source address, the kernel chooses one.
func (s *Socket) SendTo(payload []byte, from netip.Addr, to netip.AddrPort) error {
	var source []byte
	if from.IsValid() {
		source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})
	}
	return unix.Sendmsg(s.fd, payload, source, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}, 0)
}

// Receive returns the size of the next packet, or false if there is none.
func (s *Socket) Receive(buffer []byte) (int, bool) { return rawIO(unix.SYS_READ, s.fd, buffer) }

// Send puts a whole frame on the interface of a tap.
func (s *Socket) Send(frame []byte) error {
	_, err := unix.Write(s.fd, frame)
	return err
}

// SocketDrops returns how many packets a socket has had no room for since it was opened.
func SocketDrops(fd int) (uint32, error) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return 0, errno
	}
	return info[unix.SK_MEMINFO_DROPS], nil
}

// Close closes the socket.
func (s *Socket) Close() error { return unix.Close(s.fd) }

const (
	batch = 64
	// SnapLength is the most of a packet that a reader sees.
	SnapLength = 2048
)

// A Reader holds the buffers to read any number of sockets, one at a time.
type Reader struct {
	headers [batch]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batch]unix.Iovec
	stamps  [batch]struct {
		unix.Cmsghdr
		at unix.Timespec
	}
	packets [batch][SnapLength]byte
}

// Drain passes on each queued packet with its whole size, and reports whether any was missed.
func (r *Reader) Drain(s *Socket, epoch Epoch, take func(at bus.Instant, packet []byte, size int)) (missed bool) {
	return r.DrainUntil(s, epoch, math.MaxInt64, take)
}

// DrainUntil is Drain for a caller that may be slower than the packets. It stops soon after the packets that had
// arrived by an instant.
func (r *Reader) DrainUntil(
	s *Socket, epoch Epoch, until bus.Instant, take func(at bus.Instant, packet []byte, size int),
) (missed bool) {
	for full := false; ; full = true {
		count := r.read(s)
		for i := range count {
			size := int(r.headers[i].size)
			take(epoch.Instant(r.stamps[i].at), r.packets[i][:min(size, SnapLength)], size)
		}
		if count == batch && epoch.Instant(r.stamps[batch-1].at) <= until {
			continue
		}
		if !full && count < batch {
			return false // too few to have filled any queue
		}
		drops, err := SocketDrops(s.fd)
		missed = err != nil || drops != s.dropped
		s.dropped = drops
		return missed
	}
}

func (r *Reader) read(s *Socket) int {
	for i := range r.headers {
		r.vectors[i].Base = &r.packets[i][0]
		r.vectors[i].SetLen(SnapLength)
		r.headers[i].Msghdr = unix.Msghdr{Iov: &r.vectors[i], Iovlen: 1, Control: (*byte)(unsafe.Pointer(&r.stamps[i]))}
		r.headers[i].SetControllen(int(unsafe.Sizeof(r.stamps[i])))
	}
	n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&r.headers)), batch,
		unix.MSG_TRUNC, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// A PollSet tells which of many sockets have something to read.
type PollSet struct{ fd int }

// NewPollSet returns an empty set.
func NewPollSet() (*PollSet, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	return &PollSet{fd}, nil
}

// Add adds a socket under a key.
func (s *PollSet) Add(socket *Socket, key int32) error { return s.add(socket.fd, key, 0) }

// AddTAP adds a device under a key. It is reported once for each new frame, and not while it is merely down.
func (s *PollSet) AddTAP(device *TAP, key int32) error { return s.add(device.fd, key, unix.EPOLLET) }

func (s *PollSet) add(fd int, key int32, flags uint32) error {
	return unix.EpollCtl(s.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN | flags, Fd: key})
}

// Readable yields the keys of the sockets that have something to read. The caller drains each.
func (s *PollSet) Readable() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		var events [256]unix.EpollEvent
		for count := len(events); count == len(events); {
			// With no wait, there is nothing to interrupt, and no need to tell Go's scheduler.
			ready, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(s.fd), uintptr(unsafe.Pointer(&events)),
				uintptr(len(events)), 0, 0, 0)
			count = int(ready)
			for _, event := range events[:max(count, 0)] {
				if !yield(event.Fd) {
					return
				}
			}
		}
	}
}

// Close closes the set, and none of its sockets.
func (s *PollSet) Close() error { return unix.Close(s.fd) }

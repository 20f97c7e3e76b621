package daemon

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A source is something that the event loop waits for. Sources are bits, so a set is one too.
type source int32

const (
	linkSource source = 1 << iota
	frameSource
	tunSource
	listenSource
	clientSource
)

// A poller waits on its own epoll set through Go's poller. Every other call in the loop is raw
// and does not block, so an idle router wakes one thread and leaves the scheduler asleep.
type poller struct {
	fd       int
	file     *os.File
	conn     syscall.RawConn
	deadline time.Time
	events   [8]unix.EpollEvent
	ready    source
	check    func(uintptr) bool
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err == nil {
		err = unix.SetNonblock(fd, true)
	}
	if err != nil {
		return nil, fmt.Errorf("making an epoll set: %w", err)
	}
	p := &poller{fd: fd, file: os.NewFile(uintptr(fd), "epoll")}
	p.check = func(uintptr) bool {
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(fd), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), 0, 0, 0)
		for i := 0; errno == 0 && i < int(n); i++ {
			p.ready |= source(p.events[i].Fd)
		}
		return p.ready != 0 || errno != 0
	}
	p.conn, err = p.file.SyscallConn()
	return p, err
}

func (p *poller) add(fd int, s source) error {
	if err := unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(s)}); err != nil {
		return fmt.Errorf("adding to the epoll set: %w", err)
	}
	return nil
}

// wait returns the sources that are ready, once there is one or the deadline has come.
func (p *poller) wait(deadline time.Time) (source, error) {
	if !deadline.Equal(p.deadline) {
		if err := p.file.SetReadDeadline(deadline); err != nil {
			return 0, err
		}
		p.deadline = deadline
	}
	p.ready = 0
	err := p.conn.Read(p.check)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.check(0)
		err = nil
	}
	return p.ready, err
}

// transfer is a raw read or write of a descriptor that does not block.
func transfer(call uintptr, fd int, b []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	return int(n), errno
}

package daemon

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
)

// A source is something that the event loop waits for. Each is one bit, so a value can also be a set of them.
type source int32

const (
	timerSource source = 1 << iota
	linkSource
	controlSource
	dataSource
	tunSource
	lanSource
	listenSource
	clientSource
)

// A poller waits for input with a single raw system call, since the cost of wake-ups limits the size of a lab.
type poller struct {
	fd, timer int
	deadline  control.Instant
	events    [8]unix.EpollEvent
}

func newPoller() (p *poller, err error) {
	p = &poller{deadline: machine.Never}
	if p.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err == nil {
		p.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	}
	if err != nil {
		return nil, fmt.Errorf("setting up the event loop: %w", err)
	}
	return p, p.add(p.timer, timerSource)
}

func (p *poller) add(fd int, s source) error {
	err := unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(s)})
	if err != nil {
		return fmt.Errorf("adding to the epoll set: %w", err)
	}
	return nil
}

// wait returns the sources that are ready, once there is one or the deadline has come. After a signal it returns none.
func (p *poller) wait(deadline control.Instant) (ready source, err error) {
	if deadline != p.deadline {
		p.setTimer(deadline)
	}
	n, errno := p.block()
	if errno == unix.EINTR {
		return 0, nil
	}
	if errno != 0 {
		return 0, errno
	}
	ready = p.sources(n)
	if ready&timerSource != 0 {
		p.deadline = 0 // so the next wait sets the timer again, which also clears it
	}
	return ready, nil
}

// poll returns the sources that are ready now.
func (p *poller) poll() source {
	// With no wait, there is nothing to interrupt.
	n, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events)),
		uintptr(len(p.events)), 0, 0, 0)
	return p.sources(n)
}

func (p *poller) sources(events uintptr) (ready source) {
	for _, event := range p.events[:events] {
		ready |= source(event.Fd)
	}
	return ready
}

// block waits in epoll. If the spare threads were shed, the call is raw. Otherwise it tells Go's scheduler of the wait,
// because the runtime's monitor is then awake, and would interrupt a raw call a hundred times a second.
func (p *poller) block() (events uintptr, errno unix.Errno) {
	const forever = ^uintptr(0)
	fd, room := uintptr(p.fd), uintptr(len(p.events))
	into := unsafe.Pointer(&p.events)
	if threadsShed {
		events, _, errno = unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(into), room, forever, 0, 0)
	} else {
		events, _, errno = unix.Syscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(into), room, forever, 0, 0)
	}
	return events, errno
}

func (p *poller) setTimer(deadline control.Instant) {
	var spec unix.ItimerSpec
	p.deadline = deadline
	if deadline != machine.Never {
		spec.Value = unix.NsecToTimespec(max(int64(deadline), 1))
	}
	// The descriptor and the time are valid, so this cannot fail.
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(p.timer), unix.TFD_TIMER_ABSTIME,
		uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

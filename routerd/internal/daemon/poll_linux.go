package daemon

import (
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/trp"
)

// A source is something that the event loop waits for. Sources are bits, so a set is one too.
type source int32

const (
	timerSource source = 1 << iota
	linkSource
	controlSource
	dataSource
	tunSource
	listenSource
	clientSource
)

// restPeriod is long enough for Go's monitor thread to see the router idle, and go to sleep.
const restPeriod = 30 * time.Millisecond

// A poller waits for input at the cost of one system call, since wake-ups set the size of a lab.
//
// It blocks in a raw call, unknown to Go's scheduler, and keeps no Go timer. The scheduler's monitor
// thread then sleeps on. When it does wake, for the collector or by itself, it interrupts the call;
// the poller then waits through Go's own poller for a while, so that the runtime can do its work.
type poller struct {
	fd, timer int
	deadline  control.Instant
	events    [8]unix.EpollEvent

	conn      syscall.RawConn
	restUntil control.Instant
}

func newPoller(now control.Instant) (p *poller, err error) {
	p = &poller{deadline: trp.Never, restUntil: now.Add(restPeriod)}
	if p.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err == nil {
		err = unix.SetNonblock(p.fd, true)
	}
	if err == nil {
		p.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	}
	if err == nil {
		p.conn, err = os.NewFile(uintptr(p.fd), "epoll").SyscallConn()
	}
	if err != nil {
		return nil, fmt.Errorf("setting up the event loop: %w", err)
	}
	return p, p.add(p.timer, timerSource)
}

func (p *poller) add(fd int, s source) error {
	if err := unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(s)}); err != nil {
		return fmt.Errorf("adding to the epoll set: %w", err)
	}
	return nil
}

// wait returns the sources that are ready, once there is one or the deadline has come.
func (p *poller) wait(c clock, deadline control.Instant) (ready source, err error) {
	if deadline != p.deadline {
		p.setTimer(deadline)
	}
	if c.now() >= p.restUntil {
		if ready = p.poll(-1); ready == 0 {
			p.restUntil = c.now().Add(restPeriod)
		}
	}
	if ready == 0 {
		ready, err = p.rest()
	}
	if ready&timerSource != 0 {
		p.deadline = 0 // setting the timer again also clears it
	}
	return ready, err
}

func (p *poller) rest() (ready source, err error) {
	err = p.conn.Read(func(uintptr) bool { ready = p.poll(0); return ready != 0 })
	return ready, err
}

func (p *poller) poll(timeout int) (ready source) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), uintptr(timeout), 0, 0)
	for i := 0; errno == 0 && i < int(n); i++ {
		ready |= source(p.events[i].Fd)
	}
	return ready
}

func (p *poller) setTimer(deadline control.Instant) {
	var spec unix.ItimerSpec
	if p.deadline = deadline; deadline != trp.Never {
		spec.Value = unix.NsecToTimespec(max(int64(deadline), 1))
	}
	// The descriptor and the time are valid, so this cannot fail.
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(p.timer), unix.TFD_TIMER_ABSTIME, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

// transfer is a raw read or write of a descriptor that does not block.
func transfer(call uintptr, fd int, b []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	return int(n), errno
}

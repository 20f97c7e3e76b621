// Package turns runs a router's programs at one instant of a virtual clock, until none has anything left to do.
//
// A thread that waits by a call which the preloaded library replaces sits on a seat of the router's clockpage.Page.
// Such threads run one at a time and in a fixed order, so the host's scheduler decides nothing. A thread may also block
// in a call with no timeout, such as read. The kernel wakes that one, and /proc shows when it sleeps again. A seccomp
// filter catches every other way to wait for a time.
package turns

import (
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/clockpage"
)

// Pages holds a clockpage.Page for each router of a lab.
type Pages struct {
	file   *os.File
	memory []byte
	// lastPID shows the newest process or thread on the host. While that stays the same, no router has a new one.
	lastPID *os.File
}

// NewPages returns the pages for a number of routers.
func NewPages(count int) (_ *Pages, err error) {
	p := &Pages{}
	if p.lastPID, err = os.Open("/proc/sys/kernel/ns_last_pid"); err != nil {
		return nil, fmt.Errorf("the virtual clock needs a kernel with CONFIG_CHECKPOINT_RESTORE: %w", err)
	}
	size := count * os.Getpagesize()
	fd, err := unix.MemfdCreate("clock", unix.MFD_CLOEXEC)
	if err == nil {
		p.file = os.NewFile(uintptr(fd), "clock")
		err = p.file.Truncate(int64(size))
	}
	if err == nil {
		p.memory, err = unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("making the virtual clock's memory: %w", err), p.Close())
	}
	return p, nil
}

// Router returns the router of a page, with no programs yet. One that works for longer than spinLimit at one instant is
// taken never to wait.
func (p *Pages) Router(index int, spinLimit time.Duration) *Router {
	offset := index * os.Getpagesize()
	return &Router{
		Page:      (*clockpage.Page)(unsafe.Pointer(&p.memory[offset])),
		Variable:  fmt.Sprintf("%s=%d:%s", clockpage.Variable, offset, SharedPath(p.file)),
		Core:      AnyCore,
		spinLimit: spinLimit,
		tree:      tree{lastPID: int(p.lastPID.Fd())},
	}
}

// SharedPath returns a path by which the agent's children can open one of its files. It has no space or colon, which
// LD_PRELOAD cannot take.
func SharedPath(file *os.File) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), file.Fd()) }

// Close frees the pages. No Router may be used after it.
func (p *Pages) Close() (err error) {
	if p.memory != nil {
		err = unix.Munmap(p.memory)
	}
	if p.file != nil {
		err = errors.Join(err, p.file.Close())
	}
	return errors.Join(err, p.lastPID.Close())
}

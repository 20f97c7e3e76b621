package procs

import (
	"os"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// A List is some processes, each pinned by a descriptor.
type List []*Process

// ContainerProcesses returns the processes of the container whose first process is p: those with a mark, or all if the
// mark is empty.
func (p *Process) ContainerProcesses(mark string) (found List) {
	container := kernel.NamespaceOf(p.pid, "pid")
	// If p is still alive after its namespace was read, its id was not reused. A container that shares the host's
	// process ids is not one of ours.
	if container == 0 || container == kernel.NamespaceOf(os.Getpid(), "pid") || p.Ended() {
		return nil
	}
	belongs := func(pid int) bool {
		return kernel.NamespaceOf(pid, "pid") == container && (mark == "" || markOf(pid) == mark)
	}
	entries, _ := os.ReadDir("/proc") // with no list, there are none to tell of
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && belongs(pid) {
			if process, err := adopt(pid, func() bool { return belongs(pid) }); err == nil {
				found = append(found, process)
			}
		}
	}
	return found
}

// Signal sends a signal to each process.
func (l List) Signal(signal syscall.Signal) {
	for _, p := range l {
		p.Signal(signal)
	}
}

// Close releases the descriptors. The processes run on.
func (l List) Close() {
	for _, p := range l {
		_ = p.pidfd.Close() // it only pinned the process
	}
}

// SignalContainer sends a signal to p's ContainerProcesses.
func (p *Process) SignalContainer(signal syscall.Signal, mark string) {
	found := p.ContainerProcesses(mark)
	defer found.Close()
	found.Signal(signal)
}

// Ended reports whether the process has ended.
func (p *Process) Ended() bool {
	alive := false
	if conn, err := p.pidfd.SyscallConn(); err == nil {
		// This fails if Wait has closed the descriptor, and so only after the process has ended.
		_ = conn.Control(func(fd uintptr) { alive = unix.PidfdSendSignal(int(fd), 0, nil, 0) == nil })
	}
	return !alive
}

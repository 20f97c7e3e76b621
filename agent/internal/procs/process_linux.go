package procs

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// A Process is a child that is waited for through Go's poller. os/exec would hold a thread for each.
type Process struct {
	pid   int
	pidfd *os.File
}

// Start runs a program in the calling thread's namespaces. It outlives the agent.
func Start(args, environment []string, descriptors []uintptr) (*Process, error) {
	pid, pidfd, err := fork(args, environment, descriptors, syscall.SysProcAttr{Setpgid: true})
	if err != nil {
		return nil, err
	}
	return newProcess(pid, pidfd), nil
}

func fork(args, environment []string, descriptors []uintptr, sys syscall.SysProcAttr) (pid, pidfd int, err error) {
	sys.PidFD = &pidfd
	attributes := &syscall.ProcAttr{Dir: "/", Env: environment, Files: descriptors, Sys: &sys}
	if pid, err = syscall.ForkExec(args[0], args, attributes); err != nil {
		err = fmt.Errorf("starting %s: %w", args[0], err)
	}
	return pid, pidfd, err
}

func newProcess(pid, pidfd int) *Process {
	_ = unix.SetNonblock(pidfd, true) // without it, Wait merely holds a thread
	return &Process{pid: pid, pidfd: os.NewFile(uintptr(pidfd), "pidfd")}
}

// Descriptors returns the descriptors of files, which must stay open while they are used.
func Descriptors(files ...*os.File) (descriptors []uintptr) {
	for _, file := range files {
		descriptors = append(descriptors, file.Fd())
	}
	return descriptors
}

// Adopt takes over a marked process that an earlier agent started for a deployment.
func (o Owner) Adopt(pid int, deployment bus.ID) (*Process, error) {
	return adopt(pid, func() bool { return markOf(pid) == o.Mark(deployment, namespaceOf(pid)) })
}

// AdoptIn takes over a process in one of a lab's namespaces.
func AdoptIn(pid int, namespace uint64) (*Process, error) {
	return adopt(pid, func() bool { return namespaceOf(pid) == namespace })
}

func adopt(pid int, ours func() bool) (*Process, error) {
	pidfd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return nil, err
	}
	// The descriptor pins the process, so checking now rules out a reused id.
	if !ours() {
		return nil, errors.Join(fmt.Errorf("process %d is another one now", pid), unix.Close(pidfd))
	}
	return newProcess(pid, pidfd), nil
}

// PID returns the process's id.
func (p *Process) PID() int { return p.pid }

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) {
	if conn, err := p.pidfd.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { _ = unix.PidfdSendSignal(int(fd), signal, nil, 0) })
	}
}

// SetNice sets the niceness of a running process, with its threads and children.
func (p *Process) SetNice(nice int) {
	_ = unix.Setpriority(unix.PRIO_PGRP, p.pid, nice) // it leads its group, unless it has ended
}

// Wait waits for the process to end, and returns words on how it did, such as "exited with status 1".
func (p *Process) Wait() string {
	defer p.pidfd.Close()
	if conn, err := p.pidfd.SyscallConn(); err == nil {
		_ = conn.Read(func(fd uintptr) bool { return exited(int(fd), 0) }) // Wait4 below waits in any case
	}
	var status unix.WaitStatus
	var err error = unix.EINTR
	for errors.Is(err, unix.EINTR) {
		_, err = unix.Wait4(p.pid, &status, 0, nil)
	}
	if err != nil {
		return "ended" // only its parent learns how
	}
	if status.Signaled() {
		return fmt.Sprintf("was ended by %s", unix.SignalName(status.Signal()))
	}
	return fmt.Sprintf("exited with status %d", status.ExitStatus())
}

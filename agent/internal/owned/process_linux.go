package owned

import (
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Process is a child that is waited for through Go's poller. os/exec would hold a thread for each.
type Process struct {
	pid   int
	pidfd *os.File
}

// Start runs a program in the calling thread's namespaces. It outlives the agent.
func Start(args, environment []string, files []*os.File) (*Process, error) {
	pidfd := -1
	attributes := &syscall.ProcAttr{Dir: "/", Env: environment, Sys: &syscall.SysProcAttr{Setpgid: true, PidFD: &pidfd}}
	for _, file := range files {
		attributes.Files = append(attributes.Files, file.Fd())
	}
	pid, err := syscall.ForkExec(args[0], args, attributes)
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", args[0], err)
	}
	_ = unix.SetNonblock(pidfd, true) // without it, Wait merely holds a thread
	return &Process{pid: pid, pidfd: os.NewFile(uintptr(pidfd), "pidfd")}, nil
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) {
	if conn, err := p.pidfd.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { _ = unix.PidfdSendSignal(int(fd), signal, nil, 0) })
	}
}

// Wait waits for the process to end, and says how it did.
func (p *Process) Wait() string {
	defer p.pidfd.Close()
	if conn, err := p.pidfd.SyscallConn(); err == nil {
		_ = conn.Read(func(fd uintptr) bool { return exited(int(fd), 0) }) // Wait4 below waits in any case
	}
	var status unix.WaitStatus
	for {
		if _, err := unix.Wait4(p.pid, &status, 0, nil); err != unix.EINTR {
			break
		}
	}
	if status.Signaled() {
		return fmt.Sprintf("was ended by %s", unix.SignalName(status.Signal()))
	}
	return fmt.Sprintf("exited with status %d", status.ExitStatus())
}

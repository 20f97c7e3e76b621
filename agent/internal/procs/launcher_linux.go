package procs

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// LauncherCommand is the argument that makes tierlab a launcher.
const LauncherCommand = "launch-routers"

const (
	// maxMessage and maxDescriptors bound a request.
	maxMessage     = 16 << 10
	maxDescriptors = 16
	// launcherSocket is the launcher's standard input.
	launcherSocket = 0
)

// Launchers are small helper processes that start programs for the agent.
//
// A new process begins with a copy of its parent's descriptors. The agent has several for each router, so starting all
// routers by itself would take quadratic time. A launcher has almost none.
type Launchers struct {
	idle chan *launcher
	all  []*launcher
}

type launcher struct {
	socket  int
	process *Process
	buffer  [maxMessage]byte
}

// A request's first descriptor is the network namespace, and the rest are the program's.
type request struct {
	Args, Environment []string
	// Slack is the timer slack of the asking thread, which the program would inherit if that thread started it.
	Slack int
}

// A reply comes with the descriptor of the process, unless it is an error.
type reply struct {
	PID   int
	Error string
}

// NewLaunchers starts a number of launchers. Each ends when its socket is closed, and so when the agent ends.
//
// With ownSessions, each leads a session of its own. Where Linux shares the processors out by session, all that one
// launcher starts then counts as one process.
func NewLaunchers(count int, ownSessions bool) (*Launchers, error) {
	l := &Launchers{idle: make(chan *launcher, count)}
	for range count {
		pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			l.Close()
			return nil, fmt.Errorf("starting a launcher: %w", err)
		}
		group := syscall.SysProcAttr{Setsid: ownSessions, Setpgid: !ownSessions}
		args := []string{"/proc/self/exe", LauncherCommand}
		pid, pidfd, err := fork(args, []string{"GOMAXPROCS=1"}, []uintptr{uintptr(pair[1]), 2, 2}, group)
		_ = unix.Close(pair[1])
		if err != nil {
			l.Close()
			return nil, errors.Join(err, unix.Close(pair[0]))
		}
		l.all = append(l.all, &launcher{socket: pair[0], process: newProcess(pid, pidfd)})
		l.idle <- l.all[len(l.all)-1]
	}
	return l, nil
}

// Start is like the function Start, but in a given network namespace. The process is still the agent's child.
func (l *Launchers) Start(namespace uintptr, args, environment []string, descriptors []uintptr) (*Process, error) {
	free := <-l.idle
	defer func() { l.idle <- free }()
	fds := []int{int(namespace)}
	for _, fd := range descriptors {
		fds = append(fds, int(fd))
	}
	var answer reply
	slack, _ := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0) // zero would ask for the default
	err := send(free.socket, request{args, environment, slack}, fds...)
	if err == nil {
		fds, err = receive(free.socket, free.buffer[:], &answer)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("asking a launcher to start %s: %w", args[0], err)
	case len(fds) != 1:
		return nil, errors.New(answer.Error)
	}
	return newProcess(answer.PID, fds[0]), nil
}

// PIDs returns the launchers' process ids.
func (l *Launchers) PIDs() (pids []int) {
	for _, one := range l.all {
		pids = append(pids, one.process.PID())
	}
	return pids
}

// Close ends the launchers, once no Start is under way.
func (l *Launchers) Close() {
	for _, one := range l.all {
		_ = unix.Close(one.socket) // that is the order to end
		one.process.Wait()
	}
}

// RunLauncher serves requests until the agent hangs up.
func RunLauncher() {
	runtime.LockOSThread()
	for buffer := make([]byte, maxMessage); ; {
		var asked request
		fds, err := receive(launcherSocket, buffer, &asked)
		if err != nil || len(fds) == 0 {
			return
		}
		pid, pidfd := 0, -1
		var descriptors []uintptr
		for _, fd := range fds[1:] {
			descriptors = append(descriptors, uintptr(fd))
		}
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(asked.Slack), 0, 0, 0) // any value is accepted
		if err = unix.Setns(fds[0], unix.CLONE_NEWNET); err == nil {
			asAgentsChild := syscall.SysProcAttr{Setpgid: true, Cloneflags: syscall.CLONE_PARENT}
			pid, pidfd, err = fork(asked.Args, asked.Environment, descriptors, asAgentsChild)
		}
		if err != nil {
			err = send(launcherSocket, reply{Error: err.Error()})
		} else {
			err = send(launcherSocket, reply{PID: pid}, pidfd)
			fds = append(fds, pidfd)
		}
		for _, fd := range fds {
			_ = unix.Close(fd) // these were copies
		}
		if err != nil {
			return
		}
	}
}

func send[T request | reply](socket int, message T, fds ...int) (err error) {
	text, _ := json.Marshal(message) // plain values always encode
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Sendmsg(socket, text, rights, nil, unix.MSG_NOSIGNAL)
	}
	return err
}

func receive[T request | reply](socket int, text []byte, message *T) (fds []int, err error) {
	rights := make([]byte, unix.CmsgSpace(4*maxDescriptors))
	var size, rightsSize, flags int
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		size, rightsSize, flags, _, err = unix.Recvmsg(socket, text, rights, unix.MSG_CMSG_CLOEXEC)
	}
	switch {
	case err != nil:
		return nil, err
	case size == 0:
		return nil, errors.New("it has ended")
	case flags&unix.MSG_CTRUNC != 0:
		return nil, unix.EMFILE
	}
	if controls, _ := unix.ParseSocketControlMessage(rights[:rightsSize]); len(controls) > 0 { // the kernel wrote them
		fds, err = unix.ParseUnixRights(&controls[0])
	}
	return fds, errors.Join(err, json.Unmarshal(text[:size], message))
}

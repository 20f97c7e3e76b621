package daemon

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A router has two threads, since each takes a process id: its own, and the Go runtime's monitor.
//
// The runtime starts a thread only to give it a processor that is idle, or held by a goroutine in
// a system call that it knows of. The event loop has the one processor and makes only raw calls,
// so neither happens. If it ever did, the runtime would start a thread, and nothing would break.
//
// Go promises none of this. So a router does it only under the versions of Go that it is tested with,
// and gives up if a thread does not end. It then runs as any Go program does.

// testedGo lists those versions. Add one once this package's tests and TestARouterKeepsToTwoThreads pass under it.
var testedGo = []string{"go1.26"}

const (
	// monitorSlack stretches the monitor's sleeps, which last 10 ms at most while a processor is held.
	monitorSlack = time.Hour
	usualSlack   = 50 * time.Microsecond
	// mostSpares ends the shedding under a runtime that keeps a thread for itself, as cgo's does.
	mostSpares = 64
	// shedTimeout allows for a host on which thousands of routers wait for a processor.
	shedTimeout = 20 * time.Second
	futexWait   = 0
)

// threadsShed says that the event loop may keep its processor while it waits.
var threadsShed bool

// isTested takes what runtime.Version gives. A build with experiments, or between releases, has more than numbers there.
func isTested(goVersion string) bool {
	return slices.ContainsFunc(testedGo, func(series string) bool {
		patch, found := strings.CutPrefix(goVersion, series+".")
		return found && strings.Trim(patch, "0123456789") == ""
	})
}

// CalmMonitor has the kernel wake the runtime's monitor thread once an hour. Starting a router
// costs less the sooner it is called.
func CalmMonitor() error {
	if !isTested(runtime.Version()) {
		return fmt.Errorf("it was built with %s, and ends threads only under %s", runtime.Version(), strings.Join(testedGo, ", "))
	}
	if err := setMonitorSlack(monitorSlack); err != nil {
		return fmt.Errorf("slowing Go's monitor thread, which needs /proc and CAP_SYS_NICE: %w", err)
	}
	return nil
}

func setMonitorSlack(slack time.Duration) error {
	threads, err := listThreads()
	if err != nil {
		return err
	}
	return setSlack(threads[1], slack) // the runtime starts the monitor before any other
}

// restoreThreads undoes CalmMonitor, in the threads that have inherited the monitor's slack too.
func restoreThreads() {
	threads, _ := listThreads() // CalmMonitor could list them
	for _, thread := range threads {
		_ = setSlack(thread, usualSlack) // it may be one that is ending
		// The runtime ignores this signal, which only ends a sleep that has begun.
		id, _ := strconv.Atoi(thread)
		_ = unix.Tgkill(unix.Getpid(), id, unix.SIGURG)
	}
}

// ShedThreads ends the spare threads that the runtime has started so far. It must follow
// CalmMonitor, and be called from an init function: only there is the caller sure to stay on the
// first thread, which must not end. LockOSThread would start a thread of its own.
//
// If it fails, the router still works.
func ShedThreads() error {
	runtime.GOMAXPROCS(1)
	deadline := time.Now().Add(shedTimeout)
	for ended := range mostSpares {
		if started, _ := runtime.ThreadCreateProfile(nil); started-ended <= 2 {
			break
		}
		// A thread that the monitor started has its slack, and would oversleep.
		if threads, err := listThreads(); err == nil {
			for _, spare := range threads[2:] {
				_ = setSlack(spare, usualSlack) // it may be one that is ending
			}
		}
		if !endSpare(readyEnd(), deadline) {
			restoreThreads()
			return fmt.Errorf("a spare thread had not ended after %v", shedTimeout)
		}
	}
	threadsShed = true
	return nil
}

// An ending is the state of a thread that is to end.
type ending struct{ atomic.Uint32 }

const (
	// hasEnded is what the kernel writes.
	hasEnded = iota
	isQueued
	isEnding
	isCalledOff
)

// readyEnd queues a goroutine that ends the thread which runs it. To the runtime that thread is then in
// a system call for good, so it is never waited for, signalled, or given work.
func readyEnd() *ending {
	e := new(ending)
	e.Store(isQueued)
	go func() {
		// If the caller is preempted, this runs on the only processor, which only the monitor could then take back.
		for runtime.GOMAXPROCS(0) < 2 {
			runtime.Gosched()
		}
		if !e.CompareAndSwap(isQueued, isEnding) {
			return
		}
		// The kernel clears the word, and wakes its waiter, when this thread ends.
		_, _, _ = syscall.RawSyscall(unix.SYS_SET_TID_ADDRESS, uintptr(unsafe.Pointer(e)), 0, 0)
		_, _, _ = syscall.Syscall(unix.SYS_EXIT, 0, 0, 0)
	}()
	return e
}

// endSpare lends a spare thread a second processor, and reports whether it ended in time. If it did not, the
// processor stays: taking it back could move the ending goroutine to the first thread.
func endSpare(e *ending, deadline time.Time) bool {
	runtime.GOMAXPROCS(2)
	for state := e.Load(); state != hasEnded; state = e.Load() {
		left := time.Until(deadline)
		if left <= 0 {
			e.CompareAndSwap(isQueued, isCalledOff)
			return false
		}
		timeout := unix.NsecToTimespec(int64(left))
		_, _, _ = syscall.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(e)), futexWait, uintptr(state), uintptr(unsafe.Pointer(&timeout)), 0, 0)
	}
	runtime.GOMAXPROCS(1)
	return true
}

// listThreads returns the ids of the process's first threads, oldest first. There are at least two.
func listThreads() (ids []string, err error) {
	var buffer [1024]byte
	n, err := onFile("/proc/self/task", unix.O_RDONLY, unix.SYS_GETDENTS64, buffer[:])
	if err != nil {
		return nil, err
	}
	if _, _, ids = unix.ParseDirent(buffer[:n], -1, nil); len(ids) < 2 {
		return nil, unix.ESRCH
	}
	return ids, nil
}

func setSlack(thread string, slack time.Duration) error {
	_, err := onFile("/proc/"+thread+"/timerslack_ns", unix.O_WRONLY, unix.SYS_WRITE, strconv.AppendInt(nil, int64(slack), 10))
	return err
}

// onFile reads or writes a file once. Its calls are raw, since in any other the monitor may start a thread that the listing has missed.
func onFile(path string, mode, call uintptr, b []byte) (int, error) {
	const noDirectory = 0 // the path is absolute
	name := append([]byte(path), 0)
	file, _, errno := unix.RawSyscall(unix.SYS_OPENAT, noDirectory, uintptr(unsafe.Pointer(&name[0])), mode|unix.O_CLOEXEC)
	if errno != 0 {
		return 0, errno
	}
	n, errno := transfer(call, int(file), b)
	if _, _, _ = unix.RawSyscall(unix.SYS_CLOSE, file, 0, 0); errno != 0 {
		return 0, errno
	}
	return n, nil
}

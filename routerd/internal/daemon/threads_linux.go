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

// Each thread takes a process id, so a router keeps just two: its own, and the Go runtime's monitor.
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
	// mostSpares bounds the threads that are ended. A runtime that always keeps one in reserve, as cgo's does, would
	// otherwise be asked for ever.
	mostSpares = 64
	// shedTimeout allows for a host on which thousands of routers wait for a processor.
	shedTimeout = 20 * time.Second
	futexWait   = 0
)

// threadsShed says that the event loop may keep its processor while it waits.
var threadsShed bool

// isTested reports whether a result of runtime.Version is a release of a tested series. A build with experiments, or
// one between releases, has more than digits after the series, and is not.
func isTested(goVersion string) bool {
	return slices.ContainsFunc(testedGo, func(series string) bool {
		patch, found := strings.CutPrefix(goVersion, series+".")
		return found && strings.Trim(patch, "0123456789") == ""
	})
}

// SlowMonitor has the kernel wake the runtime's monitor thread only once an hour. The sooner it is called, the less a
// router's start costs.
func SlowMonitor() error {
	if !isTested(runtime.Version()) {
		return fmt.Errorf("it was built with %s, and ends threads only under %s",
			runtime.Version(), strings.Join(testedGo, ", "))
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

// restoreThreads undoes SlowMonitor, in the threads that have inherited the monitor's slack too.
func restoreThreads() {
	threads, _ := listThreads() // SlowMonitor could list them
	for _, thread := range threads {
		_ = setSlack(thread, usualSlack) // it may be one that is ending
		// The runtime ignores this signal, which only ends a sleep that has begun.
		id, _ := strconv.Atoi(thread)
		_ = unix.Tgkill(unix.Getpid(), id, unix.SIGURG)
	}
}

// ShedThreads ends the spare threads that the runtime has started so far. It must follow
// SlowMonitor, and be called from an init function: only there is the caller sure to stay on the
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
		// A thread that the monitor started has inherited its timer slack, and would oversleep.
		if threads, err := listThreads(); err == nil {
			for _, spare := range threads[2:] {
				_ = setSlack(spare, usualSlack) // it may be one that is ending
			}
		}
		if !endSpareThread(queueThreadExit(), deadline) {
			restoreThreads()
			return fmt.Errorf("a spare thread had not ended after %v", shedTimeout)
		}
	}
	threadsShed = true
	return nil
}

// A threadExit is the state of a thread that is to end. It is also the futex that the kernel clears when the thread has
// gone.
type threadExit struct{ atomic.Uint32 }

const (
	// hasEnded is what the kernel writes.
	hasEnded = iota
	isQueued
	isEnding
	isCancelled
)

// queueThreadExit starts a goroutine that ends whichever thread runs it. The runtime then sees that thread as being in
// a system call for good, so it never waits for it, signals it, or gives it work.
func queueThreadExit() *threadExit {
	e := new(threadExit)
	e.Store(isQueued)
	go func() {
		// Wait for the second processor. If the caller is preempted, this goroutine runs on the only one, and ending
		// its thread would leave that processor held until the monitor took it back.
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

// endSpareThread adds a second processor, so that a spare thread runs the goroutine of queueThreadExit. It reports
// whether that thread ended in time. If not, the second processor stays, since removing it could move the goroutine to
// the first thread.
func endSpareThread(e *threadExit, deadline time.Time) bool {
	runtime.GOMAXPROCS(2)
	for state := e.Load(); state != hasEnded; state = e.Load() {
		left := time.Until(deadline)
		if left <= 0 {
			e.CompareAndSwap(isQueued, isCancelled)
			return false
		}
		timeout := unix.NsecToTimespec(int64(left))
		_, _, _ = syscall.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(e)), futexWait, uintptr(state),
			uintptr(unsafe.Pointer(&timeout)), 0, 0)
	}
	runtime.GOMAXPROCS(1)
	return true
}

// listThreads returns the ids of the process's first threads, oldest first. There are at least two.
func listThreads() (ids []string, err error) {
	var buffer [1024]byte
	n, err := accessFile("/proc/self/task", unix.O_RDONLY, unix.SYS_GETDENTS64, buffer[:])
	if err != nil {
		return nil, err
	}
	_, _, ids = unix.ParseDirent(buffer[:n], -1, nil)
	if len(ids) < 2 {
		return nil, unix.ESRCH
	}
	return ids, nil
}

func setSlack(thread string, slack time.Duration) error {
	_, err := accessFile("/proc/"+thread+"/timerslack_ns", unix.O_WRONLY, unix.SYS_WRITE,
		strconv.AppendInt(nil, int64(slack), 10))
	return err
}

// accessFile reads or writes a file once. Its system calls are raw, because during any other kind the monitor may start
// a thread that the listing has missed.
func accessFile(path string, mode, call uintptr, b []byte) (int, error) {
	const noDirectory = 0 // the path is absolute
	name := append([]byte(path), 0)
	file, _, errno := unix.RawSyscall(unix.SYS_OPENAT, noDirectory, uintptr(unsafe.Pointer(&name[0])),
		mode|unix.O_CLOEXEC)
	if errno != 0 {
		return 0, errno
	}
	n, errno := rawIO(call, int(file), b)
	_, _, _ = unix.RawSyscall(unix.SYS_CLOSE, file, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return n, nil
}

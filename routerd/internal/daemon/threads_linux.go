package daemon

import (
	"fmt"
	"runtime"
	"strconv"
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

const (
	// monitorSlack stretches the monitor's sleeps, which last 10 ms at most while a processor is held.
	monitorSlack = time.Hour
	usualSlack   = 50 * time.Microsecond
	// mostSpares ends the shedding under a runtime that keeps a thread for itself, as cgo's does.
	mostSpares = 64
	futexWait  = 0
)

// CalmMonitor has the kernel wake the runtime's monitor thread once an hour. Starting a router
// costs less the sooner it is called.
func CalmMonitor() error {
	threads, err := listThreads()
	if err == nil {
		err = setSlack(threads[1], monitorSlack) // the runtime starts it before any other
	}
	if err != nil {
		return fmt.Errorf("slowing Go's monitor thread, which needs /proc and CAP_SYS_NICE: %w", err)
	}
	return nil
}

// ShedThreads ends the spare threads that the runtime has started so far. It must follow
// CalmMonitor, and be called from an init function: only there is the caller sure to stay on the
// first thread, which must not end. LockOSThread would start a thread of its own.
func ShedThreads() {
	runtime.GOMAXPROCS(1)
	for ended := range mostSpares {
		if started, _ := runtime.ThreadCreateProfile(nil); started-ended <= 2 {
			return
		}
		// A thread that the monitor started has its slack, and would oversleep.
		if threads, err := listThreads(); err == nil {
			for _, spare := range threads[2:] {
				_ = setSlack(spare, usualSlack) // it may be one that is ending
			}
		}
		endSpare(readyEnd())
	}
}

// readyEnd queues a goroutine that ends the thread which runs it. To the runtime that thread is then in
// a system call for good, so it is never waited for, signalled, or given work.
func readyEnd() (alive *atomic.Uint32) {
	alive = new(atomic.Uint32)
	alive.Store(1)
	go func() {
		// If the caller is preempted, this runs on the only processor, which only the monitor could then take back.
		for runtime.GOMAXPROCS(0) < 2 {
			runtime.Gosched()
		}
		// The kernel clears the word, and wakes its waiter, when this thread ends.
		_, _, _ = syscall.RawSyscall(unix.SYS_SET_TID_ADDRESS, uintptr(unsafe.Pointer(alive)), 0, 0)
		_, _, _ = syscall.Syscall(unix.SYS_EXIT, 0, 0, 0)
	}()
	return alive
}

// endSpare lends a spare thread a second processor, until it has ended.
func endSpare(alive *atomic.Uint32) {
	runtime.GOMAXPROCS(2)
	for alive.Load() != 0 {
		_, _, _ = syscall.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(alive)), futexWait, 1, 0, 0, 0)
	}
	runtime.GOMAXPROCS(1)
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

package trp

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// startSlack is the timer slack that a router starts with. Without it, the Go runtime's monitor thread would poll every
// 20 µs until routerd slows it down, which would be most of the start's context switches. It is short because it
// briefly applies to the agent's thread too.
const startSlack = 10 * time.Millisecond

// withSlack runs spawn on a thread whose timer slack the new process inherits.
func withSlack(spawn func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// Any value is accepted, and zero is the thread's default.
	set := func(slack time.Duration) { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) }
	set(startSlack)
	defer set(0)
	return spawn()
}

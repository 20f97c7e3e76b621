package routerd

import (
	"fmt"
	"os"
	"runtime/debug"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/daemon"
)

// gcPercent also sets the heap at which Go first collects: 1 MiB here, in place of 4.
const gcPercent = 25

// Open sets routerd up with the given arguments. It must be called from an init function, where a
// program can still shed threads. What it returns is for main, and gives the exit status.
// It is only for cmd/routerd.
func Open(version string, args []string) (run func() int) {
	daemon.GrowStack()
	shed := prepareShedding()
	if len(args) == 1 && args[0] == "idle" {
		_ = shed() // it idles just as well with more threads
		return idle
	}
	c, status := readCommand(version, args)
	if c == nil {
		return func() int { return status }
	}
	debug.SetGCPercent(gcPercent)
	serve, err := daemon.Open(c.config, c.options)
	if err != nil {
		return func() int { return fail(err) }
	}
	if err := shed(); err != nil {
		fmt.Fprintln(os.Stderr, "routerd: this router keeps more threads than it needs:", err)
	}
	return func() int { return fail(serve()) }
}

// prepareShedding returns the function that ends the spare threads, or that says why they stay.
func prepareShedding() (shed func() error) {
	if os.Getenv(control.KeepThreadsVariable) != "" {
		return func() error { return nil }
	}
	if err := daemon.SlowMonitor(); err != nil {
		return func() error { return err }
	}
	return daemon.ShedThreads
}

func fail(err error) int {
	fmt.Fprintln(os.Stderr, "routerd:", err)
	return 1
}

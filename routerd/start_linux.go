package routerd

import (
	"fmt"
	"os"
	"runtime/debug"

	"github.com/tierlab/tierlab/routerd/internal/daemon"
)

// gcPercent also sets the heap at which Go first collects: 1 MiB here, in place of 4.
const gcPercent = 25

// Open sets routerd up with the given arguments. It must be called from an init function, where a
// program can still shed threads. What it returns is for main, and gives the exit status.
// It is only for cmd/routerd.
func Open(version string, args []string) (run func() int) {
	daemon.GrowStack()
	restless := daemon.CalmMonitor()
	if len(args) == 1 && args[0] == "idle" {
		if restless == nil {
			daemon.ShedThreads()
		}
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
	if restless == nil {
		daemon.ShedThreads()
	} else {
		fmt.Fprintln(os.Stderr, "routerd: this router will wake more often than it needs to:", restless)
	}
	return func() int { return fail(serve()) }
}

func fail(err error) int {
	fmt.Fprintln(os.Stderr, "routerd:", err)
	return 1
}

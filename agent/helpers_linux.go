package agent

import (
	"log"
	"os"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/agent/internal/procs"
)

// The agent starts the tierlab program again for four small jobs: as a lab's keeper or guard, as a launcher, and as a
// delay line. The program calls Keep and Relay first of all, so that such a process does nothing else.

const keepArgument = "keep-namespaces"

// Keep never returns if the program was started to hold a lab's namespaces, which it has as descriptors, to guard a
// lab, or to launch its routers.
func Keep(args []string) {
	if len(args) > 0 && args[0] == procs.LauncherCommand {
		procs.RunLauncher()
		os.Exit(0)
	}
	if len(args) > 0 && args[0] == process.GuardCommand {
		log.SetFlags(0)
		if err := process.RunGuard(args[1:]); err != nil {
			log.Fatal(err)
		}
		os.Exit(0)
	}
	for len(args) > 0 && args[0] == keepArgument {
		time.Sleep(time.Hour)
	}
}

// Relay never returns if the program was started as a lab's delay line.
func Relay(args []string) {
	if len(args) > 0 && args[0] == delayline.Command {
		log.SetFlags(0)
		log.Fatal(delayline.Run())
	}
}

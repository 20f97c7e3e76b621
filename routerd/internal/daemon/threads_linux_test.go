package daemon

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"
)

const scenarioVariable = "ROUTERD_TEST_SCENARIO"

// Threads can be shed only from an init function.
func init() {
	scenarios := map[string]func(){"preempted": shedWhilePreempted, "stuck": giveUpOnAThread}
	scenario := scenarios[os.Getenv(scenarioVariable)]
	if scenario == nil {
		return
	}
	if err := SlowMonitor(); err != nil {
		panic(err)
	}
	time.Sleep(20 * time.Millisecond) // the monitor's longest sleep without slack ends, and its next one begins
	scenario()
	os.Exit(0)
}

func shedWhilePreempted() {
	e := queueThreadExit()
	runtime.Gosched()
	if !endSpareThread(e, time.Now().Add(shedTimeout)) {
		panic("the thread did not end")
	}
	if err := ShedThreads(); err != nil {
		panic(err)
	}
}

// giveUpOnAThread waits for an ending that no goroutine will carry out, as under a runtime that has changed.
func giveUpOnAThread() {
	e := new(threadExit)
	e.Store(isQueued)
	if endSpareThread(e, time.Now().Add(50*time.Millisecond)) || e.Load() != isCancelled {
		panic("the ending was not called off")
	}
	restoreThreads()

	// Only a monitor that is awake again can take the one processor from a busy loop.
	runtime.GOMAXPROCS(1)
	go os.Exit(0)
	for { //nolint:staticcheck // it is meant to spin
	}
}

func runScenario(t *testing.T, name string) {
	if os.Geteuid() != 0 {
		t.Skip("needs root, to set another thread's slack")
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	router := exec.CommandContext(ctx, os.Args[0])
	router.Env = []string{scenarioVariable + "=" + name, "GOMAXPROCS=1"}
	if output, err := router.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

func TestARouterThatIsPreemptedAsItShedsThreadsDoesNotWaitForTheMonitor(t *testing.T) {
	for range 5 {
		runScenario(t, "preempted")
	}
}

func TestARouterGivesUpOnAThreadThatDoesNotEnd(t *testing.T) { runScenario(t, "stuck") }

func TestOnlyTestedVersionsOfGoShedThreads(t *testing.T) {
	for version, want := range map[string]bool{
		"go1.26.0": true, "go1.26.12": true,
		"go1.25.7": false, "go1.27.0": false, "go1.260.1": false, "go1.26rc1": false,
		"go1.26.1 X:nogreenteagc": false, "go1.26.1-X:nodwarf5": false, "devel go1.27-abcdef": false,
	} {
		if got := isTested(version); got != want {
			t.Errorf("%s: got %v, want %v", version, got, want)
		}
	}
}

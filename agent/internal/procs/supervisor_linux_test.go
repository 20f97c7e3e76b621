package procs

import (
	"syscall"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// startScript starts a shell script that ends with the test at the latest.
func startScript(t *testing.T, script string) *Process {
	environment := []string{"PATH=/usr/bin:/bin"}
	process := Must(Start([]string{"/bin/sh", "-c", script}, environment, nil))(t)
	t.Cleanup(func() { process.Signal(syscall.SIGKILL) })
	return process
}

// crashOf returns what a supervisor reports of a process, once that has ended.
func crashOf(t *testing.T, s *Supervisor, process *Process) (report string) {
	select {
	case <-s.Watch(process, func(how string) { report = how }):
		return report
	case <-time.After(time.Minute):
		t.Fatal("the process has not ended after a minute")
		return ""
	}
}

func TestACrashSaysHowTheProcessEnded(t *testing.T) {
	Want(t, "exited with status 3", crashOf(t, &Supervisor{}, startScript(t, "exit 3")))
	Want(t, "was ended by SIGTERM", crashOf(t, &Supervisor{}, startScript(t, "kill $$")))
}

func TestAProcessThatEndsDuringTeardownHasNotCrashed(t *testing.T) {
	var s Supervisor
	s.BeginClose()
	Want(t, "", crashOf(t, &s, startScript(t, "exit 3")))
}

func TestAMarkBelongsToOneAgentAndOneDeployment(t *testing.T) {
	owner := OwnerOf("/state")
	deployment := bus.NewID()
	mark := owner.Mark(deployment, 1)
	Want(t, "true", owner.marked(mark, deployment))
	Want(t, "false", owner.marked(mark, bus.NewID()))
	Want(t, "false", OwnerOf("/other").marked(mark, deployment))
	Want(t, "false", owner.marked(owner.Local("h1").Mark(deployment, 1), deployment))
}

func TestAProcessWithoutTheMarkIsNotAdopted(t *testing.T) {
	s := &Supervisor{Owner: OwnerOf("/state"), Deployment: bus.NewID()}
	stranger := startScript(t, "exec sleep 600")
	_, err := s.Adopt(stranger.PID())
	WantError(t, err, "is another one now")
	stranger.Signal(syscall.SIGKILL)
	Want(t, "was ended by SIGKILL", crashOf(t, s, stranger))
}

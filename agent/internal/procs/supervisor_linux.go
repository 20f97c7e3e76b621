package procs

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// A Supervisor waits for the processes of one deployment, and tells a crash from a teardown.
type Supervisor struct {
	Owner      Owner
	Deployment bus.ID

	closing atomic.Bool
	waiting sync.WaitGroup
}

// Mark returns the environment entry for one of the deployment's processes in a namespace.
func (s *Supervisor) Mark(namespace *kernel.Namespace) string {
	return s.Owner.Mark(s.Deployment, namespace.Inode)
}

// Adopt takes over a marked process that an earlier agent started for the deployment.
func (s *Supervisor) Adopt(pid int) (*Process, error) { return s.Owner.Adopt(pid, s.Deployment) }

// Watch waits for a process in the background. If it ends before BeginClose, Watch calls exited with words on how
// it ended. The channel is closed after that.
func (s *Supervisor) Watch(process *Process, exited func(how string)) <-chan struct{} {
	done := make(chan struct{})
	s.waiting.Go(func() {
		defer close(done)
		how := process.Wait()
		if !s.closing.Load() {
			exited(how)
		}
	})
	return done
}

// BeginClose says that the lab is being taken down, so that a process that ends from now on has not crashed.
func (s *Supervisor) BeginClose() { s.closing.Store(true) }

// Wait returns once every watched process has ended.
func (s *Supervisor) Wait() { s.waiting.Wait() }

// FirstLine returns the first line of a process's output in brackets, to add to a message about its failure.
// That is where a program states the cause. With no such line, it returns nothing.
func FirstLine(output string) string {
	line, _, _ := strings.Cut(output, "\n")
	if line == "" {
		return ""
	}
	return " (" + line + ")"
}

package process

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
)

// GuardCommand is the argument that makes the tierlab program a guard.
const GuardCommand = "guard-lab"

// A guard is an idle process that removes a lab on the virtual clock if its agent ends, however that happens. Such a
// lab's routers would wait for their turns for ever, and no later agent can adopt them.
type guard struct {
	process *procs.Process
	// lifeline is the agent's end of the guard's standard input.
	lifeline *os.File
}

func (g *guard) start(supervisor *procs.Supervisor, dir string) error {
	input, lifeline, err := os.Pipe()
	if err != nil {
		return err
	}
	defer input.Close()
	g.lifeline = lifeline
	args := []string{"/proc/self/exe", GuardCommand, string(supervisor.Owner), string(supervisor.Deployment), dir}
	// It keeps none of the agent's output open, since whoever reads that would wait for it.
	g.process, err = procs.Start(args, []string{"GOMAXPROCS=1"}, procs.Descriptors(input, input, input))
	if err != nil {
		return fmt.Errorf("starting the lab's guard: %w", err)
	}
	return nil
}

// stop ends the guard, if there is one, once the agent has removed the lab itself.
func (g *guard) stop() {
	if g.process != nil {
		g.process.Signal(syscall.SIGKILL)
		g.process.Wait()
	}
	if g.lifeline != nil {
		_ = g.lifeline.Close() // nothing was written
	}
}

// RunGuard waits until the agent has gone, and then removes the lab that its arguments name.
func RunGuard(args []string) error {
	if len(args) != 3 {
		return errors.New("only an agent starts a guard")
	}
	host := Host{Owner: procs.Owner(args[0])}
	deployment, dir := bus.ID(args[1]), args[2]
	_, _ = io.Copy(io.Discard, os.Stdin) // it ends with the agent
	err := host.Owner.Kill(deployment, nil)
	host.RemoveEmptyCgroups()
	return errors.Join(err, os.RemoveAll(dir))
}

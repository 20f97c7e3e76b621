package sandbox

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
)

// linger is how long output is awaited after a program has ended. A daemon that it left may keep the pipes open.
const linger = 50 * time.Millisecond

// execHostProgram runs one of the host's programs in a node's network namespace.
func (c *Config) execHostProgram(
	ctx context.Context, node *labnode.Node, program bus.Program, terminal lab.Terminal,
) (int, error) {
	hosts, err := c.HostsFile()
	if err != nil {
		return 0, err
	}
	cmd := exec.Command(program.Args[0], program.Args[1:]...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "TIERLAB_") })
	cmd.Env = append(cmd.Env, c.Supervisor.Mark(node.Namespace))
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if info, err := os.Stat(program.Dir); err == nil && info.IsDir() {
		cmd.Dir = program.Dir
	}
	var out outputs
	defer out.finish()
	if cmd.Stdout, err = out.pipeTo(terminal.Stdout); err != nil {
		return 0, err
	}
	if cmd.Stderr, err = out.pipeTo(terminal.Stderr); err != nil {
		return 0, err
	}
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = node.Namespace.DoWithMounts(hosts, cmd.Start)
	}
	if err != nil {
		return 0, fmt.Errorf("starting %s: %w", program.Args[0], err)
	}
	go func() {
		_, _ = io.Copy(stdin, terminal.Stdin) // the program need not read it
		_ = stdin.Close()
	}()
	return awaitExit(ctx, cmd, terminal.Signals), nil
}

// awaitExit passes signals to a program's process group until it ends, and returns its status as a shell would.
func awaitExit(ctx context.Context, cmd *exec.Cmd, signals <-chan syscall.Signal) int {
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // the process state says how it ended
		close(ended)
	}()
	for cancelled := ctx.Done(); ; {
		select {
		case signal := <-signals:
			_ = syscall.Kill(-cmd.Process.Pid, signal) // it may just have ended
		case <-cancelled:
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
			cancelled = nil
		case <-ended:
			if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
				return 128 + int(status.Signal())
			}
			return cmd.ProcessState.ExitCode()
		}
	}
}

// outputs copies a program's output. Unlike exec.Cmd's WaitDelay, it loses none to a slow reader.
type outputs struct {
	pipes   [][2]*os.File
	ended   atomic.Bool
	copying sync.WaitGroup
}

func (o *outputs) pipeTo(to io.Writer) (*os.File, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	o.pipes = append(o.pipes, [2]*os.File{r, w})
	o.copying.Go(func() {
		defer r.Close()
		// Once the program has ended, all that it wrote fits in the pipe, and so in one read.
		for buffer, last := make([]byte, 1<<16), false; !last; {
			last = o.ended.Load()
			if last {
				_ = r.SetReadDeadline(time.Now().Add(linger))
			}
			size, err := r.Read(buffer)
			if size > 0 {
				_, err = to.Write(buffer[:size])
			}
			if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
				return
			}
		}
	})
	return w, nil
}

func (o *outputs) finish() {
	o.ended.Store(true)
	for _, pipe := range o.pipes {
		_ = pipe[1].Close()
		_ = pipe[0].SetReadDeadline(time.Now().Add(linger)) // it may be closed already
	}
	o.copying.Wait()
}

package container

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"strings"
	"syscall"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/pkg/stdcopy"
	"github.com/google/shlex"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/procs"
)

// execLineTimeout is how long one of a node's exec lines may take.
const execLineTimeout = 2 * time.Minute

// Exec runs one of the container's programs as docker exec does, and so with no more than the container's privileges.
// Unlike docker exec, it passes signals on.
func (c *Container) Exec(ctx context.Context, args []string, terminal lab.Terminal) (int, error) {
	mark := procs.Owner("exec-"+rand.Text()).Mark("", 0)
	created, err := c.docker.ContainerExecCreate(ctx, c.id, container.ExecOptions{
		Cmd: args, Env: []string{mark}, AttachStdin: terminal.Stdin != nil, AttachStdout: true, AttachStderr: true,
	})
	if err != nil {
		return 0, fmt.Errorf("starting %s: %w", args[0], err)
	}
	streams, err := c.docker.ContainerExecAttach(ctx, created.ID, container.ExecAttachOptions{})
	if err != nil {
		return 0, fmt.Errorf("starting %s: %w", args[0], err)
	}
	if terminal.Stdin != nil {
		go func() {
			_, _ = io.Copy(streams.Conn, terminal.Stdin) // the program need not read it
			_ = streams.CloseWrite()
		}()
	}
	copied := make(chan struct{})
	go func() {
		defer close(copied)
		_, _ = stdcopy.StdCopy(terminal.Stdout, terminal.Stderr, streams.Reader) // the status says how it ended
	}()
	defer func() {
		streams.Close()
		<-copied
	}()
	// Docker records the end a moment after it has closed the output.
	for output, again := copied, (<-chan time.Time)(nil); ; {
		select {
		case signal := <-terminal.Signals:
			c.Init.SignalContainer(signal, mark)
			continue
		case <-ctx.Done():
			c.Init.SignalContainer(syscall.SIGKILL, mark)
			return 128 + int(syscall.SIGKILL), context.Cause(ctx)
		case <-output:
		case <-again:
		}
		state, err := c.docker.ContainerExecInspect(ctx, created.ID)
		if ctx.Err() == nil && (err != nil || !state.Running) {
			return state.ExitCode, err
		}
		output, again = nil, time.After(10*time.Millisecond)
	}
}

// Run runs one of a node's exec lines. A line that fails is no error, since containerlab carries on then too. The
// failure is described in the first result.
func (c *Container) Run(ctx context.Context, line string) (failure string, err error) {
	args, err := shlex.Split(line)
	if err != nil || len(args) == 0 {
		return "", fmt.Errorf("the exec line %q is not a command", line)
	}
	tooSlow := fmt.Errorf("the exec line %q has not ended after %v", line, execLineTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, execLineTimeout, tooSlow)
	defer cancel()
	var output prefixBuffer
	status, err := c.Exec(ctx, args, lab.Terminal{Stdout: &output, Stderr: &output})
	if err != nil || status == 0 {
		return "", err
	}
	failure = fmt.Sprintf("%q exited with status %d", line, status)
	if first, _, _ := strings.Cut(strings.TrimSpace(output.String()), "\n"); first != "" {
		failure += " (" + strings.TrimSpace(first) + ")"
	}
	return failure, nil
}

// A prefixBuffer keeps the start of what is written to it.
type prefixBuffer struct{ kept bytes.Buffer }

func (b *prefixBuffer) String() string { return b.kept.String() }

func (b *prefixBuffer) Write(p []byte) (int, error) {
	const most = 500
	b.kept.Write(p[:min(len(p), most-b.kept.Len())])
	return len(p), nil
}

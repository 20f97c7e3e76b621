package container

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/client"
	"github.com/docker/docker/pkg/stdcopy"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/procs"
)

// defaultPath is Docker's, for an image that sets none.
const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// A Container is one node's Docker container.
type Container struct {
	// Namespace is its network namespace, and Init its first process. Both are nil if it has stopped.
	Namespace *kernel.Namespace
	Init      *procs.Process
	// Started says that it has run at all.
	Started bool

	docker *client.Client
	id     string
	env    []string
}

func (c *Container) open(ctx context.Context) error {
	details, err := c.docker.ContainerInspect(ctx, c.id)
	if err != nil {
		return fmt.Errorf("inspecting a container: %w", err)
	}
	c.env = details.Config.Env
	c.Started = details.State.Status != container.StateCreated
	if !details.State.Running {
		return nil
	}
	pid := details.State.Pid
	// The process id comes from Docker. It names the same process here only if the agent sees the host's processes.
	groups, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", pid))
	if err != nil || !bytes.Contains(groups, []byte(c.id)) {
		if _, running := c.status(ctx); running != nil {
			return fmt.Errorf("the agent cannot see the process of container %s; it must share the host's process ids",
				details.Name)
		}
		return nil
	}
	namespace, err := kernel.OpenNamespace(fmt.Sprintf("/proc/%d/ns/net", pid))
	if err != nil {
		return nil //nolint:nilerr // it has just stopped
	}
	c.Init, _ = procs.AdoptIn(pid, namespace.Inode)
	if c.Init == nil {
		return namespace.Close()
	}
	c.Namespace = namespace
	return nil
}

// status returns the container's exit status, and fails if it still runs. It waits a little for Docker, which learns of
// a container's end a moment after the kernel.
func (c *Container) status(ctx context.Context) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	ended, failed := c.docker.ContainerWait(ctx, c.id, container.WaitConditionNotRunning)
	select {
	case end := <-ended:
		return end.StatusCode, nil
	case err := <-failed:
		return 0, err
	}
}

// ExitReason describes how a container stopped, with the last line of its output.
func (c *Container) ExitReason() string {
	reason := "its container stopped"
	if status, err := c.status(context.Background()); err == nil {
		reason += fmt.Sprint(" with status ", status)
	}
	if lines := strings.Split(strings.TrimSpace(c.Output()), "\n"); lines[0] != "" {
		reason += " (" + lines[len(lines)-1] + ")"
	}
	return reason
}

// Output returns the end of what the container's first process has printed.
func (c *Container) Output() string {
	ctx, cancel := context.WithTimeout(context.Background(), dockerTimeout)
	defer cancel()
	options := container.LogsOptions{ShowStdout: true, ShowStderr: true, Tail: "1000"}
	stream, err := c.docker.ContainerLogs(ctx, c.id, options)
	if err != nil {
		return ""
	}
	defer stream.Close()
	var raw, text bytes.Buffer
	_, _ = raw.ReadFrom(stream) // what could be read is still worth showing
	// Docker multiplexes the two streams only for a container with no terminal.
	if _, err := stdcopy.StdCopy(&text, &text, bytes.NewReader(raw.Bytes())); err != nil || text.Len() == 0 {
		text = raw
	}
	return strings.ReplaceAll(text.String(), "\r", "")
}

// Has reports whether a program is among the container's files.
func (c *Container) Has(program string) bool {
	root, err := os.Open(fmt.Sprintf("/proc/%d/root", c.Init.PID()))
	if err != nil {
		return false
	}
	defer root.Close()
	search := defaultPath
	for _, entry := range c.env {
		if list, ok := strings.CutPrefix(entry, "PATH="); ok {
			search = list
		}
	}
	dirs := strings.Split(search, ":")
	if strings.Contains(program, "/") {
		dirs = []string{"."}
	}
	return slices.ContainsFunc(dirs, func(dir string) bool {
		// Symbolic links in the image are resolved as they would be inside the container.
		how := &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT}
		fd, err := unix.Openat2(int(root.Fd()), path.Join(dir, program), how)
		if errors.Is(err, unix.ENOSYS) {
			// openat2 came with Linux 5.6. Lstat at least follows no link at the end of the path.
			_, err = os.Lstat(path.Join(root.Name(), dir, program))
			return err == nil
		}
		return err == nil && unix.Close(fd) == nil
	})
}

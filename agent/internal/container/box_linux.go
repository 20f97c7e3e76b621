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
	"github.com/tierlab/tierlab/agent/internal/owned"
)

// defaultPath is Docker's, for an image that sets none.
const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// A Box is one container.
type Box struct {
	// Namespace and First, its first process, are nil if it has stopped.
	Namespace *kernel.Namespace
	First     *owned.Process
	// Started says that it has run at all.
	Started bool

	docker *client.Client
	id     string
	env    []string
}

func (b *Box) open(ctx context.Context) error {
	details, err := b.docker.ContainerInspect(ctx, b.id)
	if err != nil {
		return fmt.Errorf("inspecting a container: %w", err)
	}
	if b.env, b.Started = details.Config.Env, details.State.Status != container.StateCreated; !details.State.Running {
		return nil
	}
	pid := details.State.Pid
	// The id is Docker's, and means the same here only if the agent sees the host's processes.
	if groups, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", pid)); err != nil || !bytes.Contains(groups, []byte(b.id)) {
		if _, running := b.status(ctx); running != nil {
			return fmt.Errorf("the agent cannot see the process of container %s; it must share the host's process ids", details.Name)
		}
		return nil
	}
	namespace, err := kernel.OpenNamespace(fmt.Sprintf("/proc/%d/ns/net", pid))
	if err != nil {
		return nil //nolint:nilerr // it has just stopped
	}
	if b.First, _ = owned.AdoptIn(pid, namespace.Inode); b.First == nil {
		return namespace.Close()
	}
	b.Namespace = namespace
	return nil
}

// status waits a little for Docker, which learns of a container's end a moment after the kernel. It fails for one that runs.
func (b *Box) status(ctx context.Context) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	ended, failed := b.docker.ContainerWait(ctx, b.id, container.WaitConditionNotRunning)
	select {
	case end := <-ended:
		return end.StatusCode, nil
	case err := <-failed:
		return 0, err
	}
}

// Fate says how a container that has stopped did, with the last line of its output.
func (b *Box) Fate() string {
	fate := "its container stopped"
	if status, err := b.status(context.Background()); err == nil {
		fate += fmt.Sprint(" with status ", status)
	}
	if lines := strings.Split(strings.TrimSpace(b.Output()), "\n"); lines[0] != "" {
		fate += " (" + lines[len(lines)-1] + ")"
	}
	return fate
}

// Output returns the end of what the container's first process has printed.
func (b *Box) Output() string {
	ctx, cancel := context.WithTimeout(context.Background(), answerTime)
	defer cancel()
	stream, err := b.docker.ContainerLogs(ctx, b.id, container.LogsOptions{ShowStdout: true, ShowStderr: true, Tail: "1000"})
	if err != nil {
		return ""
	}
	defer stream.Close()
	var raw, text bytes.Buffer
	_, _ = raw.ReadFrom(stream) // what could be read is still worth showing
	// Only a container with no terminal has its two streams framed.
	if _, err := stdcopy.StdCopy(&text, &text, bytes.NewReader(raw.Bytes())); err != nil || text.Len() == 0 {
		text = raw
	}
	return strings.ReplaceAll(text.String(), "\r", "")
}

// Has reports whether a program is among the container's files.
func (b *Box) Has(program string) bool {
	root, err := os.Open(fmt.Sprintf("/proc/%d/root", b.First.PID()))
	if err != nil {
		return false
	}
	defer root.Close()
	search := defaultPath
	for _, entry := range b.env {
		if list, ok := strings.CutPrefix(entry, "PATH="); ok {
			search = list
		}
	}
	dirs := strings.Split(search, ":")
	if strings.Contains(program, "/") {
		dirs = []string{"."}
	}
	return slices.ContainsFunc(dirs, func(dir string) bool {
		// The image's links are followed as the container would follow them.
		fd, err := unix.Openat2(int(root.Fd()), path.Join(dir, program), &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT})
		if errors.Is(err, unix.ENOSYS) {
			// That call came with Linux 5.6. Lstat at least follows no link at the end of the path.
			_, err = os.Lstat(path.Join(root.Name(), dir, program))
			return err == nil
		}
		return err == nil && unix.Close(fd) == nil
	})
}

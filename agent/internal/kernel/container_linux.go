package kernel

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// InContainer runs work in all the namespaces of a container's first process, whose network namespace
// is ns. The processes that work starts see the container's files, and may only manage its network and their own
// priority.
func (ns *Namespace) InContainer(pid int, work func() error) (err error) {
	// A service manager's seccomp filter may let setns pass only if the call names the kind of namespace.
	fds := map[int]int{}
	for kind, flag := range map[string]int{
		"ipc": unix.CLONE_NEWIPC,
		"uts": unix.CLONE_NEWUTS,
		"pid": unix.CLONE_NEWPID,
		"mnt": unix.CLONE_NEWNS,
	} {
		fd, err := unix.Open(fmt.Sprintf("/proc/%d/ns/%s", pid, kind), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			return errStopped
		}
		defer unix.Close(fd)
		fds[flag] = fd
	}
	// This check comes after the namespaces are opened, so that it rules out a reused process id.
	if NamespaceOf(pid, "net") != ns.Inode {
		return errStopped
	}
	onThread(func() bool {
		err = ns.enter(func() error {
			// A thread that shares its root folder with others may not change its mount namespace.
			err := unix.Unshare(unix.CLONE_FS)
			for flag, fd := range fds {
				err = errors.Join(err, unix.Setns(fd, flag))
			}
			if err = errors.Join(err, dropCapabilities()); err != nil {
				return fmt.Errorf("entering the container: %w", err)
			}
			return work()
		})
		return false
	})
	return err
}

var errStopped = errors.New("its container has stopped")

func dropCapabilities() error {
	for capability := uintptr(0); ; capability++ {
		if capability == unix.CAP_NET_ADMIN || capability == unix.CAP_NET_RAW || capability == unix.CAP_SYS_NICE {
			continue
		}
		if err := unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0); errors.Is(err, unix.EINVAL) {
			return nil // the kernel knows no more
		} else if err != nil {
			return err
		}
	}
}

// NamespaceOf returns the inode of one of a process's namespaces, or zero if it has ended.
func NamespaceOf(pid int, kind string) uint64 {
	var stat unix.Stat_t
	if unix.Stat(fmt.Sprintf("/proc/%d/ns/%s", pid, kind), &stat) != nil {
		return 0
	}
	return stat.Ino
}

// JoinCgroups moves a process to the control groups of another, and so under its container's limits.
func JoinCgroups(pid, other int) error {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", other))
	if err != nil {
		return errStopped
	}
	const root = "/sys/fs/cgroup"
	for line := range strings.Lines(string(text)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		list := filepath.Join(root, strings.TrimPrefix(controllers, "name="), group, "cgroup.procs")
		// A hierarchy may be mounted elsewhere or not at all, and a process may have ended at once.
		err := WriteExisting(list, strconv.Itoa(pid))
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("joining the container's control group: %w", err)
		}
	}
	return nil
}

// WriteExisting writes a kernel setting. It never creates the file, since a missing one means that the kernel lacks the
// setting.
func WriteExisting(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

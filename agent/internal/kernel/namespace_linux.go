// Package kernel wraps the Linux features that the agent uses: network namespaces, links, routes, traffic control,
// packet sockets and the monotonic clock. It knows nothing of labs.
package kernel

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime"

	"golang.org/x/sys/unix"
)

const ownNamespace = "/proc/thread-self/ns/net"

// A Namespace is a network namespace with no name. It ends, with its links, when it is closed and
// its last process has gone, so there is never a file to clean up.
type Namespace struct {
	fd    int
	Inode uint64
}

// onThread runs work on a thread of its own. The thread then ends, unless work reports that it is fit for reuse.
func onThread(work func() (reusable bool)) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread cannot end, and /proc shows its namespaces as the whole process's. So keep it busy, and
			// take another.
			onThread(work)
			runtime.UnlockOSThread()
		} else if work() {
			runtime.UnlockOSThread()
		}
	}()
	<-done
}

// restoringNamespace runs work on a thread, and then returns that thread to the network namespace that it was in.
func restoringNamespace(work func() error) (err error) {
	onThread(func() bool {
		var original int
		if original, err = unix.Open(ownNamespace, unix.O_RDONLY|unix.O_CLOEXEC, 0); err != nil {
			return true
		}
		defer unix.Close(original)
		err = work()
		return unix.Setns(original, unix.CLONE_NEWNET) == nil
	})
	return err
}

// NewNamespace makes a namespace with IPv6 off, so that its links send nothing by themselves.
func NewNamespace() (*Namespace, error) {
	ns := &Namespace{}
	err := restoringNamespace(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		if err := setNet("ipv6/conf/default/disable_ipv6", "1"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		var stat unix.Stat_t
		if err := unix.Stat(ownNamespace, &stat); err != nil {
			return err
		}
		ns.Inode = stat.Ino
		ns.fd, err = unix.Open(ownNamespace, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("making a network namespace: %w", err)
	}
	return ns, nil
}

// OpenNamespace opens the namespace that a file under /proc stands for.
func OpenNamespace(path string) (*Namespace, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening the namespace %s: %w", path, err)
	}
	var stat unix.Stat_t
	if kind, _ := unix.IoctlRetInt(fd, unix.NS_GET_NSTYPE); kind != unix.CLONE_NEWNET || unix.Fstat(fd, &stat) != nil {
		return nil, errors.Join(fmt.Errorf("%s is not a network namespace", path), unix.Close(fd))
	}
	return &Namespace{fd: fd, Inode: stat.Ino}, nil
}

// Descriptor returns the descriptor that holds the namespace, for a child to inherit.
func (ns *Namespace) Descriptor() uintptr { return uintptr(ns.fd) }

// Do runs work inside the namespace. The sockets and processes that it makes stay there.
func (ns *Namespace) Do(work func() error) error {
	return restoringNamespace(func() error { return ns.enter(work) })
}

func (ns *Namespace) enter(work func() error) error {
	if err := unix.Setns(ns.fd, unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("entering a network namespace: %w", err)
	}
	return work()
}

// DoWithMounts is Do with private mounts: /sys shows the namespace's own links, and the file hosts stands in for
// /etc/hosts. These are conveniences, so work runs even where the host forbids them.
func (ns *Namespace) DoWithMounts(hosts string, work func() error) (err error) {
	onThread(func() bool {
		err = ns.enter(func() error {
			if unix.Unshare(unix.CLONE_NEWNS) == nil && unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "") == nil {
				_ = unix.Mount(hosts, "/etc/hosts", "", unix.MS_BIND, "")
				_ = unix.Mount("sysfs", "/sys", "sysfs", 0, "")
			}
			return work()
		})
		return false
	})
	return err
}

// WithPrivateDirs runs work in the calling thread's network namespace, with an empty tmpfs over each of the folders
// that exists. The mounts last as long as the processes that work starts, and no other process sees them.
func WithPrivateDirs(dirs []string, work func() error) (err error) {
	fd, err := unix.Open(ownNamespace, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	ns := &Namespace{fd: fd}
	defer ns.Close()
	onThread(func() bool {
		err = ns.enter(func() error {
			err := unix.Unshare(unix.CLONE_NEWNS)
			if err == nil {
				err = unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "")
			}
			if err != nil {
				return fmt.Errorf("making private mounts: %w", err)
			}
			for _, dir := range dirs {
				err := unix.Mount("scratch", dir, "tmpfs", 0, "mode=700")
				if err != nil && !errors.Is(err, unix.ENOENT) {
					return fmt.Errorf("making a private %s: %w", dir, err)
				}
			}
			return work()
		})
		return false
	})
	return err
}

// Close lets go of the namespace.
func (ns *Namespace) Close() error { return unix.Close(ns.fd) }

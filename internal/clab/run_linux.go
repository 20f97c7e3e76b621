package clab

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/vishvananda/netlink"
)

const (
	namedNamespaces = "/run/netns"
	// scratch is the command's temporary folder. It lies in the one tmpfs that unshareMounts always mounts.
	scratch = namedNamespaces + "/.scratch"
)

// Run is cmd.Run in a mount namespace of the command's own, which needs root. What containerlab writes to
// /etc/hosts, /etc/ssh, /run/netns and its temporary folder ends with it.
func Run(cmd *exec.Cmd) error { return onThrowawayThread(func() error { return run(cmd) }) }

// RunApart is Run in a network namespace of the command's own too. containerlab makes each veth there
// before it moves the ends, so none is left on the host, however it ends.
func RunApart(cmd *exec.Cmd) error {
	return onThrowawayThread(func() error {
		if err := unshareNetwork(); err != nil {
			return fmt.Errorf("giving containerlab a network of its own: %w", err)
		}
		return run(cmd)
	})
}

// unshareNetwork moves the thread to a new network namespace, and uses up its low interface indexes. containerlab
// assumes that a veth keeps its index when it moves into a container, and would rename any device there that had the
// same one.
func unshareNetwork() error {
	const pairs = 32
	err := unix.Unshare(unix.CLONE_NEWNET)
	for i := 0; err == nil && i < pairs; i++ {
		err = netlink.LinkAdd(&netlink.Veth{
			LinkAttrs: netlink.LinkAttrs{Name: fmt.Sprint("spent", 2*i)},
			PeerName:  fmt.Sprint("spent", 2*i+1),
		})
	}
	return err
}

// onThrowawayThread runs work on a thread that ends afterwards, so that work may change its namespaces.
func onThrowawayThread(work func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread cannot end, so it must keep its namespaces. Holding it forces the work onto another.
			result <- onThrowawayThread(work)
			runtime.UnlockOSThread()
			return
		}
		result <- work() // the thread stays locked, and so ends with its namespaces
	}()
	return <-result
}

func run(cmd *exec.Cmd) error {
	if err := unshareMounts(); err != nil {
		return fmt.Errorf("giving containerlab mounts of its own: %w", err)
	}
	cmd.Env = append(cmd.Environ(), "TMPDIR="+scratch)
	if _, err := os.Stat(modulesFile); !errors.Is(err, fs.ErrNotExist) || !slices.Contains(cmd.Args, "deploy") {
		return cmd.Run()
	}
	return runWithModules(cmd)
}

// unshareMounts moves the thread to a new mount namespace, and covers the files that containerlab writes to.
func unshareMounts() error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	// As a slave, this namespace still follows the host's mounts, so it does not keep alive what the host unmounts.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return err
	}
	if err := os.MkdirAll(namedNamespaces, 0o755); err != nil {
		return err
	}
	for _, folder := range []string{namedNamespaces, "/etc/ssh"} {
		if err := unix.Mount("tmpfs", folder, "tmpfs", 0, "mode=755"); err != nil && !errors.Is(err, unix.ENOENT) {
			return fmt.Errorf("covering %s: %w", folder, err)
		}
	}
	if err := os.Mkdir(scratch, 0o700); err != nil {
		return err
	}
	hosts := filepath.Join(scratch, "hosts")
	if err := os.WriteFile(hosts, []byte("127.0.0.1\tlocalhost\n"), 0o644); err != nil {
		return err
	}
	if err := unix.Mount(hosts, "/etc/hosts", "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("covering /etc/hosts: %w", err)
	}
	return nil
}

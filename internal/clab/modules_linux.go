package clab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Before it starts a container, containerlab's deploy opens modulesFile once for each of two modules, and fails if it
// cannot. A kernel that is built without modules has no such file, so runWithModules fakes it.
const (
	modulesFile  = "/proc/modules"
	modulesText  = "ip_tables 0 0 - Live 0x0\nip6_tables 0 0 - Live 0x0\n"
	modulesReads = 2
	// realProc is the folder of the fake /proc in which the real one is mounted.
	realProc = ".real"
)

// runWithModules runs a command under a fake /proc that has modulesFile. The fake would lack the processes of the
// containers that start later, so the real /proc must be back by then. The file is therefore a named pipe, which holds
// up its last reader until the fake has been unmounted.
func runWithModules(cmd *exec.Cmd) error {
	if err := mountFakeProc(); err != nil {
		return fmt.Errorf("making a %s for containerlab: %w", modulesFile, err)
	}
	// containerlab looks itself up in /proc by its process id, which is known only once it runs. So a shell adds that
	// link, and then becomes containerlab.
	const script = `ln -s ` + realProc + `/$$ /proc/$$ && exec "$0" "$@"`
	cmd.Args = append([]string{"sh", "-c", script, cmd.Path}, cmd.Args[1:]...)
	cmd.Path = "/bin/sh"
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()

	// Serve each of its reads of the pipe.
	tick := time.NewTicker(5 * time.Millisecond)
	defer tick.Stop()
	for left := modulesReads; left > 0; {
		select {
		case err := <-ended:
			return err
		case <-tick.C:
		}
		pipe, err := unix.Open(modulesFile, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if errors.Is(err, unix.ENXIO) { // nobody reads yet
			continue
		}
		left--
		if err == nil {
			err = serveModules(pipe, left == 0)
		}
		if err != nil {
			err = fmt.Errorf("serving %s to containerlab: %w", modulesFile, err)
			return errors.Join(err, cmd.Process.Kill(), <-ended)
		}
	}
	return <-ended
}

// mountFakeProc covers /proc with a tmpfs that has a link to each real entry, and the pipe.
func mountFakeProc() error {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", "/proc", "tmpfs", 0, "mode=755"); err != nil {
		return err
	}
	if err := os.Mkdir("/proc/"+realProc, 0o755); err != nil {
		return err
	}
	if err := unix.Mount("proc", "/proc/"+realProc, "proc", 0, ""); err != nil {
		return err
	}
	for _, entry := range entries {
		if err := os.Symlink(filepath.Join(realProc, entry.Name()), filepath.Join("/proc", entry.Name())); err != nil {
			return err
		}
	}
	return unix.Mkfifo(modulesFile, 0o600)
}

// serveModules writes the text to a reader of the pipe. First it makes a new pipe for the next reader, or for the last
// reader it restores the real /proc.
func serveModules(pipe int, last bool) (err error) {
	if last {
		err = unix.Unmount("/proc", unix.MNT_DETACH)
	} else if err = os.Remove(modulesFile); err == nil {
		err = unix.Mkfifo(modulesFile, 0o600)
	}
	if err == nil {
		_, err = unix.Write(pipe, []byte(modulesText))
	}
	return errors.Join(err, unix.Close(pipe))
}

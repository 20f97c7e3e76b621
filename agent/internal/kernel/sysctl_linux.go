package kernel

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// Every namespace's sysctls have the same names, so the kernel's name cache keeps them all on one hash chain, and each
// look-up walks it. Writing them through a mount of proc that is replaced now and then keeps the chain short.
var procMount struct {
	mu   sync.Mutex
	proc *os.File
	uses int
}

const usesPerMount = 128

// A sysctl is a setting's name below some folder of /proc/sys/net, and its value.
type sysctl struct{ name, value string }

// setAll writes settings of one folder, until one fails.
func setAll(dir string, settings ...sysctl) error {
	for _, s := range settings {
		if err := setNet(dir+"/"+s.name, s.value); err != nil {
			return fmt.Errorf("setting up forwarding: %w", err)
		}
	}
	return nil
}

// setNet writes one of the calling thread's settings under /proc/sys/net.
func setNet(name, value string) error {
	file, err := openSetting("sys/net/" + name)
	if err != nil {
		return &fs.PathError{Op: "open", Path: "/proc/sys/net/" + name, Err: err}
	}
	_, err = unix.Write(file, []byte(value))
	if err = errors.Join(err, unix.Close(file)); err != nil {
		return &fs.PathError{Op: "write", Path: "/proc/sys/net/" + name, Err: err}
	}
	return nil
}

func openSetting(path string) (int, error) {
	const flags = unix.O_WRONLY | unix.O_CLOEXEC
	s := &procMount
	s.mu.Lock()
	defer s.mu.Unlock()
	// A small lab is better off with the usual mount.
	s.uses++
	if s.uses%usesPerMount == 0 {
		_ = s.proc.Close() // there may be none
		s.proc = mountProc()
	}
	if s.proc == nil {
		return unix.Open("/proc/"+path, flags, 0)
	}
	return unix.Openat(int(s.proc.Fd()), path, flags, 0)
}

// mountProc returns a mount that is attached nowhere, or nil where that is not allowed.
func mountProc() *os.File {
	context, err := unix.Fsopen("proc", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return nil
	}
	defer unix.Close(context)
	if unix.FsconfigCreate(context) != nil {
		return nil
	}
	mount, err := unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	return os.NewFile(uintptr(mount), "proc")
}

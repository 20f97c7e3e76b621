package kernel

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// CopyDescriptor returns a copy of another process's descriptor.
func CopyDescriptor(pid, fd int) (int, error) {
	pidfd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(pidfd)
	return unix.PidfdGetfd(pidfd, fd, 0)
}

// EachDescriptor passes on a copy of each of a process's descriptors, and closes it unless it is to be kept.
func EachDescriptor(pid int, take func(fd int) (keep bool)) {
	entries, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid)) // a process that has ended has none
	for _, entry := range entries {
		theirs, _ := strconv.Atoi(entry.Name()) // the kernel wrote it
		if fd, err := CopyDescriptor(pid, theirs); err == nil && !take(fd) {
			_ = unix.Close(fd)
		}
	}
}

// ResetConnectionsAtExit has a process's TCP connections end with it. Otherwise one whose link has gone would keep its
// namespace for minutes, while it waits for an answer.
func ResetConnectionsAtExit(pid int) {
	EachDescriptor(pid, func(fd int) bool {
		_ = unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}) // it may be no socket
		return false
	})
}

package daemon

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// The event loop makes raw system calls, which Go's scheduler does not see. It might otherwise start a thread. None of
// these calls blocks.

// rawIO reads or writes a descriptor.
func rawIO(call uintptr, fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	return int(n), errno
}

func acceptSocket(listener int) (fd int, ok bool) {
	const flags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	n, _, errno := unix.RawSyscall6(unix.SYS_ACCEPT4, uintptr(listener), 0, 0, flags, 0, 0)
	return int(n), errno == 0
}

// closeSocket returns no error, since nothing more can be sent either way.
func closeSocket(fd int) { _, _, _ = unix.RawSyscall(unix.SYS_CLOSE, uintptr(fd), 0, 0) }

func socketOption[T unix.Ucred | unix.TpacketStats](fd, level, name int) (value T, ok bool) {
	size := uint32(unsafe.Sizeof(value))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), uintptr(level), uintptr(name),
		uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&size)), 0)
	return value, errno == 0
}

func setSocketOption(fd, level, name int, value int32) unix.Errno {
	_, _, errno := unix.RawSyscall6(unix.SYS_SETSOCKOPT, uintptr(fd), uintptr(level), uintptr(name),
		uintptr(unsafe.Pointer(&value)), unsafe.Sizeof(value), 0)
	return errno
}

package turns

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// ownPoll, as the sixth argument of ppoll, marks the calls of the preloaded library. Its poll.c has the same value.
const ownPoll = 0x7469636b

// A timedCall is a system call that waits for a real time, or sets a real timer.
type timedCall struct {
	number uint32
	name   string
	// unless holds tests of its arguments, each of which lets a call through that involves no time.
	unless [][]bpf.Instruction
}

// timedCalls lists those of every architecture. olderTimedCalls has the rest.
var timedCalls = append([]timedCall{
	{number: unix.SYS_NANOSLEEP, name: "nanosleep"},
	{number: unix.SYS_CLOCK_NANOSLEEP, name: "clock_nanosleep"},
	{number: unix.SYS_TIMERFD_SETTIME, name: "timerfd_settime"},
	{number: unix.SYS_TIMER_SETTIME, name: "timer_settime"},
	{number: unix.SYS_SETITIMER, name: "setitimer"},
	{number: unix.SYS_IO_URING_ENTER, name: "io_uring_enter"},
	call(unix.SYS_PPOLL, "ppoll", isNull(2), allowIf(5, bpf.JumpEqual, ownPoll)),
	call(unix.SYS_PSELECT6, "pselect6", isNull(4)),
	call(unix.SYS_EPOLL_PWAIT, "epoll_pwait", isNotPositive(3)),
	call(unix.SYS_EPOLL_PWAIT2, "epoll_pwait2", isNull(3)),
	call(unix.SYS_RT_SIGTIMEDWAIT, "rt_sigtimedwait", isNull(2)),
	call(unix.SYS_SEMTIMEDOP, "semtimedop", isNull(3)),
	call(unix.SYS_MQ_TIMEDRECEIVE, "mq_timedreceive", isNull(4)),
	call(unix.SYS_FUTEX, "futex", isNull(3), isNoFutexWait()),
	call(unix.SYS_FUTEX_WAITV, "futex_waitv", isNull(3)),
	call(unix.SYS_SETSOCKOPT, "SO_RCVTIMEO",
		allowIf(1, bpf.JumpNotEqual, unix.SOL_SOCKET), allowIf(2, bpf.JumpNotEqual, unix.SO_RCVTIMEO)),
}, olderTimedCalls...)

func call(number uint32, name string, unless ...[]bpf.Instruction) timedCall {
	return timedCall{number, name, unless}
}

var allow = bpf.RetConstant{Val: unix.SECCOMP_RET_ALLOW}

// loadArgument loads the low or the high half of an argument from struct seccomp_data, on a little-endian machine.
func loadArgument(index, half uint32) bpf.Instruction {
	return bpf.LoadAbsolute{Off: 16 + 8*index + 4*half, Size: 4}
}

func allowIf(index uint32, test bpf.JumpTest, value uint32) []bpf.Instruction {
	return []bpf.Instruction{loadArgument(index, 0), bpf.JumpIf{Cond: test, Val: value, SkipFalse: 1}, allow}
}

func isNull(index uint32) []bpf.Instruction {
	return []bpf.Instruction{
		loadArgument(index, 0), bpf.JumpIf{Cond: bpf.JumpEqual, SkipFalse: 3},
		loadArgument(index, 1), bpf.JumpIf{Cond: bpf.JumpEqual, SkipFalse: 1},
		allow,
	}
}

// isNotPositive is for a timeout in milliseconds, which is negative for none.
func isNotPositive(index uint32) []bpf.Instruction {
	return append(allowIf(index, bpf.JumpEqual, 0), allowIf(index, bpf.JumpBitsSet, 1<<31)...)
}

// isNoFutexWait is for the operations whose fourth argument is not a timeout.
func isNoFutexWait() []bpf.Instruction {
	const commandMask, wait, waitBitset = 0x7f, 0, 9
	return []bpf.Instruction{
		loadArgument(1, 0), bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: commandMask},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: wait, SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: waitBitset, SkipTrue: 1},
		allow,
	}
}

// timedWaitFilter returns the seccomp filter that blocks a thread in any timed call, and tells the filter's listener.
// Each instruction is a struct sock_filter.
var timedWaitFilter = sync.OnceValue(func() (filter []uint64) {
	program := []bpf.Instruction{bpf.LoadAbsolute{Size: 4}}
	for _, c := range timedCalls {
		block := append(slices.Concat(c.unless...), bpf.RetConstant{Val: unix.SECCOMP_RET_USER_NOTIF})
		program = append(program, bpf.JumpIf{Cond: bpf.JumpEqual, Val: c.number, SkipFalse: uint8(len(block))})
		program = append(program, block...)
	}
	assembled, _ := bpf.Assemble(append(program, allow)) // these instructions are valid
	for _, i := range assembled {
		filter = append(filter, uint64(i.Op)|uint64(i.Jt)<<16|uint64(i.Jf)<<24|uint64(i.K)<<32)
	}
	return filter
})

// A guard is the listener of one program's filter.
type guard struct{ fd int }

// takeGuard copies a listener from a process. A negative one is the errno with which the filter was refused.
func takeGuard(pid, listener int) (guard, error) {
	if listener < 0 {
		return guard{}, fmt.Errorf("the virtual clock needs a seccomp filter with a listener of its own: %w",
			unix.Errno(-listener))
	}
	fd, err := kernel.CopyDescriptor(pid, listener)
	if err != nil {
		return guard{}, fmt.Errorf("the virtual clock needs CAP_SYS_PTRACE, to copy a router's descriptor: %w", err)
	}
	return guard{fd}, nil
}

// check fails if the filter has blocked a thread.
func (g guard) check() error {
	polled := []unix.PollFd{{Fd: int32(g.fd), Events: unix.POLLIN}}
	if _, err := unix.Poll(polled, 0); err != nil || polled[0].Revents&unix.POLLIN == 0 {
		return nil //nolint:nilerr // with no wait, nothing interrupts the call
	}
	// This is struct seccomp_notif.
	const size, threadAt, numberAt = 80, 8, 16
	var notice [size]byte
	_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(g.fd), unix.SECCOMP_IOCTL_NOTIF_RECV,
		uintptr(unsafe.Pointer(&notice)))
	program, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", binary.NativeEndian.Uint32(notice[threadAt:])))
	name := "a system call"
	for _, c := range timedCalls {
		if c.number == binary.NativeEndian.Uint32(notice[numberAt:]) {
			name = c.name
		}
	}
	return fmt.Errorf("its program %s uses a real timer, by %s, which the virtual clock does not know; "+
		"run it with clock: real", strings.TrimSpace(string(program)), name)
}

func (g guard) close() { _ = unix.Close(g.fd) }

package turns

import (
	"encoding/binary"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/clockpage"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheFilterBlocksJustTheTimedCalls(t *testing.T) {
	var program []bpf.Instruction
	for _, i := range timedWaitFilter() {
		raw := bpf.RawInstruction{Op: uint16(i), Jt: uint8(i >> 16), Jf: uint8(i >> 24), K: uint32(i >> 32)}
		program = append(program, raw.Disassemble())
	}
	Equal(t, "it fits its page", len(program) <= len(clockpage.Page{}.Filter), true)
	machine := Must(bpf.NewVM(program))(t)

	const pointer, wake, privateWait = 7 << 32, 1, 128
	for _, c := range []struct {
		name    string
		number  uint32
		args    [6]uint64
		blocked bool
	}{
		{"read", unix.SYS_READ, [6]uint64{3, pointer, 1}, false},
		{"nanosleep", unix.SYS_NANOSLEEP, [6]uint64{pointer}, true},
		{"ppoll for ever", unix.SYS_PPOLL, [6]uint64{pointer, 1}, false},
		{"ppoll with a timeout", unix.SYS_PPOLL, [6]uint64{pointer, 1, pointer}, true},
		{"the library's ppoll", unix.SYS_PPOLL, [6]uint64{pointer, 1, pointer, 0, 8, ownPoll}, false},
		{"epoll for ever", unix.SYS_EPOLL_PWAIT, [6]uint64{3: 1<<64 - 1}, false},
		{"epoll at once", unix.SYS_EPOLL_PWAIT, [6]uint64{}, false},
		{"epoll for 1 ms", unix.SYS_EPOLL_PWAIT, [6]uint64{3: 1}, true},
		{"a futex's wake", unix.SYS_FUTEX, [6]uint64{pointer, wake, 1, 99}, false},
		{"a futex's timed wait", unix.SYS_FUTEX, [6]uint64{pointer, privateWait, 1, pointer}, true},
		{"a socket's timeout", unix.SYS_SETSOCKOPT, [6]uint64{3, unix.SOL_SOCKET, unix.SO_RCVTIMEO}, true},
		{"its buffer", unix.SYS_SETSOCKOPT, [6]uint64{3, unix.SOL_SOCKET, unix.SO_RCVBUF}, false},
	} {
		// This machine loads words in network order, and seccomp in the host's.
		data := append(binary.BigEndian.AppendUint32(nil, c.number), make([]byte, 12)...)
		for _, arg := range c.args {
			data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, uint32(arg)), uint32(arg>>32))
		}
		Equal(t, c.name+" is blocked", Must(machine.Run(data))(t) == unix.SECCOMP_RET_USER_NOTIF, c.blocked)
	}
}

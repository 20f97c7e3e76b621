package turns

import (
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

var olderTimedCalls = []timedCall{
	call(unix.SYS_ALARM, "alarm", allowIf(0, bpf.JumpEqual, 0)),
	call(unix.SYS_POLL, "poll", isNotPositive(2)),
	call(unix.SYS_SELECT, "select", isNull(4)),
	call(unix.SYS_EPOLL_WAIT, "epoll_wait", isNotPositive(3)),
}

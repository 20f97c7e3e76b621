package turns

import (
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// EachDescriptor passes on a copy of each descriptor of the router's daemons, and closes it unless it is to be kept.
func (r *Router) EachDescriptor(take func(fd int) (keep bool)) {
	r.tree.refreshIfStale()
	for _, pid := range r.tree.processes {
		kernel.EachDescriptor(pid, take)
	}
}

// SocketDrops returns how many frames the sockets of the router's daemons have had no room for.
// tierlab's own programs count theirs.
func (r *Router) SocketDrops() (drops uint64) {
	r.EachDescriptor(func(fd int) bool {
		drops += uint64(dropsOf(fd))
		return false
	})
	return drops
}

// dropsOf is zero for a descriptor that frames do not come to. TCP counts stray segments as drops, and its
// window keeps it from overflowing, so it is left out too.
func dropsOf(fd int) uint32 {
	option := func(name int) int {
		value, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, name) // it is zero for what is no socket
		return value
	}
	switch option(unix.SO_DOMAIN) {
	case unix.AF_INET, unix.AF_INET6, unix.AF_PACKET:
	default:
		return 0
	}
	if option(unix.SO_TYPE) == unix.SOCK_STREAM {
		return 0
	}
	// An idle daemon has emptied each socket that it reads. ospfd has some that it only writes to, and lets them fill.
	if ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0); ready > 0 {
		return 0
	}
	drops, _ := kernel.SocketDrops(fd) // every socket has the count
	return drops
}

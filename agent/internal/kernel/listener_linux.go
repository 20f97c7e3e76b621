package kernel

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// A Listener is a routing netlink socket that can leave its multicast groups for a time.
//
// The kernel keeps one list of such sockets for all namespaces, and walks all of it for each change of a route, under a
// lock. With a thousand routers, that walk is most of what a route costs.
type Listener struct {
	FD int
	// address has the groups to join again. It is nil unless the socket is muted.
	address *unix.SockaddrNetlink
}

// IsListener reports whether a descriptor is a routing netlink socket that is in a group.
func IsListener(fd int) bool {
	name, _ := unix.Getsockname(fd) // what is no socket has no name
	address, isNetlink := name.(*unix.SockaddrNetlink)
	if !isNetlink || address.Groups == 0 {
		return false
	}
	protocol, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PROTOCOL)
	return err == nil && protocol == unix.NETLINK_ROUTE
}

// Mute leaves the groups, or joins them again. It is idempotent. Nothing may change in the namespace in between.
func (l *Listener) Mute(muted bool) (err error) {
	switch {
	case muted && l.address == nil:
		var name unix.Sockaddr
		if name, err = unix.Getsockname(l.FD); err == nil {
			l.address = name.(*unix.SockaddrNetlink)
			err = unix.Bind(l.FD, &unix.SockaddrNetlink{Pid: l.address.Pid})
		}
	case !muted && l.address != nil:
		err = unix.Bind(l.FD, l.address)
		l.address = nil
	}
	if err != nil {
		return fmt.Errorf("changing the groups of a netlink socket: %w", err)
	}
	return nil
}

package virtual

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// A router's routes and links change only in its own turns, or by the agent's hand. At all other times its netlink
// sockets are muted, which makes each route of the other routers several times cheaper: see kernel.Listener.

// findListeners takes copies of the daemons' sockets. It is called once they have been let start.
func (n *Node) findListeners() {
	if n.listenersFound || !n.started {
		return
	}
	n.listenersFound = true
	n.programs.EachDescriptor(func(fd int) (keep bool) {
		if !kernel.IsListener(fd) {
			return false
		}
		n.listeners = append(n.listeners, &kernel.Listener{FD: fd})
		return true
	})
}

func (n *Node) closeListeners() {
	for _, l := range n.listeners {
		_ = unix.Close(l.FD) // it was only a copy
	}
	n.listeners, n.listenersFound = nil, false
}

// mute is idempotent. It leaves alone a router in whose namespace a user's program may change something.
func (n *Node) mute(muted bool) {
	if muted == n.muted || muted && n.attended {
		return
	}
	n.muted = muted
	var err error
	for _, l := range n.listeners {
		err = errors.Join(err, l.Mute(muted))
	}
	for _, h := range n.hooks {
		if h.Mute != nil {
			err = errors.Join(err, h.Mute(muted))
		}
	}
	if err != nil {
		_ = n.keeper.fail(n, err) // the keeper remembers it
	}
}

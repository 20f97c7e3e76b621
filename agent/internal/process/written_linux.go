package process

import (
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/topology"
)

// statics holds, for each end of a link that is set down, the static routes that its node had just before.
type statics map[int32][][]byte

// keepStatics brings back with a link the routes that the kernel dropped with it. A pulled cable would have left them, and no daemon adds them again.
func (c *change) keepStatics(links *kernel.Links, link topology.LinkID, end end, down bool) error {
	node := c.nodes[end.node]
	key := c.index(link, node.side(link))
	switch {
	case !node.written():
	case down:
		return end.Namespace.Do(func() (err error) {
			c.statics[key], err = kernel.StaticRoutes()
			return err
		})
	default:
		c.add(joining, func() error { links.PutBack(c.statics[key], end.Index); return nil })
	}
	return nil
}

// signalContainer finds the processes of a node that runs as written ahead of time, since that takes a look at all of the host's.
func (c *change) signalContainer(p phase, node *node, signal syscall.Signal) {
	members := node.box.First.Members("")
	c.members = append(c.members, members...)
	c.add(p, func() error { members.Signal(signal); return nil })
	if signal == syscall.SIGSTOP {
		c.add(releasing, func() error { node.box.First.SignalContainer(signal, ""); return nil }) // for those that have started since
	}
}

// Package tap watches frames on a lab's interfaces: the control traffic for the meter, and a user's packet capture.
package tap

import (
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
)

// The kernel stamps each frame, so reading the taps seldom costs no accuracy and saves wake-ups.
const drainInterval = 500 * time.Millisecond

// Control passes on every protocol frame that a lab's nodes send.
type Control struct {
	nodes    *labnode.Table
	observer lab.Observer
	// taps is indexed by node. It does not change after Start.
	taps []controlTap

	stop    chan struct{}
	running sync.WaitGroup

	// mu guards the reader, and keeps each node's frames in order.
	mu     sync.Mutex
	reader kernel.Reader
}

type controlTap struct {
	// socket is nil for a node that has no tap.
	socket   *kernel.Socket
	protocol driver.Driver
}

// NewControl returns one with no taps yet.
func NewControl(nodes *labnode.Table, observer lab.Observer) *Control {
	return &Control{
		nodes:    nodes,
		observer: observer,
		taps:     make([]controlTap, len(nodes.All)),
		stop:     make(chan struct{}),
	}
}

// Open taps a protocol's frames on one of a node's interfaces, or on all for index 0.
// Calls for different nodes may run at once.
func (c *Control) Open(node *labnode.Node, index int32, protocol driver.Driver) error {
	socket, err := node.Namespace.Tap(index, kernel.Outgoing, protocol.Filter())
	c.taps[node.ID] = controlTap{socket, protocol}
	return err
}

// Start drains the taps now and then, until Stop.
func (c *Control) Start() {
	c.running.Go(func() {
		ticks := time.Tick(drainInterval)
		for {
			select {
			case <-ticks:
				c.Drain()
			case <-c.stop:
				return
			}
		}
	})
}

// Drain passes the frames so far to the observer.
func (c *Control) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	epoch := kernel.ReadEpoch()
	for _, node := range c.nodes.Local {
		tap := c.taps[node.ID]
		if tap.socket == nil {
			continue
		}
		missed := c.reader.Drain(tap.socket, epoch, func(at bus.Instant, frame []byte, size int) {
			c.observer.Frame(at, tap.protocol.Classify(frame), size)
		})
		if missed {
			c.observer.MissedFrames()
		}
	}
}

// Stop ends what Start began, and waits for it.
func (c *Control) Stop() {
	close(c.stop)
	c.running.Wait()
}

// CloseNode closes a node's tap, if it has one. The kernel takes some milliseconds over that.
func (c *Control) CloseNode(node *labnode.Node) {
	if socket := c.taps[node.ID].socket; socket != nil {
		_ = socket.Close() // it was only read
	}
}

package virtual

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clockpage"
)

// maxCaptured bounds the frames that a capture holds until it is read.
const maxCaptured = 1 << 16

// A Capture collects the frames that one end of a link sends and receives, with their lab times.
type Capture struct {
	port   *port
	frames []capturedFrame
	missed bool
}

type capturedFrame struct {
	at    bus.Instant
	frame []byte
}

// Date returns the date and time that a router reads at an instant.
func Date(at bus.Instant) time.Time { return clockpage.Calendar.Add(time.Duration(at)) }

// Capture starts a capture on the node's interface that has an index.
func (n *Node) Capture(index int32) *Capture {
	k := n.keeper
	c := &Capture{port: n.ports[slices.IndexFunc(n.ports, func(p *port) bool { return p.end.Index == index })]}
	k.mu.Lock()
	defer k.mu.Unlock()
	c.port.captures = append(c.port.captures, c)
	return c
}

func (p *port) capture(frame []byte) {
	for _, c := range p.captures {
		if len(c.frames) == maxCaptured {
			c.missed = true
			continue
		}
		c.frames = append(c.frames, capturedFrame{p.node.Now(), frame})
	}
}

// Drain passes on the frames so far, and reports whether any has been missed.
func (c *Capture) Drain(take func(at time.Time, frame []byte, size int)) (missed bool) {
	k := c.port.node.keeper
	k.mu.Lock()
	frames, missed := c.frames, c.missed
	c.frames = nil
	k.mu.Unlock()
	for _, f := range frames {
		take(Date(f.at), f.frame, len(f.frame))
	}
	return missed
}

// Close ends the capture.
func (c *Capture) Close() {
	k := c.port.node.keeper
	k.mu.Lock()
	defer k.mu.Unlock()
	c.port.captures = slices.DeleteFunc(c.port.captures, func(other *Capture) bool { return other == c })
}

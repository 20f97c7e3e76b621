package mmt

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// maxQueued is how many messages may wait for a neighbour. If more pile up, the adjacency is reset.
const maxQueued = 1 << 20

// A channel delivers each message to a neighbour once and in order, for as long as the adjacency lasts. The trees rely
// on that: the join and the leave of an id take the same path, so one never overtakes the other.
type channel struct {
	// The first inFlight messages of queue are those of the update numbered serial. resend runs until that is
	// acknowledged.
	queue    []wire.TreeMessage
	inFlight int
	serial   uint32
	resend   machine.Retry

	// applied is the serial of the neighbour's last update, and ackOwed says that it has yet to be acknowledged.
	applied uint32
	ackOwed bool
}

// queueMessage queues a message for a port's neighbour. It does nothing if the port is nil or not live.
func (r *Router) queueMessage(p *port, message wire.TreeMessage) {
	if p != nil && p.Live() {
		p.Neighbour.State.queue = append(p.Neighbour.State.queue, message)
		r.markBusy(p)
	}
}

// flushPort sends a port's hello if that has changed, and then its next update or an acknowledgement.
func (r *Router) flushPort(p *port) {
	if p.Live() && len(p.Neighbour.State.queue) > maxQueued {
		r.resetAdjacency(p, control.CauseReset)
		r.reselect()
	}
	// The hello goes first: an update means nothing to a neighbour without it.
	r.flushHello(p)
	if !p.Live() {
		return
	}
	switch c := &p.Neighbour.State.channel; {
	case c.inFlight == 0 && len(c.queue) > 0:
		c.inFlight = r.countFitting(c.queue, p.MTU)
		c.serial++
		r.sendUpdate(p)
	case c.ackOwed:
		r.sendMessages(p, nil)
	}
}

// countFitting returns how many of the messages one frame holds, and at least one.
func (r *Router) countFitting(messages []wire.TreeMessage, mtu int) int {
	room := min(mtu, wire.MaxBody) - wire.HeaderSize - wire.MeshUpdateHeader
	for i, message := range messages {
		r.scratch = message.Append(r.scratch[:0])
		room -= len(r.scratch)
		if room < 0 {
			return max(i, 1)
		}
	}
	return len(messages)
}

// sendUpdate sends the messages that are in flight, for the first time or again.
func (r *Router) sendUpdate(p *port) {
	c := &p.Neighbour.State.channel
	r.wakeBy(c.resend.Arm(r.now, r.config.Hello))
	r.sendMessages(p, c.queue[:c.inFlight])
}

func (r *Router) sendMessages(p *port, messages []wire.TreeMessage) {
	c := &p.Neighbour.State.channel
	update := wire.MeshUpdate{Sessions: p.Sessions(), Serial: c.serial, Acked: c.applied, Messages: messages}
	r.scratch = update.Append(r.scratch[:0])
	c.ackOwed = false
	r.send(p, wire.Frame{Type: wire.TypeMeshUpdate, Body: r.scratch})
}

// handleUpdate takes an update, which both acknowledges ours and may bring messages.
func (r *Router) handleUpdate(p *port, body []byte) error {
	u, err := wire.DecodeMeshUpdate(body)
	if err != nil || !p.Current(u.Sessions) {
		return err
	}
	c := &p.Neighbour.State.channel
	r.markBusy(p)
	if c.inFlight > 0 && u.Acked == c.serial {
		c.resend = machine.Retry{}
		c.queue, c.inFlight = c.queue[c.inFlight:], 0
		if len(c.queue) == 0 {
			c.queue = nil
		}
	}
	if len(u.Messages) == 0 {
		return nil
	}
	c.ackOwed = true
	if u.Serial == c.applied+1 {
		c.applied = u.Serial
		for _, message := range u.Messages {
			r.handleMessage(p, message)
		}
	}
	return nil
}

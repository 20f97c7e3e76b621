package sim

import (
	"bytes"
	"cmp"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
)

// A reordered frame is held back for up to this many times the longest ordinary delay.
const reorderFactor = 4

const ethernetHeader = 14

type link struct {
	ends  [2]control.End
	state control.LinkState
	// For each end: lastArrival is when its last frame reaches the other end, and idleAt when it has finished sending
	// that frame.
	lastArrival, idleAt [2]control.Instant
}

// An attachment is a port's place on a link.
type attachment struct{ link, side int32 }

// SetLink implements control.Simulation.
func (s *Simulation) SetLink(index int, state control.LinkState) {
	l := &s.links[index]
	l.state = state
	for _, end := range l.ends {
		if n := &s.nodes[end.Router]; n.running() && end.Port != 0 {
			n.router.SetLink(s.now, end.Port, !state.Down, s.conditions.MTU)
			s.markForFlush(end.Router)
		}
	}
}

// Attachment returns the link on a port, and which of its ends the port is.
func (s *Simulation) Attachment(router, port int) (link, side int) {
	a := s.nodes[router].ports[port-1]
	return int(a.link), int(a.side)
}

// LinkState returns what SetLink last set.
func (s *Simulation) LinkState(index int) control.LinkState { return s.links[index].state }

// SetChances changes each frame's chances of being lost and of being reordered.
func (s *Simulation) SetChances(loss, reorder float64) {
	s.conditions.Loss = loss
	s.conditions.Reorder = reorder
}

// transmit puts a frame on a link, and queues its arrival unless it is lost. The order of its random draws decides what
// a seed gives, so keep it.
func (s *Simulation) transmit(from attachment, payload []byte) {
	l, c := &s.links[from.link], &s.conditions
	if l.state.Down {
		return
	}
	s.witness.Frame(s.now, int(from.link), int(from.side), payload)

	// A shaped link has its own conditions, and a queue in which the frame waits for its turn.
	sent := s.now
	if len(s.shapes) > 0 {
		shape, own := &s.shapes[from.link], *c
		own.Delay = cmp.Or(shape.Delay, c.Delay)
		own.Jitter = cmp.Or(shape.Jitter, c.Jitter)
		own.Loss = cmp.Or(shape.Loss, c.Loss)
		c = &own
		sent = max(sent, l.idleAt[from.side])
		if sent.Sub(s.now) > shape.Backlog {
			s.nodes[l.ends[from.side].Router].overruns++
			return
		}
		if shape.Rate > 0 {
			sent = sent.Add(time.Duration(ethernetHeader+len(payload)) * 8 * time.Second / time.Duration(shape.Rate))
			l.idleAt[from.side] = sent
		}
	}
	to := attachment{from.link, 1 - from.side}
	if l.state.Deaf[to.side] || s.chance(c.Loss) || s.chance(l.state.Loss[to.side]) {
		return
	}

	// A frame does not overtake an earlier one, unless that was reordered.
	in := input{int32(l.ends[to.side].Router), to, bytes.Clone(payload)}
	at := max(sent.Add(c.Delay+s.upTo(c.Jitter)), l.lastArrival[from.side])
	if s.chance(c.Reorder) {
		at = at.Add(s.upTo(reorderFactor * (c.Delay + c.Jitter)))
	} else {
		l.lastArrival[from.side] = at
	}
	s.queue.add(at, in)
	if s.chance(c.Repeat) {
		s.queue.add(at.Add(s.upTo(reorderFactor*(c.Delay+c.Jitter))), in)
	}
}

func (s *Simulation) chance(p float64) bool { return p > 0 && s.random.Float64() < p }

func (s *Simulation) upTo(d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return time.Duration(s.random.Int64N(int64(d) + 1))
}

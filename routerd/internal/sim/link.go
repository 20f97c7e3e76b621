package sim

import (
	"bytes"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
)

// A reordered frame is held back for up to this many times the longest ordinary delay.
const holdBack = 4

type link struct {
	ends  [2]control.End
	state control.LinkState
	// clear is when the last frame from each end arrives.
	clear [2]control.Instant
}

// An attachment is a port's place on a link.
type attachment struct{ link, side int32 }

// SetLink implements control.Simulation.
func (s *Simulation) SetLink(index int, state control.LinkState) {
	l := &s.links[index]
	l.state = state
	for _, end := range l.ends {
		if n := &s.nodes[end.Router]; n.running() {
			n.router.SetLink(s.now, end.Port, !state.Down, s.conditions.MTU)
			s.touch(end.Router)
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
	s.conditions.Loss, s.conditions.Reorder = loss, reorder
}

func (s *Simulation) transmit(from attachment, payload []byte) {
	l, c := &s.links[from.link], &s.conditions
	if l.state.Down {
		return
	}
	s.witness.Frame(s.now, int(from.link), int(from.side), payload)
	if l.state.Deaf[1-from.side] || s.chance(c.Loss) {
		return
	}
	to := l.ends[1-from.side]
	in := input{int32(to.Router), int32(to.Port), bytes.Clone(payload)}
	at := max(s.now.Add(c.Delay+s.upTo(c.Jitter)), l.clear[from.side])
	if s.chance(c.Reorder) {
		at = at.Add(s.upTo(holdBack * (c.Delay + c.Jitter)))
	} else {
		l.clear[from.side] = at
	}
	s.agenda.add(at, in)
	if s.chance(c.Repeat) {
		s.agenda.add(at.Add(s.upTo(holdBack*(c.Delay+c.Jitter))), in)
	}
}

func (s *Simulation) chance(p float64) bool { return p > 0 && s.random.Float64() < p }

func (s *Simulation) upTo(d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return time.Duration(s.random.Int64N(int64(d) + 1))
}

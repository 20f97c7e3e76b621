// Package meter adds up the control traffic of a step, from time zero to the last update on any host.
//
// Neither of those instants is known while frames arrive, so the meter holds back the frames that it cannot yet place.
package meter

import (
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/bus"
)

// A Class says which figure a frame counts toward.
type Class uint8

// Update is any protocol message that is neither a periodic hello nor part of a look-up.
const (
	Other Class = iota
	Hello
	Update
	Lookup
)

// maxHellos bounds the frames that are held back. Beyond it, the step gets no figure for traffic.
const maxHellos = 1 << 24

const forever = bus.Instant(math.MaxInt64)

type hello struct {
	at   bus.Instant
	size int32
}

type frame struct {
	at    bus.Instant
	class Class
	size  int32
}

// A Meter takes frames in any order. The zero value counts nothing until Begin.
type Meter struct {
	counting bool
	zero     bus.Instant
	// held has the frames that came before time zero was known.
	held       []frame
	holding    bool
	lastUpdate bus.Instant
	sums       bus.Traffic
	// pendingHellos holds the hellos that may lie after the last update. They are counted when their number passes
	// countAt.
	pendingHellos     []hello
	countAt           int
	reachabilityTests [][2]bus.Instant
	missed            bool
}

// Begin starts a step whose time zero is not before an instant.
func (m *Meter) Begin(earliest bus.Instant) {
	*m = Meter{counting: true, holding: true, zero: earliest}
}

// SetZero gives the step its time zero. Later calls do nothing.
func (m *Meter) SetZero(zero bus.Instant) {
	if !m.holding {
		return
	}
	held := m.held
	m.zero, m.held, m.holding = zero, nil, false
	for _, f := range held {
		m.Add(f.at, f.class, int(f.size))
	}
}

// Add counts a frame that a router put on a link.
func (m *Meter) Add(at bus.Instant, class Class, size int) {
	if !m.counting || at < m.zero {
		return
	}
	if m.holding {
		m.held = append(m.held, frame{at, class, int32(size)})
		if len(m.held) > maxHellos {
			m.held, m.missed = nil, true
		}
		return
	}
	switch class {
	case Update:
		m.sums.Control += int64(size)
		m.lastUpdate = max(m.lastUpdate, at)
	case Lookup:
		if !slices.ContainsFunc(m.reachabilityTests, func(s [2]bus.Instant) bool { return at >= s[0] && at < s[1] }) {
			m.sums.Lookup += int64(size)
		}
	case Hello:
		m.pendingHellos = append(m.pendingHellos, hello{at, int32(size)})
		if len(m.pendingHellos) > m.countAt {
			m.countHellos()
		}
	case Other:
	}
}

func (m *Meter) countHellos() {
	m.pendingHellos = slices.DeleteFunc(m.pendingHellos, func(h hello) bool {
		if h.at <= m.lastUpdate {
			m.sums.Hello += int64(h.size)
		}
		return h.at <= m.lastUpdate
	})
	if len(m.pendingHellos) > maxHellos {
		m.pendingHellos, m.missed = nil, true
	}
	m.countAt = 2*len(m.pendingHellos) + 1024
}

// Miss records that frames went by uncounted.
func (m *Meter) Miss() { m.missed = true }

// ReachabilityBegins leaves look-ups out of the count from an instant on, because the reachability test itself causes
// them.
func (m *Meter) ReachabilityBegins(at bus.Instant) {
	if n := len(m.reachabilityTests); m.counting && (n == 0 || m.reachabilityTests[n-1][1] != forever) {
		m.reachabilityTests = append(m.reachabilityTests, [2]bus.Instant{at, forever})
	}
}

// ReachabilityEnds counts look-ups again.
func (m *Meter) ReachabilityEnds(at bus.Instant) {
	if n := len(m.reachabilityTests); n > 0 {
		m.reachabilityTests[n-1][1] = min(m.reachabilityTests[n-1][1], at)
	}
}

// LastUpdate returns when the step's last update was sent, or zero.
func (m *Meter) LastUpdate() bus.Instant { return m.lastUpdate }

// End returns the traffic from time zero to the last update on any host, or nil if any went uncounted.
func (m *Meter) End(lastUpdate bus.Instant) *bus.Traffic {
	m.lastUpdate = max(m.lastUpdate, lastUpdate)
	m.countHellos()
	sums, missed := m.sums, m.missed
	*m = (Meter{})
	if missed {
		return nil
	}
	sums.Control += sums.Hello
	return &sums
}

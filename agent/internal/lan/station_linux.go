package lan

import (
	"context"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A PlainStation is an IP host and no more. A mobile one announces its address on its own link: when
// it is plugged in, and then once in each hello interval, for a router that has restarted since.
type PlainStation struct {
	// announcer is nil unless the station is mobile.
	announcer *kernel.Announcer
	clock     driver.Clock
	hello     time.Duration

	plugged chan struct{}
	stop    chan struct{}
	running sync.WaitGroup

	// mu guards the wait before the next announcement, and when that ends.
	mu   sync.Mutex
	wait time.Duration
	due  bus.Instant
}

// firstRepeat is the wait after the first announcement on a LAN. It doubles up to the hello interval.
const firstRepeat = 2 * time.Millisecond

// NewPlainStation starts the announcements of a station, if it is mobile.
func NewPlainStation(
	end kernel.End, station topology.Station, hello time.Duration, clock driver.Clock,
) (s *PlainStation, err error) {
	s = &PlainStation{clock: clock, hello: hello, plugged: make(chan struct{}, 1), stop: make(chan struct{})}
	if station.Kind != topology.Mobile {
		return s, nil
	}
	if s.announcer, err = end.Announcer(station.Address()); err != nil {
		return nil, err
	}
	s.restart()
	if !clock.Hook(driver.Hooks{Timer: s.announceIfDue}) {
		s.running.Go(s.runOnRealClock)
	}
	return s, nil
}

func (s *PlainStation) restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wait = firstRepeat
	s.due = s.clock.Now().Add(s.wait)
}

// announceIfDue returns when the next announcement is.
func (s *PlainStation) announceIfDue(now bus.Instant) bus.Instant {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now >= s.due {
		s.announcer.Announce()
		s.wait = min(2*s.wait, s.hello)
		s.due = now.Add(s.wait)
	}
	return s.due
}

func (s *PlainStation) runOnRealClock() {
	for {
		now := s.clock.Now()
		select {
		case <-time.After(s.announceIfDue(now).Sub(now)):
		case <-s.plugged:
		case <-s.stop:
			return
		}
	}
}

// Replugged announces a mobile station on the LAN that it has just joined.
func (s *PlainStation) Replugged() {
	s.announcer.Announce()
	s.restart()
	select {
	case s.plugged <- struct{}{}:
	default:
	}
}

// Ready implements driver.Station.
func (*PlainStation) Ready(context.Context) error { return nil }

// Release implements driver.Station.
func (*PlainStation) Release(bus.Instant) error { return nil }

// Stats implements driver.Station.
func (*PlainStation) Stats(context.Context) (bus.RouterStats, error) { return bus.RouterStats{}, nil }

// Show implements driver.Station.
func (*PlainStation) Show(context.Context) (results.Router, error) { return results.Router{}, nil }

// Close ends the announcements.
func (s *PlainStation) Close() error {
	close(s.stop)
	s.running.Wait()
	if s.announcer == nil {
		return nil
	}
	return s.announcer.Close()
}

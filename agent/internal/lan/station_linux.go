package lan

import (
	"context"
	"sync"
	"time"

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
	plugged   chan struct{}
	stop      chan struct{}
	running   sync.WaitGroup
}

// firstRepeat is the wait after the first announcement on a LAN. It doubles up to the hello interval.
const firstRepeat = 2 * time.Millisecond

// NewPlainStation starts the announcements of a station, if it is mobile.
func NewPlainStation(end kernel.End, station topology.Station, hello time.Duration) (s *PlainStation, err error) {
	s = &PlainStation{plugged: make(chan struct{}, 1), stop: make(chan struct{})}
	if station.Kind != topology.Mobile {
		return s, nil
	}
	if s.announcer, err = end.Announcer(station.Address()); err != nil {
		return nil, err
	}
	s.running.Go(func() {
		for wait := firstRepeat; ; {
			select {
			case <-time.After(wait):
				s.announcer.Announce()
				wait = min(2*wait, hello)
			case <-s.plugged:
				wait = firstRepeat
			case <-s.stop:
				return
			}
		}
	})
	return s, nil
}

// Replugged announces a mobile station on the LAN that it has just joined.
func (s *PlainStation) Replugged() {
	s.announcer.Announce()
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

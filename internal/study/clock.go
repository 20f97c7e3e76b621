package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// A Clock is what a lab's routers tell the time by.
type Clock string

// On the virtual clock, lab time stands still while any router works, and jumps when all of them wait.
const (
	RealClock    Clock = "real"
	VirtualClock Clock = "virtual"
)

const (
	// PlainDelay is what a link with no delay of its own takes on the virtual clock.
	PlainDelay = time.Millisecond
	// usualWallTimeout bounds a step of real routers on the virtual clock, unless the study says otherwise.
	usualWallTimeout  = 2 * time.Hour
	longestProcessing = 10 * time.Second
)

// ClockInUse returns the clock that the lab runs on. A simulation has only the virtual one.
func (s *Settings) ClockInUse() Clock {
	if s.Runtime.Simulated() {
		return VirtualClock
	}
	return cmp.Or(s.Clock, RealClock)
}

// VirtualProcesses reports whether real routers run on the virtual clock.
func (s *Settings) VirtualProcesses() bool { return s.Clock == VirtualClock && !s.Runtime.Simulated() }

// ClockMark returns the clock if it is not the runtime's own, and otherwise nothing.
func (s *Settings) ClockMark() Clock {
	if s.VirtualProcesses() {
		return VirtualClock
	}
	return ""
}

// WallLimit returns the longest real time that a step may take, or zero for no limit but the timeout.
func (s *Study) WallLimit() time.Duration {
	if s.WallTimeout == 0 && s.VirtualProcesses() {
		return usualWallTimeout
	}
	return time.Duration(s.WallTimeout)
}

// Processing is what a router's work costs in lab time. The zero value is nothing.
//
// It is written as "none", "measured", a duration, or a list of two.
type Processing struct {
	// Each update message takes from Least to Most.
	Least, Most Duration
	// Measured has all work take the processor time that it really used.
	Measured bool
}

// The words for a Processing that is no time.
const (
	NoProcessing       = "none"
	MeasuredProcessing = "measured"
)

func (p Processing) String() string {
	switch {
	case p.Measured:
		return MeasuredProcessing
	case p.Most == 0:
		return NoProcessing
	case p.Least == p.Most:
		return time.Duration(p.Most).String()
	default:
		return fmt.Sprintf("%v..%v", time.Duration(p.Least), time.Duration(p.Most))
	}
}

// Set reads any form but the list.
func (p *Processing) Set(text string) error {
	*p = Processing{Measured: text == MeasuredProcessing}
	if text == NoProcessing || p.Measured {
		return nil
	}
	err := p.Most.UnmarshalText([]byte(text))
	p.Least = p.Most
	return err
}

// MarshalJSON implements json.Marshaler.
func (p Processing) MarshalJSON() ([]byte, error) {
	if p.Least != p.Most {
		return json.Marshal([2]Duration{p.Least, p.Most})
	}
	return json.Marshal(p.String())
}

// UnmarshalJSON implements json.Unmarshaler.
func (p *Processing) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) == nil {
		return p.Set(text)
	}
	var bounds [2]Duration
	err := json.Unmarshal(data, &bounds)
	*p = Processing{Least: bounds[0], Most: bounds[1]}
	return err
}

// checkClock refuses what cannot run on the study's clock.
func (s *Study) checkClock() error {
	p := s.Processing
	err := check.First(
		check.OneOf("clock", cmp.Or(s.Clock, RealClock), RealClock, VirtualClock),
		check.Range("wall_timeout", time.Duration(s.WallTimeout), 0, 30*24*time.Hour),
		check.Range("processing", time.Duration(p.Least), 0, longestProcessing),
		check.Range("processing", time.Duration(p.Most), 0, longestProcessing),
	)
	switch {
	case err != nil:
		return err
	case p.Least > p.Most:
		return check.Errorf("processing", "give the least time first, and then the most")
	case p != Processing{} && s.Runtime.Simulated():
		return check.Errorf("processing", "a simulated router's work takes no time; "+
			"use runtime: process with clock: virtual")
	case p != Processing{} && s.Clock != VirtualClock:
		return check.Errorf("processing", "on the real clock a router's work takes the time that it takes; "+
			"add clock: virtual")
	case s.Clock == RealClock && s.Runtime.Simulated():
		return check.Errorf("clock", "a simulation has only the virtual clock")
	case !s.VirtualProcesses():
		return nil
	case s.Runtime.Containers():
		return check.Errorf("clock", "a container's programs cannot be put on the virtual clock; use runtime: process")
	case s.Placement.Hosts > 1:
		return check.Errorf("placement.hosts", "a lab on the virtual clock runs on one host")
	case s.Shaper != "":
		return check.Errorf("shaper", "the virtual clock delays the frames itself; take shaper out")
	case s.Probes.Transfer != 0:
		return check.Errorf("probes.transfer", "TCP paces a transfer by the kernel's own timers, "+
			"which are not on the virtual clock; take it out, or use clock: real")
	}
	return nil
}

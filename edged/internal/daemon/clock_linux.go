package daemon

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/clockpage"
)

// now reads the clock that the edge runs on.
func (s *system) now() time.Time {
	if s.virtual != nil {
		return s.virtual.Time()
	}
	return time.Now()
}

// wait returns once a descriptor is ready, or a timer is due.
func (s *system) wait(polled []unix.PollFd, due time.Time, hasTimer bool) error {
	if s.virtual != nil {
		return s.waitInTurns(polled, due, hasTimer)
	}
	var timeout *unix.Timespec
	if hasTimer {
		timeout = new(unix.NsecToTimespec(int64(max(time.Until(due), 0))))
	}
	_, err := unix.Ppoll(polled, timeout, nil)
	return err
}

// waitInTurns looks at the descriptors in each of the edge's turns on the virtual clock.
func (s *system) waitInTurns(polled []unix.PollFd, due time.Time, hasTimer bool) error {
	deadline := int64(clockpage.Never)
	if hasTimer {
		deadline = int64(due.Sub(clockpage.Calendar))
	}
	s.virtual.NoteWork()
	for {
		ready, err := unix.Poll(polled, 0)
		if ready != 0 || err != nil || s.virtual.Now.Load() >= deadline {
			return err
		}
		s.virtual.EndTurn(deadline, false)
	}
}

package daemon

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
)

// A clock reads CLOCK_MONOTONIC without a system call, through Go's own reading of it.
type clock struct {
	base    time.Time
	instant control.Instant
}

// newClock pairs a reading of Go's clock with one of CLOCK_MONOTONIC. It keeps the closest pair of several, because the
// process may lose the processor between the two.
func newClock() (c clock) {
	tightest := time.Hour
	for range 16 {
		var reading unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &reading) // this clock always exists
		if spread := time.Since(before); spread < tightest {
			tightest = spread
			c = clock{before.Add(spread / 2), control.Instant(reading.Nano())}
		}
	}
	return c
}

func (c clock) now() control.Instant { return c.instant.Add(time.Since(c.base)) }

// since returns the present instant, and the instant of a kernel time stamp, which is on the wall clock.
func (c clock) since(stamp unix.Timespec) (now, then control.Instant) {
	t := time.Now()
	now = c.instant.Add(t.Sub(c.base))
	if stamp.Sec == 0 {
		return now, now
	}
	return now, now.Add(-max(time.Duration(t.UnixNano()-stamp.Nano()), 0))
}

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

// newClock pairs the two readings. It keeps the tightest of several tries, because the process
// may lose the processor between them.
func newClock() (c clock) {
	tightest := time.Hour
	for range 16 {
		var reading unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &reading) // this clock always exists
		if spread := time.Since(before); spread < tightest {
			tightest, c = spread, clock{before.Add(spread / 2), control.Instant(reading.Nano())}
		}
	}
	return c
}

func (c clock) now() control.Instant { return c.instant.Add(time.Since(c.base)) }

// since returns the present, and the instant of a kernel time stamp, which is by the wall clock.
func (c clock) since(stamp unix.Timespec) (now, then control.Instant) {
	t := time.Now()
	now = c.instant.Add(t.Sub(c.base))
	if stamp.Sec == 0 {
		return now, now
	}
	return now, now.Add(-max(time.Duration(t.UnixNano()-stamp.Nano()), 0))
}

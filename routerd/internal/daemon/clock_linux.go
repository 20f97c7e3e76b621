package daemon

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/clockpage"
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A clock reads CLOCK_MONOTONIC without a system call, through Go's own reading of it. Or it reads the virtual clock.
type clock struct {
	// virtual is nil on the real clock.
	virtual *clockpage.Member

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
			c = clock{base: before.Add(spread / 2), instant: control.Instant(reading.Nano())}
		}
	}
	return c
}

func (c clock) now() control.Instant {
	if c.virtual != nil {
		return control.Instant(c.virtual.Now.Load())
	}
	return c.instant.Add(time.Since(c.base))
}

// boot returns the router's boot number, which grows from each start to the next.
func (c clock) boot() wire.Boot {
	if c.virtual != nil {
		return wire.Boot(c.virtual.Time().UnixMilli())
	}
	return wire.Boot(time.Now().UnixMilli())
}

// since returns the present instant, and the instant of a kernel time stamp, which is on the wall clock.
func (c clock) since(stamp unix.Timespec) (now, then control.Instant) {
	if c.virtual != nil {
		return c.now(), cmp.Or(control.Instant(c.virtual.Backlog.Load()), c.now())
	}
	t := time.Now()
	now = c.instant.Add(t.Sub(c.base))
	if stamp.Sec == 0 {
		return now, now
	}
	return now, now.Add(-max(time.Duration(t.UnixNano()-stamp.Nano()), 0))
}

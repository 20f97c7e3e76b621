package kernel

import (
	"context"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// origin pairs Go's reading of CLOCK_MONOTONIC with the clock's own, so that Now needs no system call.
var origin, originInstant = func() (time.Time, bus.Instant) {
	for try := 1; ; try++ {
		var reading unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &reading) // this clock always exists
		if spread := time.Since(before); spread < time.Duration(try)*time.Microsecond {
			return before.Add(spread / 2), bus.Instant(reading.Nano())
		}
	}
}()

// Now reads the clock that the routers stamp their events by.
func Now() bus.Instant { return originInstant.Add(time.Since(origin)) }

// An Epoch is the wall time of instant zero. It moves when the wall clock is set.
type Epoch int64

// ReadEpoch pairs the two clocks, and tries again if the thread lost the processor between them.
func ReadEpoch() Epoch {
	const tries, tight = 8, 20 * time.Microsecond
	for try := 1; ; try++ {
		before := Now()
		wall := time.Now()
		after := Now()
		if after.Sub(before) < tight || try == tries {
			return Epoch(wall.UnixNano() - int64(before+after)/2)
		}
	}
}

// Wall returns the wall time of an instant.
func (e Epoch) Wall(at bus.Instant) time.Time { return time.Unix(0, int64(e)+int64(at)).UTC() }

// Instant returns the instant of a packet's time stamp.
func (e Epoch) Instant(stamp unix.Timespec) bus.Instant { return bus.Instant(stamp.Nano() - int64(e)) }

// SleepUntil waits for an instant.
func SleepUntil(ctx context.Context, at bus.Instant) error {
	if wait := at.Sub(Now()); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// SleepExactly is SleepUntil for an instant at which other hosts act too. Go's timers can be a
// millisecond late, so the kernel's own takes over near the end.
func SleepExactly(ctx context.Context, at bus.Instant) error {
	if err := SleepUntil(ctx, at.Add(-2*time.Millisecond)); err != nil {
		return err
	}
	for wait := at.Sub(Now()); wait > 0; wait = at.Sub(Now()) {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(wait))), nil) // an interruption shows in the clock
	}
	return nil
}

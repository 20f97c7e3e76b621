package turns

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// watchFrom is how long a router runs at one instant before its processor time is watched.
	watchFrom = time.Second
	// stallLimit bounds the time in which a router neither waits nor gets any processor time.
	stallLimit = time.Minute
)

// A watchdog bounds one Router.Run. It goes by processor time, so that a busy host fails no router.
type watchdog struct {
	router *Router
	began  time.Time
	// checked is the time of the last reading, and moved that of the last one that differed from the one before.
	checked, moved time.Time
	first, last    time.Duration
}

func (w *watchdog) check(ctx context.Context) error {
	if time.Since(w.began) < watchFrom || time.Since(w.checked) < longestCheck {
		return nil
	}
	used := w.router.ProcessorTime()
	if w.checked.IsZero() {
		w.first = used
	}
	w.checked = time.Now()
	if used != w.last || w.moved.IsZero() {
		w.last, w.moved = used, w.checked
	}
	switch {
	case used-w.first > w.router.spinLimit:
		return fmt.Errorf("it never waits: it has used %v of processor time at one instant of the virtual clock",
			w.router.spinLimit)
	case w.checked.Sub(w.moved) > stallLimit:
		return fmt.Errorf("it has neither run nor waited for %v; something outside the lab may have stopped it",
			stallLimit)
	}
	return context.Cause(ctx)
}

// ProcessorTime returns how much the router's present processes have used.
func (r *Router) ProcessorTime() (sum time.Duration) {
	for _, pid := range r.Processes() {
		// This is the id that clock_getcpuclockid(3) gives.
		const scheduledTime = 2
		var reading unix.Timespec
		if unix.ClockGettime(int32(^pid<<3|scheduledTime), &reading) == nil {
			sum += time.Duration(reading.Nano())
		}
	}
	return sum
}

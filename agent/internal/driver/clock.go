package driver

import (
	"context"
	"net"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// A Clock is the clock that one router runs on.
//
// On a virtual clock a router runs only when it is given a turn. So whatever waits for the router, or asks it
// something, must go through its Clock.
type Clock interface {
	Now() bus.Instant
	// FromKernel returns the instant of a change that the kernel has stamped since the router's last turn ended.
	FromKernel(stamp bus.Instant) bus.Instant
	// FromCalendar returns the instant of a date and time that the router has read.
	FromCalendar(reading time.Time) bus.Instant

	// At runs work at an instant. A virtual clock must have reached that already.
	At(at bus.Instant, work func())
	// Attend returns a connection to the router's control socket, on which the router answers.
	Attend(conn net.Conn) net.Conn
	// Pause waits a little for a router that is starting.
	Pause(ctx context.Context, length time.Duration) error
	// While runs work that asks the router something in some other way.
	While(work func() error) error

	// Hook adds hooks, until the router is killed. It reports false on the real clock, which calls none.
	Hook(hooks Hooks) bool
}

// Hooks let a driver collect a router's events in step with a virtual clock. Any may be nil.
type Hooks struct {
	// AfterTurn is called before the router's reading of the clock moves on.
	AfterTurn func()
	// Timer is called at each turn, before AfterTurn. It returns when it next has something to do.
	Timer func(now bus.Instant) bus.Instant
	// Mute is called with true when nothing can change in the router's namespace, and with false before anything does.
	Mute func(muted bool) error
	// AtSync must emit all events so far. FetchEvents is the same, but is called only if routerd says that it has some.
	AtSync      func()
	FetchEvents func(context.Context) error
}

// Package clockpage is the memory that a router's programs share with the keeper of a virtual clock.
//
// Each router has one Page, with its own reading of the clock. Each thread that waits has a Seat on it. The keeper
// gives one seat at a time its turn; the thread then does all that it can at that instant, writes its deadline, and
// gives the turn back.
//
// routerd and edged use this package. Other daemons get the same from agent/preload, whose page.h repeats the layout.
package clockpage

import (
	"math"
	"sync/atomic"
	"time"
)

// Variable names the environment variable that holds a page's place, as OFFSET:PATH.
const Variable = "TIERLAB_CLOCK"

// Never is the deadline of a thread that waits only for input.
const Never = math.MaxInt64

// Calendar is the date that routers read at instant zero. It is fixed, so that no run differs from another by it.
var Calendar = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// A Page fits in the smallest page of memory. Its instants are nanoseconds of lab time.
type Page struct {
	Now atomic.Int64
	// Backlog is set while routerd takes in the frames that came during a pause. It is the instant at which those that
	// it can read arrived. The router must not act on them until it is zero again.
	Backlog atomic.Int64
	// HasEvents is set by routerd when it has events for the agent, and cleared by the keeper.
	HasEvents atomic.Uint32
	// Taken bounds the seats that have ever been in use. Crowded says that a thread found none free.
	Taken, Crowded atomic.Uint32
	// FilterSize counts the instructions of Filter. The next program to load the preloaded library installs that
	// seccomp filter, sets the size to zero, and puts the filter's descriptor or a negative errno in Listener.
	FilterSize atomic.Uint32
	Listener   atomic.Int32
	_          [7]uint32

	Filter [184]uint64
	Seats  [80]Seat
}

// A Seat belongs to one thread.
type Seat struct {
	// State is a futex.
	State atomic.Uint32
	// Thread is the thread's id, or zero if the seat is free.
	Thread   atomic.Int32
	Deadline atomic.Int64
	Process  atomic.Int32
	// Worked says that the thread found something to do in its turn, and so may have given other threads work.
	Worked atomic.Uint32
	// Whole says that the seat speaks for its whole process, whose other threads belong to Go's runtime.
	Whole atomic.Uint32
	// Core is for the keeper alone: one more than the core that it keeps the thread to, or zero.
	Core uint32
}

// The states of a seat.
const (
	// Running is that of a thread that has the turn, or that blocks in a call with no timeout.
	Running uint32 = iota
	Waiting
)

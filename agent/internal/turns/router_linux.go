package turns

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clockpage"
)

const (
	// A thread that has not given its turn back after firstCheck is looked up in /proc, and then ever less often.
	firstCheck, longestCheck = 2 * time.Millisecond, 50 * time.Millisecond
	// shortestPause is the first wait for a thread that runs with no turn.
	shortestPause = 20 * time.Microsecond
	// joinTimeout bounds the time from a program's start until it takes a seat.
	joinTimeout = 30 * time.Second
)

// A Router is the programs of one router. It is for one goroutine at a time.
type Router struct {
	*clockpage.Page
	// Variable is the entry for the environment of each of its programs.
	Variable string
	// Core is the one on which its threads are to take their turns, or AnyCore.
	Core int
	// Worked counts the turns in which a thread found something to do.
	Worked uint64

	spinLimit time.Duration
	tree      tree
	guards    []guard
	// blocked lists the threads that slept with no seat when the router was last idle.
	blocked []threadState
	// order is the seats that wait, as of the present round.
	order []*clockpage.Seat
}

// Start calls spawn, which starts a program and returns its process id, and waits until that has taken a seat.
func (r *Router) Start(ctx context.Context, spawn func() (int, error)) error {
	r.FilterSize.Store(uint32(copy(r.Filter[:], timedWaitFilter())))
	defer r.FilterSize.Store(0)
	pid, err := spawn()
	if err != nil {
		return err
	}
	seat, err := r.awaitSeat(ctx, pid)
	if seat == nil || seat.Whole.Load() != 0 {
		return err
	}
	r.tree.addRoot(pid)
	g, err := takeGuard(pid, int(r.Listener.Load()))
	if err == nil {
		r.guards = append(r.guards, g)
	}
	return err
}

// awaitSeat returns no seat and no error if the process has ended. Whoever supervises it reports that.
func (r *Router) awaitSeat(ctx context.Context, pid int) (*clockpage.Seat, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, joinTimeout,
		fmt.Errorf("its program had not joined the virtual clock after %v", joinTimeout))
	defer cancel()
	for pause := 10 * shortestPause; ctx.Err() == nil; pause = min(2*pause, firstCheck) {
		for _, seat := range r.waitingSeats() {
			if int(seat.Process.Load()) == pid {
				return seat, nil
			}
		}
		if readThread(thread{pid, pid}).hasEnded() {
			return nil, nil
		}
		time.Sleep(pause)
	}
	return nil, context.Cause(ctx)
}

// takenSeats bounds the seats in use. The routers write that number, so it is not trusted.
func (r *Router) takenSeats() int { return min(int(r.Taken.Load()), len(r.Seats)) }

// waitingSeats lists them in the order in which their threads were made. It is valid until the next call.
func (r *Router) waitingSeats() []*clockpage.Seat {
	r.order = r.order[:0]
	for i := range r.takenSeats() {
		if seat := &r.Seats[i]; seat.State.Load() == clockpage.Waiting {
			r.order = append(r.order, seat)
		}
	}
	if len(r.order) > 1 {
		slices.SortFunc(r.order, func(a, b *clockpage.Seat) int {
			return r.tree.rank(int(a.Thread.Load())) - r.tree.rank(int(b.Thread.Load()))
		})
	}
	return r.order
}

// Deadline returns when the router next has something to do, if it gets no input.
func (r *Router) Deadline() bus.Instant {
	deadline := int64(clockpage.Never)
	for i := range r.takenSeats() {
		if seat := &r.Seats[i]; seat.State.Load() == clockpage.Waiting {
			deadline = min(deadline, seat.Deadline.Load())
		}
	}
	return bus.Instant(deadline)
}

// Run lets the router do all that it can at the instant on its page.
//
// It is idle once every seat has had a turn with nothing to do, and no other thread has run or begun meanwhile.
func (r *Router) Run(ctx context.Context) error {
	watch := watchdog{router: r, began: time.Now()}
	sawNewPID := false
	for {
		if err := r.giveTurns(ctx, &watch); err != nil {
			return err
		}
		// A thread may have come and gone unseen, so the seats look once more. But a busy host always has a new one.
		if r.tree.refreshIfStale() && !sawNewPID {
			sawNewPID = true
			continue
		}
		blocked, err := r.awaitBlocked(ctx, &watch)
		if err != nil {
			return err
		}
		if slices.Equal(blocked, r.blocked) && !r.hasFreshWork() {
			return nil
		}
		r.blocked = blocked
		r.tree.refresh()
		if err := r.checkBlocked(); err != nil {
			return err
		}
	}
}

// giveTurns goes round the seats, until each has been idle since any other worked.
func (r *Router) giveTurns(ctx context.Context, watch *watchdog) error {
	seats := r.waitingSeats()
	first := slices.IndexFunc(seats, func(s *clockpage.Seat) bool { return s.Deadline.Load() <= r.Now.Load() })
	for i, idle := max(first, 0), 0; idle < len(seats); i = (i + 1) % len(seats) {
		idle++
		seat := seats[i]
		if seat.State.Load() != clockpage.Waiting {
			continue // its thread has blocked or ended in an earlier turn
		}
		returned, err := r.giveTurn(ctx, seat, watch)
		if err != nil {
			return err
		}
		if seat.Worked.Swap(0) != 0 || !returned {
			r.Worked++
			idle = 1
		}
		// A thread that has yielded is due again at once.
		if returned && seat.Deadline.Load() <= r.Now.Load() {
			idle = 0
		}
		if err := watch.check(ctx); err != nil {
			return err
		}
	}
	return nil
}

// giveTurn reports whether the thread gave the turn back. If not, it has blocked elsewhere or ended.
func (r *Router) giveTurn(ctx context.Context, seat *clockpage.Seat, watch *watchdog) (returned bool, _ error) {
	if r.Core != AnyCore && int(seat.Core) != r.Core+1 {
		seat.Core = uint32(r.Core + 1)
		KeepTo(int(seat.Thread.Load()), r.Core)
	}
	seat.Set(clockpage.Running)
	for wait := firstCheck; seat.State.Load() == clockpage.Running; {
		// Most turns are short, and telling Go's scheduler of each would wake its other threads.
		timeout := unix.NsecToTimespec(int64(wait))
		if !seat.Await(clockpage.Running, &timeout, wait == firstCheck) {
			continue
		}
		wait = min(2*wait, longestCheck)
		state := readThread(threadOf(seat))
		if state.hasEnded() {
			*seat = clockpage.Seat{}
			return false, nil
		}
		if state.isAsleep() && seat.Whole.Load() == 0 {
			break
		}
		if err := watch.check(ctx); err != nil {
			return false, err
		}
	}
	return seat.State.Load() == clockpage.Waiting, nil
}

// AnyCore leaves the choice to the kernel.
const AnyCore = -1

// KeepTo has a thread run only on one core. Thread 0 is the caller's. It only makes things quicker, and so may fail.
func KeepTo(thread, core int) {
	var set unix.CPUSet
	set.Set(core)
	_ = unix.SchedSetaffinity(thread, &set)
}

func threadOf(seat *clockpage.Seat) thread {
	return thread{process: int(seat.Process.Load()), id: int(seat.Thread.Load())}
}

// awaitBlocked waits until each thread that is on no seat has slept, and returns their states.
func (r *Router) awaitBlocked(ctx context.Context, watch *watchdog) (blocked []threadState, _ error) {
	for _, t := range r.tree.threads {
		for pause := shortestPause; !r.isSeated(t); pause = min(2*pause, firstCheck) {
			state := readThread(t)
			if state.isAsleep() || state.hasEnded() {
				blocked = append(blocked, state)
				break
			}
			if err := watch.check(ctx); err != nil {
				return nil, err
			}
			time.Sleep(pause)
		}
	}
	return blocked, nil
}

func (r *Router) isSeated(t thread) bool {
	for i := range r.takenSeats() {
		if seat := &r.Seats[i]; int(seat.Thread.Load()) == t.id {
			return seat.State.Load() == clockpage.Waiting
		}
	}
	return false
}

// hasFreshWork reports whether a thread has come back to its seat from work that it did with no turn.
func (r *Router) hasFreshWork() bool {
	return slices.ContainsFunc(r.waitingSeats(), func(s *clockpage.Seat) bool { return s.Worked.Load() != 0 })
}

// checkBlocked frees the seats of threads that have ended, and fails if any thread is blocked for good.
func (r *Router) checkBlocked() error {
	for i := range r.takenSeats() {
		seat := &r.Seats[i]
		isRunning := seat.Process.Load() != 0 && seat.State.Load() == clockpage.Running
		if isRunning && readThread(threadOf(seat)).hasEnded() {
			*seat = clockpage.Seat{}
		}
	}
	if r.Crowded.Load() != 0 {
		return fmt.Errorf("it has more than the virtual clock's limit of %d threads", len(r.Seats))
	}
	for _, g := range r.guards {
		if err := g.check(); err != nil {
			return err
		}
	}
	return nil
}

// Processes returns the ids of all of the router's processes.
func (r *Router) Processes() []int {
	r.tree.refreshIfStale()
	processes := slices.Clone(r.tree.processes)
	for i := range r.takenSeats() {
		if seat := &r.Seats[i]; seat.Whole.Load() != 0 {
			processes = append(processes, int(seat.Process.Load()))
		}
	}
	return processes
}

// Forget forgets a program that has ended, since another process may soon have its id.
func (r *Router) Forget(pid int) {
	r.tree.roots = slices.DeleteFunc(r.tree.roots, func(root int) bool { return root == pid })
	r.tree.refresh()
	for i := range r.takenSeats() {
		if int(r.Seats[i].Process.Load()) == pid {
			r.Seats[i] = clockpage.Seat{}
		}
	}
}

// Reset forgets the router's programs, once they have ended.
func (r *Router) Reset() {
	for _, g := range r.guards {
		g.close()
	}
	r.guards, r.blocked = nil, nil
	r.tree = tree{lastPID: r.tree.lastPID}
	clear(r.Seats[:r.takenSeats()])
	r.Taken.Store(0)
	r.Crowded.Store(0)
	r.HasEvents.Store(0)
}

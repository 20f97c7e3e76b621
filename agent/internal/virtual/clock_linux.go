package virtual

import (
	"cmp"
	"context"
	"slices"
	"syscall"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clockpage"
)

// This file is what the agent does with one router between windows.

// bootTime is how far behind the lab a new router's clock starts. It may use that up if it needs time to start, and so
// the lab's own clock never has to move for it. It is gated meanwhile, and sends nothing.
const bootTime = time.Second

// betweenWindows runs work with the router's fields, at the lab's present instant.
func (n *Node) betweenWindows(work func() error) error {
	k := n.keeper
	k.mu.RLock()
	defer k.mu.RUnlock()
	n.mu.Lock()
	defer n.mu.Unlock()
	// One that is still catching up must first go through its own instants.
	if !n.booting && n.nextInstant() >= k.Now() {
		n.programs.Now.Store(int64(k.Now()))
	}
	n.mute(false)
	k.touchedMu.Lock()
	if last := len(k.touched) - 1; last < 0 || k.touched[last] != n {
		k.touched = append(k.touched, n)
	}
	k.touchedMu.Unlock()
	return work()
}

// turnAfter gives the router a turn after some work, which it therefore sees all at once.
func (n *Node) turnAfter(work func() error) error {
	return n.betweenWindows(func() error {
		if err := cmp.Or(n.keeper.Err(), work()); err != nil {
			return err
		}
		if err := n.turnFreeOfCharge(); err != nil {
			return n.keeper.fail(n, err)
		}
		return nil
	})
}

func (n *Node) takeTurn() error { return n.turnAfter(func() error { return nil }) }

// Start calls spawn, which starts one of the router's programs with an entry in its environment and returns its process
// id. The program then runs until it first waits.
func (n *Node) Start(spawn func(environment ...string) (int, error)) error {
	return n.turnAfter(func() error {
		if !n.started {
			n.started, n.booting, n.portsChanged = true, true, true
			n.programs.Now.Store(int64(n.keeper.Now().Add(-bootTime)))
		}
		return n.programs.Start(n.keeper.lifetime, func() (int, error) { return spawn(n.programs.Variable) })
	})
}

// Signal kills, stops or continues all of the router's processes, and returns once that has happened.
func (n *Node) Signal(signal syscall.Signal) error {
	return n.betweenWindows(func() error {
		err := n.programs.Signal(signal)
		n.paused = signal == syscall.SIGSTOP
		n.portsChanged = true
		if signal != syscall.SIGKILL {
			return err
		}
		n.programs.Reset()
		n.closeListeners()
		n.started, n.hooks, n.backlog, n.held, n.wakeAt = false, nil, nil, nil, never
		if n.processor != nil {
			n.processor.Reboot()
		}
		for _, p := range n.ports {
			p.Reboot()
		}
		return err
	})
}

// Crashed takes one of the router's programs that has ended by itself.
func (n *Node) Crashed(pid int) {
	_ = n.betweenWindows(func() error {
		n.programs.Forget(pid)
		return nil
	})
}

// SocketDrops returns how many frames the sockets of the router's daemons have had no room for.
func (n *Node) SocketDrops() (drops uint64) {
	_ = n.betweenWindows(func() error {
		drops = n.programs.SocketDrops()
		return nil
	})
	return drops
}

// sync runs the hooks that emit the router's events.
func (n *Node) sync(ctx context.Context) error {
	n.keeper.mu.RLock()
	n.mu.Lock()
	hooks := slices.Clone(n.hooks)
	hasEvents := !n.paused && n.programs.HasEvents.Swap(0) != 0
	n.mu.Unlock()
	n.keeper.mu.RUnlock()

	for _, h := range hooks {
		if h.AtSync != nil {
			h.AtSync()
		}
		if h.FetchEvents != nil && hasEvents {
			if err := h.FetchEvents(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// Now implements driver.Clock. Within a window, a router's own reading is ahead of the lab's.
func (n *Node) Now() bus.Instant { return max(bus.Instant(n.programs.Now.Load()), n.keeper.Now()) }

// FromKernel implements driver.Clock.
func (n *Node) FromKernel(bus.Instant) bus.Instant {
	return max(n.Now(), bus.Instant(n.busyUntil.Load()))
}

// FromCalendar implements driver.Clock.
func (n *Node) FromCalendar(reading time.Time) bus.Instant {
	return bus.Instant(reading.Sub(clockpage.Calendar))
}

// At implements driver.Clock.
func (n *Node) At(_ bus.Instant, work func()) {
	work()
	_ = n.takeTurn() // the keeper remembers a failure
}

// Pause implements driver.Clock. A router that is booting moves on to its next deadline.
func (n *Node) Pause(ctx context.Context, length time.Duration) error {
	moved := false
	err := n.turnAfter(func() error {
		moved = n.booting && n.wakeAt <= n.keeper.Now()
		if moved {
			n.programs.Now.Store(int64(n.wakeAt))
		}
		return nil
	})
	if err == nil && !moved {
		time.Sleep(length)
	}
	return cmp.Or(err, context.Cause(ctx))
}

// While implements driver.Clock.
func (n *Node) While(work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	for {
		select {
		case err := <-done:
			return cmp.Or(n.takeTurn(), err)
		case <-time.After(paceInterval):
			_ = n.takeTurn() // the last turn returns a failure too
		}
	}
}

// Hook implements driver.Clock.
func (n *Node) Hook(hooks driver.Hooks) bool {
	n.addHooks(&hooks)
	return true
}

func (n *Node) addHooks(hooks *driver.Hooks) {
	_ = n.betweenWindows(func() error {
		n.hooks = append(n.hooks, hooks)
		return nil
	})
}

func (n *Node) removeHooks(hooks *driver.Hooks) {
	_ = n.betweenWindows(func() error {
		n.hooks = slices.DeleteFunc(n.hooks, func(h *driver.Hooks) bool { return h == hooks })
		return nil
	})
}

package daemon

import (
	"math"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
)

// This file is the event loop on a virtual clock. All the frames of an instant have arrived before the router gets its
// turn, and it handles them as one batch, just as the simulator does.

const (
	// manyEvents is how many a router keeps before it sends them unasked.
	manyEvents = 1024
	// turnsPerYield is how often the collector is let finish its work.
	turnsPerYield = 16
)

// takeTurn waits for the router's turn, and does all that there is to do at that instant.
func (d *daemon) takeTurn() error {
	page := d.clock.virtual
	deadline := min(d.router.Deadline(), d.startAt)
	if page.Backlog.Load() != 0 {
		deadline = machine.Never // the timers that ran out in a pause wait until its frames are in
	}
	page.EndTurn(int64(deadline), threadsShed)
	d.turns++
	if d.turns%turnsPerYield == 0 {
		runtime.Gosched()
	}
	ready := d.poller.poll()
	if ready != 0 || d.clock.now() >= d.router.Deadline() {
		page.NoteWork()
	}
	for {
		if err := d.readInputs(ready); err != nil {
			return err
		}
		if page.Backlog.Load() != 0 {
			return nil
		}
		if now := d.clock.now(); d.started && now >= d.router.Deadline() {
			d.router.Tick(now)
		}
		mayCauseInput := d.applyEffects()
		if err := d.serveControl(ready); err != nil {
			return err
		}
		d.sendMessages()
		// The kernel may answer a packet at once, and a request may be followed by another.
		if !mayCauseInput && ready&(clientSource|listenSource) == 0 {
			return nil
		}
		ready = d.poller.poll()
	}
}

// readInputs gives the router all that waits for it.
func (d *daemon) readInputs(ready source) error {
	if ready&linkSource != 0 || !d.links.subscribed && d.startAt != machine.Never {
		if err := d.links.read(d.buffer, d.setLink); err != nil {
			return err
		}
	}
	now := d.clock.now()
	if now >= d.startAt {
		// What came before the start is discarded, as it would be by a router that was still off.
		for class := range frameClasses {
			d.readFrames(class, math.MaxInt)
		}
		if err := d.start(now); err != nil {
			return err
		}
	}
	for ready&lanSource != 0 && d.lan.read(now, d.buffer) {
	}
	if ready&controlSource != 0 {
		d.readFrames(controlFrames, math.MaxInt)
	}
	if ready&dataSource != 0 {
		d.readFrames(dataFrames, math.MaxInt)
	}
	if ready&tunSource != 0 {
		d.drainTun(now)
	}
	return nil
}

func (d *daemon) drainTun(now control.Instant) {
	for {
		n, errno := rawIO(unix.SYS_READ, d.tun, d.buffer)
		if errno != 0 {
			return
		}
		d.router.SendIP(now, d.buffer[:n])
	}
}

// sendMessages writes the answers to requests, and waits for room if it must. The agent is always reading.
// Events wait until the agent asks for them, since that saves it a wake-up for each turn.
func (d *daemon) sendMessages() {
	c := d.client
	if len(c.events) > 0 {
		d.clock.virtual.HasEvents.Store(1)
	}
	if len(c.events) >= manyEvents && c.fd >= 0 {
		c.appendMessage(control.Message{})
	}
	for c.write(); len(c.output) > 0; c.write() {
		room := unix.PollFd{Fd: int32(c.fd), Events: unix.POLLOUT}
		_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&room)), 1, 0, 0, 0, 0)
	}
}

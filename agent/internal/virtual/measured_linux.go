package virtual

import "github.com/tierlab/tierlab/internal/bus"

// This file is a router whose work takes the processor time that it really used, as if it had a core to itself.

// isBusy reports whether the time of the router's last turn is not yet over.
func (n *Node) isBusy() bool { return n.Now() < bus.Instant(n.busyUntil.Load()) }

// measuredTurn is turn for such a router. Its frames leave, and its routes count as changed, when the turn's time is
// over. What comes meanwhile waits in its sockets.
func (n *Node) measuredTurn() error {
	if n.isBusy() {
		n.wakeAt = bus.Instant(n.busyUntil.Load())
		return n.collect()
	}
	if err := n.releaseHeld(); err != nil {
		return err
	}
	worked := n.programs.Worked
	if err := n.runPrograms(); err != nil {
		return err
	}
	// A turn in which the programs only looked for input is the keeper's doing, and not theirs.
	before := n.used
	n.used = n.programs.ProcessorTime()
	if n.programs.Worked != worked {
		n.busyUntil.Store(int64(n.Now().Add(n.used - before)))
	}
	return n.endTurn()
}

func (n *Node) releaseHeld() error {
	held := n.held
	n.held = nil
	for _, h := range held {
		if err := n.send(h.port, h.frame); err != nil {
			return err
		}
	}
	return nil
}

// turnFreeOfCharge is a turn between windows. The agent's own questions cost a router nothing.
func (n *Node) turnFreeOfCharge() error {
	err := n.turn()
	if n.keeper.processing.Measured {
		n.used = n.programs.ProcessorTime()
	}
	n.tickAt = n.portDeadline()
	return err
}

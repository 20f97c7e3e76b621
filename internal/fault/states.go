package fault

import (
	"fmt"

	"github.com/tierlab/tierlab/internal/topology"
)

// A LinkState is what is wrong with a link. Each is stored under the name of the plainest kind that causes it.
type LinkState string

const (
	// LinkUp is the state of a link with no fault.
	LinkUp LinkState = ""
	// Cut means that both ends have lost their carrier.
	Cut LinkState = "link-down"
	// Silent means that the carrier stays on, and no frame arrives at either end.
	Silent LinkState = "link-silent"
	// OneWay means that no frame arrives at one end.
	OneWay LinkState = "link-oneway"
	// Lossy means that a share of the frames is dropped at one end or both. The link still joins its ends.
	Lossy LinkState = "link-loss"
)

var linkStates = []LinkState{Cut, Silent, OneWay, Lossy}

// KeepsCarrier reports whether the link is faulty with its carrier on, so that only missed hellos show it.
func (s LinkState) KeepsCarrier() bool { return s != LinkUp && s != Cut }

func (s LinkState) hasLoss() bool { return s == OneWay || s == Lossy }

// A RouterState is what is wrong with a router. Its links keep their carriers in every state.
type RouterState string

const (
	// RouterUp is the state of a router with no fault.
	RouterUp RouterState = ""
	// Killed means that the router has no process, and forwards nothing.
	Killed RouterState = "node-kill"
	// Paused means that its process is stopped, and keeps its memory.
	Paused RouterState = "node-pause"
)

var routerStates = []RouterState{Killed, Paused}

// check returns the reason why a node cannot be in the state, or nil.
func (s RouterState) check(n topology.Node) error {
	switch {
	case s == RouterUp || !n.Unmanaged():
		return nil
	case n.IsBridge():
		return fmt.Errorf("%s is a bridge, and has no process to stop; cut it off with partition", n.Name)
	case s == Killed:
		return fmt.Errorf("%s runs as written, and its container would lose its namespace and links if it were "+
			"killed; use node-pause, or cut it off with partition", n.Name)
	}
	return nil
}

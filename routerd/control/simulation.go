package control

import (
	"net/netip"
	"time"
)

// A Scenario is a network to simulate. Routers and links are named by their indexes.
type Scenario struct {
	Routers    []Config
	Links      [][2]End
	Conditions Conditions
	// Shapes is empty, or has an entry for each link.
	Shapes []Shape
	Seed   uint64
}

// An End is a router and one of its ports. An end that is no port yet has Port 0, and names its Interface.
type End struct {
	Router, Port int
	Interface    string
}

// A Shape gives one link its own conditions. What it leaves at zero is as on every link.
type Shape struct {
	Delay, Jitter time.Duration
	Loss          float64
	// Rate is in bits of Ethernet frames a second. A frame that would wait longer than Backlog for its turn is dropped.
	Rate    int64
	Backlog time.Duration
}

// Conditions are the same on every simulated link.
type Conditions struct {
	// A frame takes Delay, and up to Jitter more. It does not overtake another, unless it is reordered.
	Delay, Jitter time.Duration
	// These are each frame's chances of being lost, arriving twice, and being held back behind later ones.
	Loss, Repeat, Reorder float64
	// MTU is 1,500 if it is zero.
	MTU int
}

// A LinkState says how a simulated link is broken. The zero value works.
type LinkState struct {
	Down bool
	// Deaf says for each end whether it receives nothing.
	Deaf [2]bool
	// Loss is for each end the chance that it does not receive a frame.
	Loss [2]float64
}

// A Witness is told what happens in a simulation, as it happens. Outside programs implement it, so it never gains a
// method.
type Witness interface {
	Event(router int, event Event)
	// Frame is an Ethernet payload that one end of a link put on it.
	Frame(at Instant, link, side int, payload []byte)
	// Packet is an IP packet that a router passed to its host.
	Packet(at Instant, router int, packet []byte)
}

// A Simulator sets up a simulation, in which no router has started.
type Simulator func(Scenario, Witness) Simulation

// A Simulation is routerd's state machine on a virtual clock, many times over. It is for one goroutine.
//
// Only routerd.Simulate makes one. Outside programs must not implement it, since any release may add methods.
type Simulation interface {
	Now() Instant
	// RunUntil moves the clock forward. Everything else acts at the present instant.
	RunUntil(at Instant)
	// Start starts a router afresh, Kill ends it, and Pause stops it or lets it go on.
	Start(router int)
	Kill(router int)
	Pause(router int, paused bool)
	SetLink(link int, state LinkState)
	// Configure changes a router as OpConfigure does. Each interface must be the end of a link.
	Configure(router int, config Config) error
	SendIP(router int, packet []byte)
	Trace(router int, to netip.Addr, token uint32)
	// Status and State are zero for a router that does not run.
	Status(router int) Status
	State(router int) State
}

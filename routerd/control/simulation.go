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
	Seed       uint64
}

// An End is a router and one of its ports.
type End struct{ Router, Port int }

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
}

// A Witness takes what happens in a simulation, as it does.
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
type Simulation interface {
	Now() Instant
	// RunUntil moves the clock forward. Everything else acts at the present instant.
	RunUntil(at Instant)
	// Start starts a router afresh, Kill ends it, and Pause stops it or lets it go on.
	Start(router int)
	Kill(router int)
	Pause(router int, paused bool)
	SetLink(link int, state LinkState)
	// Configure changes a router as OpConfigure does. Its ports stay on their links, and so in their order.
	Configure(router int, config Config) error
	SendIP(router int, packet []byte)
	Trace(router int, to netip.Addr, token uint32)
	// Status and State are zero for a router that does not run.
	Status(router int) Status
	State(router int) State
}

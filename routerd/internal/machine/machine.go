// Package machine defines the interface between a router's state machine and whatever drives it, and has the parts that
// all variants share: the outbox, a link's fragmentation, and the timers.
//
// Frames, carrier changes and the time go in, and Flush returns the effects. A machine has no clock, socket or
// goroutine.
package machine

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// Never is the deadline of a machine that has nothing to wait for.
const Never = control.Instant(math.MaxInt64)

// A Protocol runs on ports, which are numbered from 1 and have no carrier at first.
type Protocol interface {
	Start(now control.Instant)
	// SetLink may come before Start.
	SetLink(now control.Instant, port int, carrier bool, mtu int)
	// Receive takes an Ethernet payload that reached a port at the given instant, and must not keep it.
	Receive(now, arrived control.Instant, port int, payload []byte)
	// Deadline returns when Tick is next due. An early Tick does nothing.
	Deadline() control.Instant
	Tick(now control.Instant)
	// Flush returns the effects of the inputs since its last call. They are valid until the next call of any method.
	Flush(now control.Instant) Effects
	// Configure matches ports by interface, and they keep their neighbours.
	Configure(now control.Instant, config control.Config) error
	Status() control.Status
	State() control.State
}

// A Router is the whole of one router: what the daemon and the simulator drive.
type Router interface {
	Protocol
	// SendIP takes an IP packet from the router's own host.
	SendIP(now control.Instant, packet []byte)
	Trace(now control.Instant, to netip.Addr, token uint32)
}

// An Interior carries envelopes between the routers of one cloud. It has only the ports inside the cloud, and its
// configuration's Tier1 is the router's Inner number.
type Interior interface {
	Protocol
	// Head returns the router that represents this one's part of the cloud, or none. Once the cloud is quiet, a head is
	// its own head, and envelopes pass between any two routers that have the same head. Of the routers with a number,
	// the lowest is preferred.
	Head() wire.Incarnation
	// SendEnvelope sends an envelope to another router, where it comes out in Effects.Envelopes. It may be lost. Each
	// router that puts a trace on a link reports a Hop, and then counts the link: see wire.Probe.
	SendEnvelope(now control.Instant, envelope wire.Envelope)
}

// Effects lists what the caller must do for a machine.
type Effects struct {
	Sends []Send
	// Delivered holds IP packets for this router's own host.
	Delivered [][]byte
	Events    []control.Event
	// Envelopes are for the cloud layer.
	Envelopes []wire.Envelope
}

// A Send is an Ethernet payload to put on a port.
type Send struct {
	Port    int
	Payload []byte
}

// FirstHello returns when a router that starts now sends its first periodic hello. Each router has its own phase, or a
// whole lab would send at one instant. A router's layers share the phase, so it wakes once for all of them.
func FirstHello(config control.Config, now control.Instant) control.Instant {
	id := wire.IDOf(config.Loopback.Addr())
	phase := rand.New(rand.NewPCG(config.Seed, uint64(id))).Int64N(int64(config.Hello))
	return now.Add(time.Duration(phase + 1))
}

// NextHello returns the first instant after now that is in phase with a hello that was due.
func NextHello(config control.Config, due, now control.Instant) control.Instant {
	return now.Add(config.Hello - now.Sub(due)%config.Hello)
}

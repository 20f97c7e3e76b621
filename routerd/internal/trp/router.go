// Package trp is the Tiered Routing Protocol as a state machine, which docs/protocol.md specifies. Frames, carrier
// changes and the time go in, and Flush returns the effects. It has no clock, socket or goroutine.
//
// Each part of the protocol has its files:
//
// Neighbours: neighbour.go and advert.go, on top of package adjacency.
//
// Addresses and tables: join.go, detour.go, table.go, and core.go for the routes across tier 1.
//
// Forwarding: forward.go has the rule, route.go applies it, and label*.go do so under MPLS.
//
// The directory: directory.go and rendezvous.go store records, resolver.go looks them up, and proxy.go and stations.go
// register them for others.
//
// Clouds: interior.go and fib.go have what package cloud needs.
package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/adjacency"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A Router is one router's whole protocol state. Ports are numbered from 1.
type Router struct {
	config control.Config
	id     wire.ID
	boot   wire.Boot

	started bool
	// now is the time of the input in hand, and wake the earliest deadline of any timer.
	now       control.Instant
	wake      control.Instant
	nextHello control.Instant
	sessions  adjacency.SessionCounter
	// earliestRetry is the earliest that a retry which is armed now may fire. See noteLateness.
	earliestRetry control.Instant
	// firstSerial is where a new port's serials start: at the highest of any port that has been removed. If that port
	// comes back, its neighbour may still remember the old serial, and would ignore lower ones.
	firstSerial uint32

	ports   []*port
	byDigit map[tra.Digit]*port
	// staleAdverts lists the ports whose advertisement may have changed, and pendingJoins those that must send a join
	// request.
	staleAdverts, pendingJoins []*port
	// openTrunks are the trunks that have no role, and so may carry a detour.
	openTrunks portSet
	portTimers timerHeap[*port]

	self position
	// shortcuts indexes the trunk table by address, and is nil until it is needed. All its addresses lie from tier
	// shallowestTrunk to tier deepestTrunk.
	shortcuts                     map[tra.Address]portSet
	shallowestTrunk, deepestTrunk int

	core      core
	directory directory
	resolver  resolver
	lan       lan
	proxies   proxyRecords
	// proxiesOutdated says that some proxy record must be registered.
	proxiesOutdated bool

	// interior is nil unless the router runs inside a cloud.
	interior *interiorState

	// addresses is the memory of the source and destination of the packet in hand. The next packet overwrites it, so
	// nothing may keep those addresses.
	addresses [2]tra.Scratch
	// labels is the same for its label stack. It is nil unless the router switches labels.
	labels *mpls.Scratch

	out     machine.Outbox
	changed changes
	// scratch and envelopeScratch are reused for encoding a frame's body and an envelope.
	scratch, envelopeScratch []byte

	badFrames, unforwarded uint64
	// skipDescentCheck is for the test that shows why that check is needed.
	skipDescentCheck bool
}

// New returns a router that is not yet started, with no carrier on any port. The configuration
// must be valid, and boot greater than at any earlier start.
func New(config control.Config, boot wire.Boot) *Router {
	r := &Router{
		config: config, id: wire.IDOf(config.Loopback.Addr()), boot: boot, wake: machine.Never,
		sessions: adjacency.NewSessionCounter(boot),
	}
	r.directory.own = wire.Record{Router: r.id, Version: wire.RecordVersion(boot) << epochShift}
	if config.Variant == control.MPLS {
		r.labels = new(mpls.Scratch)
	}
	r.setPorts(config.Ports)
	r.registerNetwork()
	return r
}

// Start starts the hello timer. A tier-1 router also takes its address.
func (r *Router) Start(now control.Instant) {
	r.started = true
	r.now = now
	r.nextHello = machine.FirstHello(r.config, now)
	r.wakeBy(r.nextHello)
	if r.inCore() {
		r.takeRoot()
	}
}

func (r *Router) takeRoot() {
	r.core.membersChanged = true
	root := assignedAddress{address: tra.Root(tra.Digit(r.config.Tier1)), path: wire.Path{RootBoot: r.boot}}
	r.setAddresses([]assignedAddress{root}, false)
}

// SetLink tells the router of a port's carrier and MTU.
func (r *Router) SetLink(now control.Instant, number int, carrier bool, mtu int) {
	r.now = now
	p := r.ports[number-1]
	p.MTU = max(mtu, wire.MinMTU)
	if p.Carrier == carrier {
		return
	}
	p.Carrier = carrier
	if !r.started {
		return
	}
	if !carrier {
		r.resetAdjacency(p, control.CauseCarrier)
		return
	}
	p.ClearHello()
	r.readvertise(p)
}

// Receive takes an Ethernet payload that reached a port at the given instant.
func (r *Router) Receive(now, arrived control.Instant, number int, payload []byte) {
	r.now = now
	p := r.ports[number-1]
	if !r.started || !p.Carrier {
		return
	}
	if err := r.receive(p, arrived, payload); err != nil {
		r.badFrames++
	}
}

func (r *Router) receive(p *port, arrived control.Instant, payload []byte) error {
	if r.labels != nil && wire.Labelled(payload) {
		return r.receiveLabelled(p, arrived, payload)
	}
	f, err := wire.DecodeFrame(payload)
	if err != nil {
		return err
	}
	f, complete, err := p.Reassemble(f)
	if !complete {
		return err
	}
	r.noteLateness(f, arrived)
	switch f.Type {
	case wire.TypeAdvert:
		return r.handleAdvert(p, arrived, f.Body)
	case wire.TypeJoinRequest, wire.TypeJoinAccept:
		return r.handleJoin(p, f)
	case wire.TypeCoreUpdate, wire.TypeCoreAck:
		return r.handleCore(p, f)
	default:
		// Drop data that has waited too long, as after a pause. It would only delay the control frames behind it.
		if f.Type >= wire.TypeData && r.now.Sub(arrived) > r.config.Hello {
			r.unforwarded++
			return nil
		}
		packet, err := wire.DecodePacket(f, &r.addresses)
		if err != nil {
			return err
		}
		return r.route(packet)
	}
}

// Deadline returns when Tick is next due.
func (r *Router) Deadline() control.Instant { return r.wake }

// Tick runs the timers. The caller must first pass in every frame that has arrived, steady hellos too, so that a router
// that runs late does not mistake its own delay for its neighbours' silence.
func (r *Router) Tick(now control.Instant) {
	r.now = now
	if now < r.wake {
		return
	}
	r.wake = machine.Never
	r.tickPorts()
	if now >= r.nextHello {
		r.sendHellos()
		r.nextHello = machine.NextHello(r.config, r.nextHello, now)
	}
	r.wakeBy(r.nextHello)
	r.tickDirectory()
	r.tickResolver()
}

// Flush sends what the inputs since the last call have made necessary, in one batch, and returns all their effects.
// These stay valid until the next call of any method.
func (r *Router) Flush(now control.Instant) machine.Effects {
	r.now = now
	if r.interior != nil {
		r.updateHead()
	}
	// Advertisements go first: the other messages mean nothing to a neighbour without them.
	r.flushAdverts()
	r.flushJoins()
	r.flushCore()
	r.flushDirectory()
	return r.takeEffects()
}

func (r *Router) inCore() bool { return r.config.Tier1 != 0 }

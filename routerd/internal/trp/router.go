// Package trp is the Tiered Routing Protocol as a state machine. Frames, carrier changes and the
// time go in; Flush lists the effects. It has no clock, socket or goroutine.
package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// Never is the deadline of a router that has nothing to wait for.
const Never = machine.Never

// A Router is one router's whole protocol state. Ports are numbered from 1.
type Router struct {
	config control.Config
	id     wire.ID
	boot   wire.Boot

	started   bool
	now       control.Instant
	wake      control.Instant
	nextHello control.Instant
	sessions  wire.Session
	// patientUntil is the earliest for a retry that is armed now.
	patientUntil control.Instant
	// firstSerial is above those of the ports that have gone. One that comes back may still be remembered by its neighbour.
	firstSerial uint32

	ports   []*port
	byDigit map[tra.Digit]*port
	// stale lists the ports whose advertisement may have changed, and joining those that owe a request.
	stale, joining []*port
	// openTrunks are the trunks that have no role, and so may carry a detour.
	openTrunks portSet
	alarms     alarms[*port]

	self identity
	// shortcuts indexes the trunk table, and is nil until it is needed. Its addresses lie between the two tiers.
	shortcuts                     map[tra.Address]portSet
	shallowestTrunk, deepestTrunk int

	core      core
	directory directory
	resolver  resolver
	lan       lan
	claims    claims
	// claimsOutdated says that some claim is.
	claimsOutdated bool

	// inside is nil unless the router is the interior of one in a cloud.
	inside *inside

	// addresses holds those of the packet in hand, which nothing may keep.
	addresses [2]tra.Scratch
	// labels holds those that it came with, and is nil unless the router switches labels.
	labels *mpls.Room

	out                    outbox
	badFrames, unforwarded uint64
	// credulous turns the descent check off, for the test that shows what it is for.
	credulous bool
}

// New returns a router that is not yet started, with no carrier on any port. The configuration
// must be valid, and boot greater than at any earlier start.
func New(config control.Config, boot wire.Boot) *Router {
	r := &Router{
		config: config, id: wire.IDOf(config.Loopback.Addr()), boot: boot, wake: Never,
		// Spread out, so that a restarted router does not reuse the sessions of its last life.
		sessions: wire.Session(boot * 0x9E3779B1),
	}
	r.directory.own = wire.Record{Router: r.id, Version: wire.RecordVersion(boot) << 16}
	if config.Variant == control.MPLS {
		r.labels = new(mpls.Room)
	}
	r.setPorts(config.Ports)
	r.claimNetwork()
	return r
}

// Start lets the router speak. Only tier 1 has anything to say at first.
func (r *Router) Start(now control.Instant) {
	r.started, r.now = true, now
	r.nextHello = machine.FirstHello(r.config, now)
	r.wakeBy(r.nextHello)
	if r.inCore() {
		r.takeRoot()
	}
}

func (r *Router) takeRoot() {
	r.core.membersChanged = true
	r.become([]holding{{address: tra.Root(tra.Digit(r.config.Tier1)), path: wire.Path{RootBoot: r.boot}}}, false)
}

// SetLink tells the router of a port's carrier and MTU.
func (r *Router) SetLink(now control.Instant, number int, carrier bool, mtu int) {
	r.now = now
	p := r.ports[number-1]
	p.mtu = max(mtu, wire.MinMTU)
	if p.carrier == carrier {
		return
	}
	if p.carrier = carrier; !r.started {
		return
	}
	if !carrier {
		r.forget(p, control.CauseCarrier)
		return
	}
	p.advert = nil
	r.readvertise(p)
}

// Receive takes an Ethernet payload that reached a port at the given instant.
func (r *Router) Receive(now, arrived control.Instant, number int, payload []byte) {
	r.now = now
	if p := r.ports[number-1]; r.started && p.carrier && r.receive(p, arrived, payload) != nil {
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
	if f.Flags&wire.FlagFragment != 0 {
		var done bool
		if f, done, err = p.assembler.Add(f); !done {
			return err
		}
	}
	r.noteLateness(f, arrived)
	switch f.Type {
	case wire.TypeAdvert:
		return r.hearAdvert(p, arrived, f.Body)
	case wire.TypeJoinRequest, wire.TypeJoinAccept:
		return r.hearJoin(p, f)
	case wire.TypeCoreUpdate, wire.TypeCoreAck:
		return r.hearCore(p, f)
	default:
		// After a pause, old data would only keep the routers from the news that follows it.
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

// Tick runs the timers. The caller first passes in every frame that has arrived, steady hellos
// too, so that a late router does not take its own delay for its neighbours' silence.
func (r *Router) Tick(now control.Instant) {
	if r.now = now; now < r.wake {
		return
	}
	r.wake = Never
	r.tickPorts()
	if now >= r.nextHello {
		r.sayHello()
		r.nextHello = machine.NextHello(r.config, r.nextHello, now)
	}
	r.wakeBy(r.nextHello)
	r.tickDirectory()
	r.tickResolver()
}

// Flush sends what the inputs since the last call have made necessary, batched, and returns all
// their effects. These stay valid until the next call of any method.
func (r *Router) Flush(now control.Instant) Effects {
	r.now = now
	if r.inside != nil {
		r.reviewHead()
	}
	// Advertisements go first: the other messages mean nothing to a neighbour without them.
	r.flushAdverts()
	r.flushJoins()
	r.flushCore()
	r.flushDirectory()
	return r.takeEffects()
}

func (r *Router) inCore() bool { return r.config.Tier1 != 0 }

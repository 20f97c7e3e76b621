// Package mmt is Multi-Meshed Trees, inside one cloud, as a state machine. Each root grows a tree
// whose branches mesh: a router may lie on several, and has a virtual id for each. docs/mmt.md
// specifies it. The machine has no clock, socket or goroutine.
package mmt

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/adjacency"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A Router is one router's part in its cloud's trees. It implements machine.Interior.
type Router struct {
	config control.Config
	self   wire.Incarnation

	started   bool
	now       control.Instant
	wake      control.Instant
	nextHello control.Instant
	// sessions and serial number the adjacencies and the hellos of all ports.
	sessions adjacency.SessionCounter
	serial   uint32

	ports   []*port
	byDigit map[uint32]*port
	// byRouter has the lowest port to each live neighbour.
	byRouter map[wire.ID]*port
	// busy lists the ports that may have something to send.
	busy []*port

	// trees holds the trees that the router has heard of, sorted by their roots' ids.
	trees []*tree
	// stale lists the trees whose offers have changed since ids were last chosen.
	stale     []*tree
	selection selection
	// members is empty unless the router is a root.
	members memberTable

	out machine.Outbox
	// tableChanged says that the next Flush must report a change.
	tableChanged bool
	reported     reported
	// scratch is reused for encoding a frame's body.
	scratch []byte

	badFrames, unforwarded uint64
	// skipLoopChecks takes ids without the prefix rule and before the root has answered. It is for the test that shows
	// why those are needed.
	skipLoopChecks bool
}

// New returns a router that is not yet started, with no carrier on any port. It is a root if the
// configuration gives it a number in Tier1.
func New(config control.Config, boot wire.Boot) *Router {
	r := &Router{
		config:   config,
		self:     wire.Incarnation{Router: wire.IDOf(config.Loopback.Addr()), Boot: boot},
		wake:     machine.Never,
		sessions: adjacency.NewSessionCounter(boot),
		byRouter: map[wire.ID]*port{},
	}
	r.setPorts(config.Ports)
	return r
}

// Start starts the hellos, and the router's own tree if it is a root.
func (r *Router) Start(now control.Instant) {
	r.started = true
	r.now = now
	r.nextHello = machine.FirstHello(r.config, now)
	r.wakeBy(r.nextHello)
	for _, p := range r.ports {
		r.queueHello(p)
	}
	r.startOwnTree()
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
	if r.started {
		r.resetAdjacency(p, control.CauseCarrier)
	}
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
	f, err := wire.DecodeFrame(payload)
	if err != nil || f.Flags.Layer() != wire.LayerMesh {
		return wire.ErrMalformed
	}
	f, complete, err := p.Reassemble(f)
	if !complete {
		return err
	}
	switch {
	case f.Flags&wire.FlagEnvelope != 0:
		return r.handlePacket(arrived, f)
	case f.Type == wire.TypeMeshHello:
		return r.handleHello(p, arrived, f.Body)
	case f.Type == wire.TypeMeshUpdate:
		return r.handleUpdate(p, f.Body)
	default:
		return wire.ErrMalformed
	}
}

// Deadline returns when Tick is next due.
func (r *Router) Deadline() control.Instant { return r.wake }

func (r *Router) wakeBy(at control.Instant) { r.wake = min(r.wake, at) }

// Tick runs the timers. The caller first passes in every frame that has arrived.
func (r *Router) Tick(now control.Instant) {
	r.now = now
	if now < r.wake {
		return
	}
	hello := now >= r.nextHello
	if hello {
		r.nextHello = machine.NextHello(r.config, r.nextHello, now)
	}
	r.wake = r.nextHello
	for _, p := range r.ports {
		r.tickPort(p)
		if hello {
			r.sendPeriodicHello(p)
		}
	}
}

// Flush sends what the inputs since the last call have made necessary, in one batch, and returns all their effects.
// These stay valid until the next call of any method.
func (r *Router) Flush(now control.Instant) machine.Effects {
	r.now = now
	r.reselect()
	// A port that overflows is reset as it is flushed, which may make others busy.
	for i := 0; i < len(r.busy); i++ { //nolint:intrange // the list grows meanwhile
		r.busy[i].busy = false
		r.flushPort(r.busy[i])
	}
	r.busy = r.busy[:0]
	return r.takeEffects()
}

// Configure gives a running router new ports, digits and a new number. Ports are matched by
// interface, and keep their neighbours unless their digits change.
func (r *Router) Configure(now control.Instant, config control.Config) error {
	r.now = now
	r.setPorts(config.Ports)
	if config.Tier1 == r.config.Tier1 || !r.started {
		r.config.Tier1 = config.Tier1
		return nil
	}
	r.endOwnTree()
	r.config.Tier1 = config.Tier1
	r.startOwnTree()
	return nil
}

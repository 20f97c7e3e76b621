// Package cloud is the state machine of a router that belongs to a cloud, which docs/clouds.md specifies.
//
// An interior protocol, TRP or meshed trees, connects the cloud's routers and names one of them as the head. The head
// runs plain TRP for the whole cloud, with one port for each neighbouring cloud. The borders are the routers with links
// to those clouds. They relay the head's messages, and forward transit traffic by a summary of its FIB. The other
// routers know nothing of the outside, so no change there affects them.
//
// edge.go finds the links to other clouds. member.go reports them to the head, whose side is in head.go,
// bundle.go and membertable.go. relay.go carries frames between the head and other clouds. forward.go carries users'
// packets, and asks membercache.go whether a destination is in the cloud.
package cloud

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A Router implements machine.Router.
type Router struct {
	config control.Config
	self   wire.Incarnation

	started                         bool
	startedAt, now, wake, nextHello control.Instant

	interior machine.Interior
	// ports holds all ports. inside holds those of the interior, in the order of its port numbers.
	ports, inside []*port
	edges         edges

	member membership
	// asHead is nil until the router first acts as head, or gets a report.
	asHead      *headState
	memberCache memberCache

	// addresses is the memory of the source and destination of the packet in hand. The next packet overwrites it, so
	// nothing may keep those addresses.
	addresses [2]tra.Scratch
	scratch   scratch

	out     machine.Outbox
	changed changes
	halves  halves
	// needsFlush says that the interior or the outer router has had input since it was last flushed.
	needsFlush             bool
	badFrames, unforwarded uint64
}

// New returns a router that is not yet started, with no carrier on any port.
func New(config control.Config, boot wire.Boot, interior func(control.Config, wire.Boot) machine.Interior) *Router {
	r := &Router{
		config:   config,
		self:     wire.Incarnation{Router: wire.IDOf(config.Loopback.Addr()), Boot: boot},
		wake:     machine.Never,
		interior: interior(insideOf(config), boot),
	}
	r.member.epoch = boot
	r.setPorts(config.Ports)
	return r
}

// insideOf returns the configuration of a router's interior.
func insideOf(config control.Config) control.Config {
	// NoCoreRoutes limits transit between clouds, and does not apply inside one.
	config.Tier1 = config.Inner
	config.Inner = 0
	config.NoCoreRoutes = false
	config.Ports = slices.DeleteFunc(slices.Clone(config.Ports), func(p control.Port) bool { return p.Outer })
	return config
}

// graceTime is how long the interior gets to repair itself, before the cloud acts on a router that it cannot reach.
func (r *Router) graceTime() time.Duration { return r.config.Hello / 2 }

// Start implements machine.Protocol.
func (r *Router) Start(now control.Instant) {
	r.started = true
	r.startedAt = now
	r.now = now
	r.nextHello = machine.FirstHello(r.config, now)
	r.wakeBy(r.nextHello)
	// Neighbours may not hear a restarted router until its first hello, so give it that long to find its head.
	r.member.changeAt = now.Add(r.config.Hello + r.graceTime())
	r.interior.Start(now)
}

// SetLink implements machine.Protocol.
func (r *Router) SetLink(now control.Instant, number int, carrier bool, mtu int) {
	r.now = now
	p := r.ports[number-1]
	if p.inner != 0 {
		r.interior.SetLink(now, p.inner, carrier, mtu)
	}
	was := p.Carrier
	p.Carrier = carrier
	p.MTU = max(mtu, wire.MinMTU)
	switch {
	case was && !carrier:
		r.resetNeighbour(p, control.CauseCarrier)
	case carrier && !was && r.started:
		r.queueHello(p)
	}
}

// Receive implements machine.Protocol.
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
	if err != nil {
		return err
	}
	if layer := f.Flags.Layer(); layer != wire.LayerOuter && layer != wire.LayerCloud {
		if p.inner == 0 {
			return wire.ErrMalformed
		}
		r.interior.Receive(r.now, arrived, p.inner, payload)
		return nil
	}
	f, complete, err := p.Reassemble(f)
	if !complete {
		return err
	}
	switch {
	case f.Flags.Layer() == wire.LayerCloud && f.Type == wire.TypeAdvert:
		return r.handleHello(p, arrived, f)
	case p.farHead == 0:
		return nil
	case f.Type <= wire.TypeCoreAck:
		// A message between two heads counts only if they are still the heads at both ends of this link.
		trailer, body, err := wire.CutHeadTrailer(f.Body)
		f.Body = body
		if err == nil && trailer == (wire.HeadTrailer{From: p.farHead, To: r.edges.head}) {
			r.passToHead(wire.RelayedFrame{FarHead: p.farHead, Frame: f})
		}
		return err
	case f.Type < wire.TypeData:
		r.passToHead(wire.RelayedFrame{FarHead: p.farHead, Frame: f})
		return nil
	case r.now.Sub(arrived) > r.config.Hello:
		// Drop data that has waited too long, as after a pause. It would only delay the control frames behind it.
		r.unforwarded++
		return nil
	}
	return r.transit(wire.RelayedFrame{FarHead: p.farHead, Frame: f})
}

// Deadline implements machine.Protocol.
func (r *Router) Deadline() control.Instant {
	at := min(r.wake, r.interior.Deadline())
	if r.isHead() {
		at = min(at, r.asHead.outer.Deadline())
	}
	return at
}

// Tick implements machine.Protocol.
func (r *Router) Tick(now control.Instant) {
	r.now = now
	if !r.started {
		return
	}
	r.interior.Tick(now)
	if r.isHead() {
		r.asHead.outer.Tick(now)
	}
	if now < r.wake {
		return
	}
	r.wake = machine.Never
	r.tickPorts()
	r.tickMember()
	if r.isHead() {
		r.tickHead()
	}
	r.tickTraces()
}

func (r *Router) wakeBy(at control.Instant) { r.wake = min(r.wake, at) }

// Flush implements machine.Protocol. One layer's output is another's input, so it repeats until none has more.
func (r *Router) Flush(now control.Instant) machine.Effects {
	r.now = now
	r.needsFlush = r.started
	for r.needsFlush {
		r.needsFlush = false
		r.flushInterior()
		r.updateHead()
		r.flushEdges()
		r.flushReport()
		if r.isHead() {
			r.flushHead()
		}
	}
	return r.takeEffects()
}

// Configure implements machine.Protocol.
func (r *Router) Configure(now control.Instant, config control.Config) error {
	if err := machine.CheckChange(r.config, config); err != nil {
		return err
	}
	r.now = now
	if inner := insideOf(config); !slices.Equal(inner.Ports, insideOf(r.config).Ports) {
		if err := r.interior.Configure(now, inner); err != nil {
			return err
		}
	}
	r.config = config
	r.setPorts(config.Ports)
	if r.asHead != nil {
		r.asHead.bundlesStale = true
	}
	return nil
}

package adjacency

import "github.com/tierlab/tierlab/routerd/internal/wire"

// Hello returns the body that the port sends, or nil if it has none.
func (p *Port[S]) Hello() []byte { return p.hello }

// SetHello replaces what the port sends.
func (p *Port[S]) SetHello(hello *wire.Advert) {
	p.hello = hello.Append(p.hello[:0])
	p.repeated = false
}

// ClearHello leaves the port with nothing to send until SetHello.
func (p *Port[S]) ClearHello() { p.hello = nil }

// TriggeredHello returns the frame to send at once after a change.
func (p *Port[S]) TriggeredHello() wire.Frame {
	return wire.Frame{Type: wire.TypeAdvert, Body: p.hello}
}

// PeriodicHello returns the frame to send when the hello timer fires. A repeat to a live neighbour is marked as steady,
// so that the neighbour need not wake for it. The first after a change is not, in case the triggered hello was lost.
func (p *Port[S]) PeriodicHello() wire.Frame {
	flags := wire.FlagPeriodic
	if p.repeated && p.Live() {
		flags |= wire.FlagSteady
	}
	p.repeated = true
	return wire.Frame{Type: wire.TypeAdvert, Flags: flags, Body: p.hello}
}

package mmt

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// reported is what the router last told of itself in events.
type reported struct {
	addresses      []string
	beyondHopLimit bool
}

func (r *Router) send(p *port, f wire.Frame) {
	if len(f.Body) > wire.MaxBody {
		r.unforwarded++
		return
	}
	f.Flags |= wire.Flags(wire.LayerMesh)
	r.out.Send(&p.Link, f)
}

func (r *Router) report(e control.Event) { r.out.Report(r.now, e) }

func (r *Router) takeEffects() machine.Effects {
	if r.tableChanged {
		r.reportChanges()
		r.tableChanged = false
	}
	return r.out.Take()
}

func (r *Router) reportChanges() {
	if addresses := r.addresses(); !slices.Equal(addresses, r.reported.addresses) {
		r.reported.addresses = addresses
		r.report(control.Event{Kind: control.EventAddresses, Addresses: addresses})
	}
	beyond := r.selection.tooLong
	if beyond != nil && !r.reported.beyondHopLimit {
		r.report(control.Event{Kind: control.EventBeyondHopLimit, Addresses: []string{beyond.vid.String()}})
	}
	r.reported.beyondHopLimit = beyond != nil
	r.report(control.Event{Kind: control.EventTable})
}

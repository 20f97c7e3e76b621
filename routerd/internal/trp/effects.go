package trp

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// changes lists the events that the next Flush must report, once each however many inputs caused them.
type changes struct{ addresses, table, directory bool }

func (r *Router) send(p *port, f wire.Frame) {
	if len(f.Body) > wire.MaxBody {
		r.unforwarded++
		return
	}
	r.out.Send(&p.Link, f)
}

func (r *Router) report(e control.Event) { r.out.Report(r.now, e) }

func (r *Router) takeEffects() machine.Effects {
	if r.changed.addresses {
		r.report(control.Event{Kind: control.EventAddresses, Addresses: addressStrings(r.self.addresses)})
	}
	if r.changed.table {
		r.report(control.Event{Kind: control.EventTable})
	}
	if r.changed.directory {
		r.report(control.Event{Kind: control.EventDirectory})
	}
	r.changed = changes{}
	return r.out.Take()
}

package cloud

import (
	"cmp"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// nest writes an address as in "3.3356:248:99{2.20:72}". Either half may be missing.
func nest(outer, inner string) string {
	if inner == "" {
		return outer
	}
	return outer + "{" + inner + "}"
}

func first(addresses []string) string {
	if len(addresses) == 0 {
		return ""
	}
	return addresses[0]
}

// innerPrimary is empty in a cloud of one router, which has no use for an inner address.
func (r *Router) innerPrimary() string {
	if len(r.inside) == 0 {
		return ""
	}
	return first(r.halves.inner)
}

func (r *Router) primary() string {
	return cmp.Or(nest(first(r.halves.outer), r.innerPrimary()), "none")
}

// nestedAddresses lists the router's addresses. The first has both primary halves. Each other outer half follows with
// the primary inner one, and then the reverse. Only a head or a border knows the outer halves.
func (r *Router) nestedAddresses() []string {
	outer, inner := r.halves.outer, r.halves.inner
	if len(r.inside) == 0 {
		inner = nil
	}
	if len(outer)+len(inner) == 0 {
		return []string{}
	}
	addresses := []string{r.primary()}
	for _, a := range outer[min(len(outer), 1):] {
		addresses = append(addresses, nest(a, first(inner)))
	}
	for _, a := range inner[min(len(inner), 1):] {
		addresses = append(addresses, nest(first(outer), a))
	}
	return addresses
}

// Status implements machine.Protocol.
func (r *Router) Status() control.Status {
	status := r.interior.Status()
	if len(r.inside) == 0 {
		status.Entries, status.Records = 0, 0
	}
	status.Carriers = 0
	status.Alone = r.member.alone
	status.BadFrames += r.badFrames
	status.Unforwarded += r.unforwarded
	for _, p := range r.ports {
		if p.Carrier {
			status.Carriers++
		}
	}
	if fib := r.member.fib; fib != nil {
		status.Entries += fib.Entries()
	}
	if r.isHead() {
		outer := r.asHead.outer.Status()
		status.Addresses = outer.Addresses
		status.Entries += outer.Entries
		// The member table holds the head too, which does not count.
		status.Records += outer.Records + max(len(r.asHead.byID)-1, 0)
		status.BadFrames += outer.BadFrames
		status.Unforwarded += outer.Unforwarded
	}
	return status
}

// outerState returns the cloud's tables, as far as this router knows them.
func (r *Router) outerState() (state control.State) {
	if r.isHead() {
		return r.asHead.outer.State()
	}
	if r.member.fib != nil {
		state = r.member.fib.State()
	}
	return state
}

// State implements machine.Protocol. The usual tables are the interior's, and the cloud's follow as "outer" tables.
// Those name a neighbouring cloud by its head, and give a port only where this router has a link to it.
func (r *Router) State() control.State {
	state := control.State{Addresses: r.nestedAddresses()}
	if len(r.inside) > 0 {
		inner := r.interior.State()
		state.Up = r.innerRows(inner.Up)
		state.Down = r.innerRows(inner.Down)
		state.Trunk = r.innerRows(inner.Trunk)
		state.Core = r.innerRows(inner.Core)
		state.Detours = r.innerRows(inner.Detours)
		state.Directory = r.innerRows(inner.Directory)
		for _, t := range inner.Tables {
			state.Tables = append(state.Tables, control.Table{Name: t.Name, Entries: r.innerRows(t.Entries)})
		}
	}
	add := func(name string, rows []control.Entry) {
		if len(rows) > 0 {
			state.Tables = append(state.Tables, control.Table{Name: name, Entries: rows})
		}
	}
	if r.member.registered {
		add("head", []control.Entry{{Router: r.member.head.Router.Loopback(), Addresses: []string{}}})
	}
	outer := r.outerState()
	add("outer up", r.outerRows(outer.Up))
	add("outer down", r.outerRows(outer.Down))
	add("outer trunk", r.outerRows(outer.Trunk))
	add("outer core", r.outerRows(outer.Core))
	add("outer directory", outer.Directory)
	return state
}

func (r *Router) innerRows(rows []control.Entry) []control.Entry {
	for i, row := range rows {
		if row.Port != 0 {
			rows[i].Port = r.inside[row.Port-1].Number
		}
		rows[i].Addresses = make([]string, len(row.Addresses))
		for j, a := range row.Addresses {
			rows[i].Addresses[j] = nest("", a)
		}
	}
	return rows
}

func (r *Router) outerRows(rows []control.Entry) []control.Entry {
	for i, row := range rows {
		var far wire.ID
		if r.isHead() {
			far = r.asHead.bundles[row.Port-1].FarHead
		} else {
			far = r.member.summary.Ports[row.Port-1].FarHead
		}
		rows[i].Port = 0
		if r.edges.to[far] != nil {
			rows[i].Port = r.edges.to[far].Number
		}
	}
	return rows
}

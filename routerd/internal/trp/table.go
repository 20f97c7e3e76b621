package trp

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

type table uint8

const (
	noTable table = iota
	upTable
	downTable
	trunkTable
)

// An entry is a port's row in one of the three tables.
type entry struct {
	table     table
	router    wire.ID
	addresses []tra.Address
}

// entryFor returns the row that a port should have.
func (r *Router) entryFor(p *port) entry {
	if !p.Live() || len(p.Neighbour.Advert.Addresses) == 0 {
		return entry{}
	}
	ad, primary := &p.Neighbour.Advert, r.self.primary()
	switch {
	case p.leadsUp && !r.self.detoured:
		return entry{upTable, ad.Router, ad.Addresses[:1]}
	case ad.Child && !primary.IsZero():
		return entry{downTable, ad.Router, []tra.Address{primary.Child(p.digit)}}
	case ad.Child || p.joining:
		// A child that still holds an address which this router has lost is not a trunk. Nor is a parent that has yet
		// to accept a join.
		return entry{}
	default:
		return entry{trunkTable, ad.Router, ad.Addresses}
	}
}

func (r *Router) updateEntry(p *port) {
	was, updated := p.entry, r.entryFor(p)
	if was.table == updated.table && was.router == updated.router && slices.Equal(was.addresses, updated.addresses) {
		return
	}
	r.indexTrunk(p, false)
	p.entry = updated
	r.changed.table = true
	r.indexTrunk(p, true)
	r.updateOpenTrunk(p, was.addresses)
}

// Status returns the router's sizes, and the counters that the protocol keeps.
func (r *Router) Status() control.Status {
	status := control.Status{
		Format:      control.Format,
		Addresses:   len(r.self.addresses),
		BadFrames:   r.badFrames,
		Unforwarded: r.unforwarded,
	}
	for id := range r.directory.stored {
		if r.serves(id) {
			status.Records++
		}
	}
	if r.config.LAN.Stations.IsValid() {
		status.Cached = r.cached()
	}

	// Count each router once, whether it has a core route, or one port or several.
	others := make([]wire.ID, 0, 32)
	for _, p := range r.ports {
		if p.Carrier {
			status.Carriers++
		}
		if p.entry.table != noTable && r.core.routes[p.entry.router].port == nil {
			others = append(others, p.entry.router)
		}
	}
	slices.Sort(others)
	status.Entries = len(r.core.routes) + len(slices.Compact(others))
	return status
}

// State returns the router's addresses and tables.
func (r *Router) State() control.State {
	state := control.State{Addresses: addressStrings(r.self.addresses)}
	rows := map[table]*[]control.Entry{upTable: &state.Up, downTable: &state.Down, trunkTable: &state.Trunk}
	for _, p := range r.ports {
		if t := rows[p.entry.table]; t != nil {
			*t = append(*t, tableRow(p.Number, p.entry.router, p.entry.addresses...))
		}
	}
	byNumber := func(a, b coreRoute) int {
		return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Router, b.Router))
	}
	for _, route := range slices.SortedFunc(maps.Values(r.core.routes), byNumber) {
		state.Core = append(state.Core, tableRow(route.port.Number, route.Router, tra.Root(route.Number)))
	}
	if r.self.detoured {
		own := r.self.assigned[0]
		state.Detours = append(state.Detours, tableRow(own.port.Number, own.port.entry.router, own.address.Parent()))
	}
	for _, p := range r.ports {
		if p.detour != nil {
			child := r.self.primary().Child(p.digit)
			state.Detours = append(state.Detours, tableRow(p.detour.Number, p.detour.entry.router, child))
		}
	}
	for _, id := range r.served() {
		state.Directory = append(state.Directory, tableRow(0, id, r.directory.stored[id].Addresses...))
	}
	r.addStations(&state)
	if r.labels != nil {
		state.Labels = r.labelTables()
	}
	return state
}

func tableRow(port int, router wire.ID, addresses ...tra.Address) control.Entry {
	return control.Entry{Port: port, Router: router.Loopback(), Addresses: addressStrings(addresses)}
}

func addressStrings(addresses []tra.Address) []string {
	out := make([]string, len(addresses))
	for i, a := range addresses {
		out[i] = a.String()
	}
	return out
}

package mmt

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// addresses returns the router's ids in the lowest tree that it is in, the best first.
func (r *Router) addresses() (ids []string) {
	if primary := r.selection.primary; primary != nil {
		for _, h := range primary.held {
			if !h.refused {
				ids = append(ids, h.vid.String())
			}
		}
	}
	return ids
}

// Status returns the router's sizes and counters. Its entries are its ids, plus each other router that it has a route
// to, counted once: its neighbours, and at a root the members.
func (r *Router) Status() control.Status {
	r.reselect()
	status := control.Status{
		Format: control.Format, Addresses: len(r.addresses()), Entries: len(r.byRouter),
		BadFrames: r.badFrames, Unforwarded: r.unforwarded, BeyondHopLimit: r.selection.tooLong != nil,
	}
	for _, p := range r.ports {
		if p.Carrier {
			status.Carriers++
		}
	}
	for _, t := range r.trees {
		status.Entries += len(t.held)
	}
	for router := range r.members.byRouter {
		if r.byRouter[router] == nil {
			status.Entries++
		}
	}
	return status
}

// State returns four tables. "ids" has the router's ids, each with its root and the port up. "neighbours" has its live
// neighbours. At a root, "members" has the members with their ids. "refused" has the routers that a root has refused,
// whether this router or a member.
func (r *Router) State() control.State {
	r.reselect()
	var ids, neighbours, members, refused []control.Entry
	byNumber := func(a, b *tree) int { return cmp.Compare(a.root.Number, b.root.Number) }
	for _, t := range slices.SortedStableFunc(slices.Values(r.trees), byNumber) {
		for _, h := range t.held {
			row := control.Entry{Router: t.root.Router.Loopback(), Addresses: []string{h.vid.String()}}
			if h.parent != nil {
				row.Port = h.parent.Number
			}
			if h.refused {
				row.Router = r.self.Router.Loopback()
				refused = append(refused, row)
			} else {
				ids = append(ids, row)
			}
		}
	}
	for _, p := range r.ports {
		if p.Live() {
			router := p.Neighbour.Advert.Router.Loopback()
			neighbours = append(neighbours, control.Entry{Port: p.Number, Router: router, Addresses: []string{}})
		}
	}
	for _, router := range slices.Sorted(maps.Keys(r.members.byRouter)) {
		if _, ok := r.members.bestBranch(router); ok {
			members = append(members, r.memberRow(router))
		} else {
			refused = append(refused, r.memberRow(router))
		}
	}
	return control.State{Addresses: r.addresses(), Tables: []control.Table{
		{Name: "ids", Entries: ids},
		{Name: "neighbours", Entries: neighbours},
		{Name: "members", Entries: members},
		{Name: "refused", Entries: refused},
	}}
}

func (r *Router) memberRow(router wire.ID) control.Entry {
	ids := r.members.byRouter[router]
	row := control.Entry{Router: router.Loopback()}
	if digit, _ := ids[0].branch.Cut(); r.byDigit[digit] != nil {
		row.Port = r.byDigit[digit].Number
	}
	for _, id := range ids {
		row.Addresses = append(row.Addresses, wire.VID{Root: r.ownRoot(), Branch: id.branch}.String())
	}
	return row
}

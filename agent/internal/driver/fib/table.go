// Package fib keeps a copy of a kernel's forwarding table from its netlink messages, and says when forwarding changes.
//
// The kernel sends no message for the routes and next hops that it removes with a link, so those are worked out.
package fib

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
)

// A Hop is a next hop.
type Hop struct {
	Interface int32
	Gateway   netip.Addr
}

func (h Hop) compare(other Hop) int {
	return cmp.Or(cmp.Compare(h.Interface, other.Interface), h.Gateway.Compare(other.Gateway))
}

// A Route has hops of its own, or names a next-hop object. One that drops packets has neither.
type Route struct {
	Prefix netip.Prefix
	Metric uint32
	Hops   []Hop
	Object uint32
}

// An Object is a next hop that routes share, or a group of such.
type Object struct {
	Hop     Hop
	Members []uint32
}

// A Link is an interface's state. One that is up may lack a carrier.
type Link struct{ Up, Carrier bool }

// A Placement says where a new route goes among those with its prefix and metric.
type Placement uint8

// The placements.
const (
	First Placement = iota
	Last
	Replace
)

// A Table is the routes that daemons have installed. Its methods return the prefixes whose forwarding they changed.
type Table struct {
	links   map[int32]Link
	objects map[uint32]Object
	entries map[netip.Prefix]*entry
	// usedWithoutCarrier holds the interfaces whose routes the kernel goes on using when they have no carrier.
	usedWithoutCarrier map[int32]bool
	// otherTables is nil unless the routes outside the main IPv4 table count.
	otherTables map[otherTableKey][]Hop
}

type entry struct {
	// routes are in the order in which the kernel tries them, and active is where packets go.
	routes []Route
	active []Hop
}

// New returns an empty table.
func New() *Table {
	return &Table{
		links:              map[int32]Link{},
		objects:            map[uint32]Object{},
		entries:            map[netip.Prefix]*entry{},
		usedWithoutCarrier: map[int32]bool{},
	}
}

// UseWithoutCarrier says that the kernel sends packets to an interface as long as it is up. It must be called before
// any route is added.
func (t *Table) UseWithoutCarrier(index int32) { t.usedWithoutCarrier[index] = true }

// Add installs a route.
func (t *Table) Add(route Route, placement Placement) []netip.Prefix {
	e := t.entries[route.Prefix]
	if e == nil {
		e = &entry{}
		t.entries[route.Prefix] = e
	}
	at, found := slices.BinarySearchFunc(e.routes, route.Metric, func(r Route, metric uint32) int {
		return cmp.Compare(r.Metric, metric)
	})
	switch {
	case slices.ContainsFunc(e.routes, route.same):
		// When an object is replaced, the kernel announces each of its routes as a replacement.
	case found && placement == Replace:
		e.routes[at] = route
	default:
		for placement == Last && at < len(e.routes) && e.routes[at].Metric == route.Metric {
			at++
		}
		e.routes = slices.Insert(e.routes, at, route)
	}
	return t.recompute(nil, route.Prefix)
}

func (r Route) same(other Route) bool {
	return r.Metric == other.Metric && r.Object == other.Object && slices.Equal(r.Hops, other.Hops)
}

// Remove takes a route out.
func (t *Table) Remove(route Route) []netip.Prefix {
	e := t.entries[route.Prefix]
	if e == nil {
		return nil
	}
	e.routes = slices.DeleteFunc(e.routes, route.same)
	return t.recompute(nil, route.Prefix)
}

// SetObject adds or replaces a next-hop object.
func (t *Table) SetObject(id uint32, object Object) []netip.Prefix {
	_, replaced := t.objects[id]
	t.objects[id] = object
	if !replaced {
		return nil
	}
	return t.recomputeAll()
}

// RemoveObject removes a next-hop object, and with it the routes and the groups that have no other next hop.
func (t *Table) RemoveObject(id uint32) []netip.Prefix {
	delete(t.objects, id)
	return t.recomputeAll()
}

// SetLink takes an interface's new state. When the carrier goes, the kernel deletes the interface's next-hop objects. A
// route's own hops only fall out of use, and return with the carrier.
func (t *Table) SetLink(index int32, link Link) []netip.Prefix {
	if t.links[index] == link {
		return nil
	}
	t.links[index] = link
	if !link.Carrier {
		maps.DeleteFunc(t.objects, func(_ uint32, o Object) bool { return o.Hop.Interface == index })
	}
	return append(t.recomputeAll(), t.dropOthers()...)
}

func (t *Table) recomputeAll() (changed []netip.Prefix) {
	for id, o := range t.objects {
		if o.Members == nil {
			continue
		}
		o.Members = slices.DeleteFunc(o.Members, t.lacks)
		t.objects[id] = o
		if len(o.Members) == 0 {
			delete(t.objects, id)
		}
	}
	for prefix, e := range t.entries {
		e.routes = slices.DeleteFunc(e.routes, func(r Route) bool {
			return r.Object != 0 && t.lacks(r.Object) || t.allDown(r.Hops)
		})
		changed = t.recompute(changed, prefix)
	}
	slices.SortFunc(changed, netip.Prefix.Compare)
	return changed
}

// allDown reports whether a route has hops of its own, and the interface of each is set down.
func (t *Table) allDown(hops []Hop) bool {
	return len(hops) > 0 && !slices.ContainsFunc(hops, func(h Hop) bool { return t.links[h.Interface].Up })
}

func (t *Table) lacks(object uint32) bool {
	_, ok := t.objects[object]
	return !ok
}

// recompute works out where packets for a prefix go, and adds the prefix to changed if that is somewhere new.
func (t *Table) recompute(changed []netip.Prefix, prefix netip.Prefix) []netip.Prefix {
	e := t.entries[prefix]
	var active []Hop
	for _, r := range e.routes {
		hops := t.hops(r)
		drops := len(hops) == 0
		active = slices.DeleteFunc(hops, t.skips)
		if drops || len(active) > 0 {
			break
		}
	}
	slices.SortFunc(active, Hop.compare)
	if !slices.Equal(active, e.active) {
		e.active = active
		changed = append(changed, prefix)
	}
	if len(e.routes) == 0 {
		delete(t.entries, prefix)
	}
	return changed
}

func (t *Table) skips(h Hop) bool {
	link := t.links[h.Interface]
	return !link.Carrier && (!link.Up || !t.usedWithoutCarrier[h.Interface])
}

func (t *Table) hops(r Route) []Hop {
	hops := slices.Clone(r.Hops)
	object := t.objects[r.Object]
	if object.Hop.Interface != 0 {
		hops = append(hops, object.Hop)
	}
	for _, member := range object.Members {
		hops = append(hops, t.objects[member].Hop)
	}
	return hops
}

// Prefixes returns those that packets are forwarded for, in no order.
func (t *Table) Prefixes() (prefixes []netip.Prefix) {
	for prefix, e := range t.entries {
		if len(e.active) > 0 {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

// Hops returns where packets for a prefix go.
func (t *Table) Hops(prefix netip.Prefix) []Hop {
	if e := t.entries[prefix]; e != nil {
		return e.active
	}
	return nil
}

// Carrier reports whether an interface can carry packets.
func (t *Table) Carrier(index int32) bool { return t.links[index].Carrier }

package fib

import (
	"maps"
	"net/netip"
	"slices"
)

// An otherTableKey names an IPv6 route, or one in a table such as a VRF's.
type otherTableKey struct {
	table  uint32
	prefix netip.Prefix
	metric uint32
}

// FollowOthers makes IPv6 routes and the other tables count too. Each is taken to be in use.
func (t *Table) FollowOthers() { t.otherTables = map[otherTableKey][]Hop{} }

// applyOther applies a change to such a route. It adds and removes single hops, since IPv6 announces them one by one.
func (t *Table) applyOther(table uint32, route Route, remove, replace bool) []netip.Prefix {
	if t.otherTables == nil {
		return nil
	}
	key := otherTableKey{table, route.Prefix, route.Metric}
	was, existed := t.otherTables[key]
	hops := slices.DeleteFunc(slices.Clone(was), func(h Hop) bool { return replace || slices.Contains(route.Hops, h) })
	if !remove {
		hops = append(hops, route.Hops...)
	}
	slices.SortFunc(hops, Hop.compare)
	exists := !remove || len(hops) > 0 && len(route.Hops) > 0
	t.otherTables[key] = hops
	if !exists {
		delete(t.otherTables, key)
	}
	if exists == existed && slices.Equal(hops, was) {
		return nil
	}
	return []netip.Prefix{route.Prefix}
}

// dropOthers removes the routes whose links are all down, as the kernel does without a message.
func (t *Table) dropOthers() (changed []netip.Prefix) {
	maps.DeleteFunc(t.otherTables, func(key otherTableKey, hops []Hop) bool {
		gone := t.allDown(hops)
		if gone {
			changed = append(changed, key.prefix)
		}
		return gone
	})
	return changed
}

// Others returns the hops of the routes outside the main IPv4 table, by table and prefix.
func (t *Table) Others() map[uint32]map[netip.Prefix][]Hop {
	tables := map[uint32]map[netip.Prefix][]Hop{}
	// The route with the lowest metric is written last, and so wins.
	highestFirst := func(a, b otherTableKey) int { return int(b.metric) - int(a.metric) }
	for _, key := range slices.SortedFunc(maps.Keys(t.otherTables), highestFirst) {
		if tables[key.table] == nil {
			tables[key.table] = map[netip.Prefix][]Hop{}
		}
		tables[key.table][key.prefix] = t.otherTables[key]
	}
	return tables
}

// Size counts the prefixes that packets are forwarded for, in all tables.
func (t *Table) Size() int {
	size := len(t.Prefixes())
	for _, table := range t.Others() {
		for _, hops := range table {
			size += min(len(hops), 1)
		}
	}
	return size
}

package trp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// switching returns the fewest operations that turn one stack into another. A stack that passes unchanged counts as one
// swap.
func switching(in, out mpls.Stack) control.Switching {
	taken, added := len(in), len(out)
	for taken > 0 && added > 0 && in[taken-1] == out[added-1] {
		taken, added = taken-1, added-1
	}
	swaps := min(taken, added, 1)
	if taken+added == 0 && len(in) > 0 {
		taken, added, swaps = 1, 1, 1
	}
	s := control.Switching{In: numbers(in), Operations: []control.Operation{}, Out: numbers(out)}
	s.Operations = append(s.Operations, slices.Repeat([]control.Operation{control.Pop}, taken-swaps)...)
	s.Operations = append(s.Operations, slices.Repeat([]control.Operation{control.Swap}, swaps)...)
	s.Operations = append(s.Operations, slices.Repeat([]control.Operation{control.Push}, added-swaps)...)
	return s
}

func numbers(stack mpls.Stack) []uint32 {
	out := make([]uint32, len(stack))
	for i, label := range stack {
		out[i] = uint32(label)
	}
	return out
}

// labelTables lists what the router does with labels, for display. The rows follow from its addresses and its
// neighbours', so no protocol distributes them, and forwarding does not read them.
func (r *Router) labelTables() *control.LabelTables {
	tables := &control.LabelTables{Edge: []control.LabelRow{}, Switch: []control.LabelRow{}}
	if len(r.self.addresses) == 0 {
		return tables
	}
	for _, id := range slices.Sorted(maps.Keys(r.resolver.cache)) {
		if row, ok := r.edgeRow(r.resolver.cache[id].usable); ok && !r.isLocal(id) {
			row.Network = netip.PrefixFrom(id.Loopback(), 32)
			tables.Edge = append(tables.Edge, row)
		}
	}
	tables.Switch = slices.Concat(r.descendingRows(), r.crossingRows(), r.tierRows())
	return tables
}

// labelRow returns what becomes of a packet that comes with a stack.
func (r *Router) labelRow(in mpls.Stack, packet wire.Packet, below bool) control.LabelRow {
	packet.HopsLeft = wire.HopLimit
	next := r.chooseNextHop(packet)
	out := r.stackFor(new(mpls.Scratch), packet, next)
	row := control.LabelRow{
		Switching:   switching(in, out),
		Destination: packet.Destination.String(),
		Below:       below,
		Move:        next.move,
	}
	if next.port != nil {
		row.Port = next.port.Number
	}
	if next.detour {
		row.Move = control.MoveDetour
	}
	return row
}

// edgeRow returns the row for a cached destination, with the address that the next packet would use.
func (r *Router) edgeRow(usable []tra.Address) (control.LabelRow, bool) {
	for e := (cacheEntry{usable: slices.Clone(usable)}); len(e.usable) > 0; {
		from, to := bestPair(r.self.addresses, e.usable)
		if row := r.labelRow(nil, wire.Packet{Source: from, Destination: to}, false); row.Move != control.MoveDrop {
			return row, true
		}
		e.fail(to)
	}
	return control.LabelRow{}, false
}

// descendingRows returns the rows for stacks that start with the last digit of one of the router's addresses.
func (r *Router) descendingRows() (rows []control.LabelRow) {
	var scratch mpls.Scratch
	primary := r.self.primary()
	for i, own := range r.self.addresses {
		sameDigit := func(a tra.Address) bool { return lastDigit(a) == lastDigit(own) }
		if !slices.ContainsFunc(r.self.addresses[:i], sameDigit) {
			rows = append(rows, r.labelRow(scratch.Build(0, own, own.Tier()), wire.Packet{Destination: own}, false))
		}
	}
	for _, p := range r.ports {
		if p.entry.table == downTable || p.detour != nil {
			child := primary.Child(p.digit)
			in := scratch.Build(0, child, primary.Tier())
			rows = append(rows, r.labelRow(in, wire.Packet{Source: primary, Destination: child}, true))
		}
	}
	return rows
}

// crossingRows returns the rows for climbing packets that need not go up: those for another of the router's addresses,
// for a trunk, or for another tier-1 router. The deepest destination comes first.
func (r *Router) crossingRows() (rows []control.LabelRow) {
	primary, below := r.self.primary(), map[tra.Address]bool{}
	for _, own := range r.self.addresses[1:] {
		below[own] = false
	}
	for _, p := range r.ports {
		for i, a := range p.entry.addresses {
			if p.entry.table == trunkTable && !primary.Contains(a) && r.shortcut(primary, a) == p {
				below[a] = i == 0
			}
		}
	}
	for _, route := range r.core.routes {
		below[tra.Root(route.Number)] = true
	}
	var scratch mpls.Scratch
	for _, to := range slices.SortedFunc(maps.Keys(below), deepestFirst) {
		in := climbingStack(&scratch, primary, to)
		rows = append(rows, r.labelRow(in, wire.Packet{Source: primary, Destination: to}, below[to]))
	}
	return rows
}

func deepestFirst(a, b tra.Address) int {
	if a.Tier() != b.Tier() || a == b {
		return b.Tier() - a.Tier()
	}
	tier := a.Common(b) + 1
	return cmp.Compare(a.Digit(tier), b.Digit(tier))
}

// tierRows returns the rows that match the top label alone. A label for a higher tier sends the packet up, and the
// label for the router's own tier is popped.
func (r *Router) tierRows() (rows []control.LabelRow) {
	via := r.self.assigned[0]
	for tier := 1; tier < via.address.Tier(); tier++ {
		in := mpls.Stack{mpls.Climb(tier)}
		row := control.LabelRow{Switching: switching(in, in), Below: true, Move: control.MoveUp, Port: via.port.Number}
		if r.self.detoured {
			out := new(mpls.Scratch).Build(mpls.DetourUp, via.address.Ancestor(tier-1), 1)
			row.Switching = switching(in, out)
			row.Move = control.MoveDetour
		}
		rows = append(rows, row)
	}
	own := mpls.Stack{mpls.Climb(via.address.Tier())}
	return append(rows, control.LabelRow{Switching: switching(own, nil), Below: true})
}

// Package trpmodel works out, with no router running, the addresses, tables and paths that TRP settles
// on in a healthy lab with its default switches.
package trpmodel

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/topology"
)

// An Address is a tiered routing address. Each exists once, so pointers to them compare as addresses do.
type Address struct {
	Owner topology.NodeID
	Tier  int
	Digit uint32
	// Parent is the primary address of the router that gave this one, or nil in tier 1.
	Parent *Address
}

// String writes a as in "3.2:1:1".
func (a *Address) String() string {
	digits := strconv.FormatUint(uint64(a.Digit), 10)
	for up := a.Parent; up != nil; up = up.Parent {
		digits = strconv.FormatUint(uint64(up.Digit), 10) + ":" + digits
	}
	return strconv.Itoa(a.Tier) + "." + digits
}

// Texts writes each of some addresses. It is never nil.
func Texts[A fmt.Stringer](addresses []A) []string {
	texts := make([]string, len(addresses))
	for i, a := range addresses {
		texts[i] = a.String()
	}
	return texts
}

// Bits returns the address's length on the wire, before it is padded to a whole byte.
func (a *Address) Bits() int {
	const tierField, lengthField, wideDigit = 6, 2, 32
	bits := tierField + lengthField // a length of 00 closes the address
	for ; a != nil; a = a.Parent {
		switch bits += lengthField; {
		case a.Digit < 1<<4:
			bits += 4
		case a.Digit < 1<<8:
			bits += 8
		case a.Digit < 1<<12:
			bits += 12
		default:
			bits += 12 + wideDigit
		}
	}
	return bits
}

// ancestor returns the address above a at a tier, or a itself if it lies no deeper.
func (a *Address) ancestor(tier int) *Address {
	for a.Tier > tier {
		a = a.Parent
	}
	return a
}

// common returns the number of leading digits that two addresses share.
func common(a, b *Address) int {
	a, b = a.ancestor(b.Tier), b.ancestor(a.Tier)
	for a != b {
		a, b = a.Parent, b.Parent
	}
	if a == nil {
		return 0
	}
	return a.Tier
}

// A Network is a lab once TRP has converged. It is for one goroutine.
type Network struct {
	// Addresses lists each router's, primary first. A router with no way up has none.
	Addresses [][]*Address

	ports [][]topology.Port
	// trunks lists in order each router's neighbours over links on which neither is the other's child.
	trunks [][]topology.NodeID
	core   coreRoutes
}

// Settle returns what TRP makes of a lab that has a core.
func Settle(lab *topology.Graph) *Network {
	net := &Network{
		Addresses: make([][]*Address, len(lab.Nodes)),
		ports:     lab.Ports(),
		trunks:    make([][]topology.NodeID, len(lab.Nodes)),
	}
	held := net.assign(lab)
	for n, ports := range net.ports {
		for _, p := range ports {
			if !held[p.Link] && len(net.Addresses[p.To]) > 0 {
				net.trunks[n] = append(net.trunks[n], p.To)
			}
		}
		slices.Sort(net.trunks[n])
	}
	net.core = newCoreRoutes(lab, net.ports)
	return net
}

// assign gives out the addresses, and marks the links over which one is held.
func (net *Network) assign(lab *topology.Graph) (held []bool) {
	const deepest = 63
	held = make([]bool, len(lab.Links))
	// A link's digit depends on which end is the parent.
	digits := make([][2]uint32, len(lab.Links))
	end := func(link topology.LinkID, n topology.NodeID) int {
		if lab.Links[link].A == n {
			return 0
		}
		return 1
	}
	for n, ports := range net.ports {
		for _, p := range ports {
			digits[p.Link][end(p.Link, topology.NodeID(n))] = p.Digit
		}
	}
	join := func(n topology.NodeID, p topology.Port) {
		parent := net.Addresses[p.To][0]
		held[p.Link] = true
		net.Addresses[n] = append(net.Addresses[n],
			&Address{n, parent.Tier + 1, digits[p.Link][end(p.Link, p.To)], parent})
	}
	order, tiers := lab.Adjacency(nil).Spread(lab.Core(), topology.Edge.Descends)
	for _, n := range order {
		if tiers[n] == 1 {
			net.Addresses[n] = []*Address{{Owner: n, Tier: 1, Digit: lab.Nodes[n].Tier1}}
			continue
		}
		for _, p := range net.ports[n] {
			if p.Climbs() && tiers[p.To] == tiers[n]-1 {
				join(n, p)
			}
		}
	}
	// A provider in the same tier or a deeper one gives an address too, unless it descends from its customer.
	for _, n := range order {
		for _, p := range net.ports[n] {
			tier := tiers[p.To]
			if tiers[n] > 1 && p.Role == topology.Up && tier >= tiers[n] && tier < deepest &&
				net.Addresses[p.To][0].ancestor(tiers[n]).Owner != n {
				join(n, p)
			}
		}
		slices.SortStableFunc(net.Addresses[n], func(a, b *Address) int { return cmp.Compare(a.Tier, b.Tier) })
	}
	return held
}

// Table returns the sizes of a router's tables: its neighbours, each counted once, and all its
// entries, which in tier 1 include the routes to the rest of the core.
func (net *Network) Table(n topology.NodeID) (neighbours, entries int) {
	var known []topology.NodeID
	for _, p := range net.ports[n] {
		if len(net.Addresses[p.To]) > 0 {
			known = append(known, p.To)
		}
	}
	slices.Sort(known)
	known = slices.Compact(known)
	at := net.core.index[n]
	if at < 0 {
		return len(known), len(known)
	}
	neighbours = len(known)
	below := slices.DeleteFunc(known, func(to topology.NodeID) bool { return net.core.index[to] >= 0 })
	return neighbours, len(below) + net.core.partSize[at] - 1
}

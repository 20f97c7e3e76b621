package clouds

import (
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A Place is a router's role in its cloud, as its configuration gives it.
type Place struct {
	// Inner is its number in the cloud's own tier 1, and Root its number among the roots of meshed trees. Zero is none.
	Inner, Root uint32
	// Ports is in the order of the lab's.
	Ports []Port
}

// A Port is a router's end of a link. An outer one leads to another cloud, and has that cloud's role and digit.
type Port struct {
	Outer bool
	Role  topology.Role
	Digit uint32
}

// Places returns each router's place, given the lab's ports.
func (l *Layout) Places(ports [][]topology.Port) []Place {
	type end struct {
		node topology.NodeID
		link topology.LinkID
	}
	digits, bundles := map[end]uint32{}, map[topology.Pair]topology.Port{}
	for id, outer := range l.Outer.Ports() {
		for _, p := range outer {
			bundles[topology.Pair{ID(id), p.To}] = p
		}
		c := &l.Clouds[id]
		for inside, inner := range c.Inside.Ports() {
			for _, p := range inner {
				digits[end{c.Members[inside], c.Links[p.Link]}] = p.Digit
			}
		}
	}
	places := make([]Place, len(ports))
	for n, own := range ports {
		place := &places[n]
		place.Inner = l.Clouds[l.Of[n]].Inside.Nodes[l.InsideID[n]].Tier1
		for _, p := range own {
			if b, outer := bundles[topology.Pair{l.Of[n], l.Of[p.To]}]; outer {
				place.Ports = append(place.Ports, Port{true, b.Role, b.Digit})
			} else {
				place.Ports = append(place.Ports, Port{Digit: digits[end{topology.NodeID(n), p.Link}]})
			}
		}
	}
	l.numberRoots(places, ports)
	return places
}

// numberRoots chooses the roots of a cloud's meshed trees: the routers with an uplink, and then those with a trunk. A
// cloud with neither has its first router as the root.
func (l *Layout) numberRoots(places []Place, ports [][]topology.Port) {
	tiers := l.Outer.Adjacency(nil).Tiers(l.Outer.Core())
	leads := func(n topology.NodeID, way topology.Role) bool {
		for i, p := range places[n].Ports {
			if p.Outer && direction(p.Role, tiers[l.Of[n]], tiers[l.Of[ports[n][i].To]]) == way {
				return true
			}
		}
		return false
	}
	for _, c := range l.Clouds {
		roots := uint32(0)
		for _, way := range []topology.Role{topology.Up, topology.Across} {
			for _, n := range c.Members {
				if places[n].Root == 0 && leads(n, way) {
					roots++
					places[n].Root = roots
				}
			}
		}
		if roots == 0 {
			places[slices.Min(c.Members)].Root = 1
		}
	}
}

// direction says which way a link leads from a cloud in one tier to a cloud in another.
func direction(role topology.Role, near, far int) topology.Role {
	switch {
	case near == 1 && far == 1, role == topology.Any && near == far:
		return topology.Across
	case role != topology.Any:
		return role
	case far < near:
		return topology.Up
	default:
		return topology.Down
	}
}

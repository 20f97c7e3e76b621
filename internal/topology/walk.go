package topology

// A Role is what the router at the far end of a link is to the near one.
type Role uint8

// Any is the role on a link with no relationship.
const (
	Any Role = iota
	Up
	Down
	Across
)

// An Edge is a link seen from one of its ends.
type Edge struct {
	To   NodeID
	Link LinkID
	Role Role
}

// Adjacency lists each router's edges, in the order of the links.
type Adjacency [][]Edge

// Adjacency returns the edges of the links that usable admits, or of all links if it is nil. It leaves out absent
// links.
func (g *Graph) Adjacency(usable func(LinkID) bool) Adjacency {
	degrees := make([]int, len(g.Nodes))
	for _, l := range g.Links {
		degrees[l.A]++
		degrees[l.B]++
	}
	adjacency, edges := make(Adjacency, len(g.Nodes)), make([]Edge, 2*len(g.Links))
	for n, degree := range degrees {
		adjacency[n], edges = edges[:0:degree], edges[degree:]
	}
	for i, l := range g.Links {
		if l.Absent || usable != nil && !usable(LinkID(i)) {
			continue
		}
		fromA, fromB := Any, Any
		switch l.Relation {
		case Provider:
			fromA, fromB = Down, Up
		case Customer:
			fromA, fromB = Up, Down
		case Peer:
			fromA, fromB = Across, Across
		case Unrelated:
		}
		adjacency[l.A] = append(adjacency[l.A], Edge{l.B, LinkID(i), fromA})
		adjacency[l.B] = append(adjacency[l.B], Edge{l.A, LinkID(i), fromB})
	}
	return adjacency
}

// Spread is a breadth-first search from the starts, over the edges that follow admits, or over all if it is nil. It
// returns the routers in the order reached, and each one's depth: 1 at a start, and 0 if not reached.
func (a Adjacency) Spread(starts []NodeID, follow func(Edge) bool) (order []NodeID, depth []int) {
	order = append(order, starts...)
	depth = make([]int, len(a))
	for _, n := range starts {
		depth[n] = 1
	}
	for i := 0; i < len(order); i++ {
		for _, e := range a[order[i]] {
			if depth[e.To] == 0 && (follow == nil || follow(e)) {
				depth[e.To] = depth[order[i]] + 1
				order = append(order, e.To)
			}
		}
	}
	return order, depth
}

// Descends reports whether the router at the far end may be the near one's child.
func (e Edge) Descends() bool { return e.Role == Down || e.Role == Any }

// Climbs reports whether the router at the far end may be the near one's parent.
func (e Edge) Climbs() bool { return e.Role == Up || e.Role == Any }

// Tiers returns each router's tier, or 0 where it cannot climb to the core.
func (a Adjacency) Tiers(core []NodeID) []int {
	_, tiers := a.Spread(core, Edge.Descends)
	return tiers
}

// Components returns the connected parts, in the order of their first routers.
func (a Adjacency) Components() (parts [][]NodeID) {
	seen := make([]bool, len(a))
	for start := range a {
		if seen[start] {
			continue
		}
		seen[start] = true
		part := []NodeID{NodeID(start)}
		for i := 0; i < len(part); i++ {
			for _, e := range a[part[i]] {
				if !seen[e.To] {
					seen[e.To] = true
					part = append(part, e.To)
				}
			}
		}
		parts = append(parts, part)
	}
	return parts
}

// Bridges returns the links whose loss would split a connected part.
func (a Adjacency) Bridges() map[LinkID]bool {
	bridges := map[LinkID]bool{}
	order := make([]int, len(a))
	clock := 0
	// visit returns the earliest router that n's subtree reaches without the link that led to n.
	var visit func(n NodeID, by LinkID) int
	visit = func(n NodeID, by LinkID) int {
		clock++
		order[n] = clock
		earliest := clock
		for _, e := range a[n] {
			if e.Link == by {
				continue
			}
			reached := order[e.To]
			if reached == 0 {
				reached = visit(e.To, e.Link)
				if reached > order[n] {
					bridges[e.Link] = true
				}
			}
			earliest = min(earliest, reached)
		}
		return earliest
	}
	for n := range a {
		if order[n] == 0 {
			visit(NodeID(n), -1)
		}
	}
	return bridges
}

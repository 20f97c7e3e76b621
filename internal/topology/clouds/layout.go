// Package clouds groups a lab's routers into clouds, each of which acts as one TRP router towards the others. It works
// out each router's role in its cloud, and that of each of its ports.
package clouds

import (
	"cmp"

	"github.com/tierlab/tierlab/internal/topology"
)

// An ID is an index into Layout.Clouds, and a node of Layout.Outer.
type ID = topology.NodeID

// A Cloud is a group of routers that has one outer address.
type Cloud struct {
	// Inside is the cloud as a lab of its own: its tier 1 is the inner one, and its links have no relationships.
	Inside topology.Graph
	// Members and Links give the lab's id for each of Inside's routers and links.
	Members []topology.NodeID
	Links   []topology.LinkID
}

// A Layout is a lab seen at two levels.
type Layout struct {
	Lab    *topology.Graph
	Clouds []Cloud
	// Outer has a node for each cloud, and one link for all those between two clouds. A cloud is
	// in tier 1 if one of its routers is, and has the lowest of their numbers.
	Outer *topology.Graph
	// Of is each router's cloud, and InsideID its id in that cloud's Inside.
	Of       []ID
	InsideID []topology.NodeID
}

// Of returns the layout that the routers' cloud names give. The clouds are in the order of their first routers.
func Of(lab *topology.Graph) *Layout {
	l := &Layout{
		Lab:      lab,
		Outer:    &topology.Graph{},
		Of:       make([]ID, len(lab.Nodes)),
		InsideID: make([]topology.NodeID, len(lab.Nodes)),
	}
	named := map[string]ID{}
	for n, node := range lab.Nodes {
		id, known := named[node.Cloud]
		if !known || node.Cloud == "" {
			id = ID(len(l.Clouds))
			named[node.Cloud] = id
			l.Clouds = append(l.Clouds, Cloud{})
			l.Outer.Nodes = append(l.Outer.Nodes,
				topology.Node{Name: cmp.Or(node.Cloud, node.Name), Domain: node.Domain})
		}
		c, outer := &l.Clouds[id], &l.Outer.Nodes[id]
		l.Of[n], l.InsideID[n] = id, topology.NodeID(len(c.Members))
		c.Members = append(c.Members, topology.NodeID(n))
		c.Inside.Nodes = append(c.Inside.Nodes, topology.Node{Name: node.Name, Tier1: node.Inner})
		outer.Tier1 = lowest(outer.Tier1, node.Tier1)
	}
	for i := range l.Clouds {
		if only := l.Clouds[i].Inside.Nodes; len(only) == 1 {
			only[0].Tier1 = 1
		}
	}
	l.sortLinks()
	return l
}

// lowest returns the lower of two numbers. Zero means no number, and never wins.
func lowest(a, b uint32) uint32 { return min(a-1, b-1) + 1 }

func (l *Layout) sortLinks() {
	bundles := map[topology.Pair]int{}
	for id, link := range l.Lab.Links {
		c := &l.Clouds[l.Of[link.A]]
		if l.Of[link.A] == l.Of[link.B] {
			inner := topology.Link{
				A:          l.InsideID[link.A],
				B:          l.InsideID[link.B],
				InterfaceA: link.InterfaceA,
				InterfaceB: link.InterfaceB,
			}
			c.Links = append(c.Links, topology.LinkID(id))
			c.Inside.Links = append(c.Inside.Links, inner)
			continue
		}
		outer := topology.Link{A: l.Of[link.A], B: l.Of[link.B], Relation: link.Relation}
		if at, known := bundles[outer.Pair()]; known {
			l.Outer.Links[at] = bundle(l.Outer.Links[at], outer)
		} else {
			bundles[outer.Pair()] = len(l.Outer.Links)
			l.Outer.Links = append(l.Outer.Links, outer)
		}
	}
}

// bundle merges two links between the same clouds. The result gives transit wherever either of them does.
func bundle(a, b topology.Link) topology.Link {
	switch {
	case a.Relation == topology.Peer:
		return b
	case b.Relation != topology.Peer && a != b:
		a.Relation = topology.Unrelated
	}
	return a
}

// Numbers returns each cloud's number in tier 1, or zero. Renumbering any of its routers renumbers a
// cloud, which then has the lowest of the new numbers.
func (l *Layout) Numbers(renumbered map[topology.NodeID]uint32) []uint32 {
	numbers := make([]uint32, len(l.Clouds))
	for n, number := range renumbered {
		numbers[l.Of[n]] = lowest(numbers[l.Of[n]], number)
	}
	for id, outer := range l.Outer.Nodes {
		numbers[id] = cmp.Or(numbers[id], outer.Tier1)
	}
	return numbers
}

// Borders marks the routers that have a link to another cloud.
func (l *Layout) Borders() []bool {
	border := make([]bool, len(l.Of))
	for _, link := range l.Lab.Links {
		if l.Of[link.A] != l.Of[link.B] {
			border[link.A], border[link.B] = true, true
		}
	}
	return border
}

// Head returns the head of a cloud in the healthy lab, which runs TRP for the whole cloud. It is the router with the
// lowest inner number.
func (c *Cloud) Head() topology.NodeID {
	head := 0
	for inside, node := range c.Inside.Nodes {
		if node.Tier1-1 < c.Inside.Nodes[head].Tier1-1 {
			head = inside
		}
	}
	return c.Members[head]
}

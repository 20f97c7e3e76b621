// Package graphtest makes graphs for tests.
package graphtest

import (
	"slices"
	"strconv"
	"strings"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/topology"
)

// Sketch reads links written as a-b, provider>customer or peer=peer.
func Sketch(text string) *topology.Graph {
	g := &topology.Graph{}
	node := func(name string) topology.NodeID {
		if !slices.Contains(g.Nodes, topology.Node{Name: name}) {
			g.Nodes = append(g.Nodes, topology.Node{Name: name})
		}
		return topology.NodeID(slices.Index(g.Nodes, topology.Node{Name: name}))
	}
	for link := range strings.FieldsSeq(text) {
		at := strings.IndexAny(link, "->=")
		relation := map[byte]topology.Relation{'>': topology.Provider, '=': topology.Peer}[link[at]]
		g.Links = append(g.Links, topology.Link{A: node(link[:at]), B: node(link[at+1:]), Relation: relation})
	}
	return g
}

// Connected draws a small connected graph, which may have parallel links and cycles of providers.
func Connected(t *rapid.T, related bool) *topology.Graph {
	size := rapid.IntRange(2, 14).Draw(t, "size")
	g := &topology.Graph{}
	link := func(a, b int) {
		l := topology.Link{A: topology.NodeID(a), B: topology.NodeID(b)}
		if related {
			l.Relation = rapid.SampledFrom([]topology.Relation{topology.Provider, topology.Provider, topology.Peer}).
				Draw(t, "relation")
		}
		if a != b {
			g.Links = append(g.Links, l)
		}
	}
	for n := range size {
		g.Nodes = append(g.Nodes, topology.Node{Name: "n" + strconv.Itoa(n)})
		link(rapid.IntRange(0, max(n-1, 0)).Draw(t, "parent"), n)
	}
	for range rapid.IntRange(0, size).Draw(t, "extra") {
		link(rapid.IntRange(0, size-1).Draw(t, "a"), rapid.IntRange(0, size-1).Draw(t, "b"))
	}
	return g
}

// Joined reports whether links, other than the one left out, join all the nodes. It is slow and plain.
func Joined(g *topology.Graph, nodes []topology.NodeID, without int) bool {
	reached := map[topology.NodeID]bool{nodes[0]: true}
	for range nodes {
		for i, l := range g.Links {
			if i != without && slices.Contains(nodes, l.A) && slices.Contains(nodes, l.B) &&
				(reached[l.A] || reached[l.B]) {
				reached[l.A], reached[l.B] = true, true
			}
		}
	}
	return len(reached) == len(nodes)
}

// All lists a graph's nodes.
func All(g *topology.Graph) (nodes []topology.NodeID) {
	for n := range g.Nodes {
		nodes = append(nodes, topology.NodeID(n))
	}
	return nodes
}

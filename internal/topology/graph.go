// Package topology is the model of a network: routers, links and stations, their addresses, and walks over the graph.
//
// The packages below it make graphs and labs. format reads and writes files, generate draws synthetic graphs, tiers
// turns a graph into a lab with a core, clouds and formation group its routers, and export writes a lab for
// containerlab.
package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Format names a format of topology files. The package format has the readers.
type Format string

// A NodeID is an index into Graph.Nodes.
type NodeID int32

// A LinkID is an index into Graph.Links.
type LinkID int32

// A Node is a router.
type Node struct {
	Name string `json:"name"`
	// Tier1 is the router's number in the core, or zero outside it.
	Tier1 uint32 `json:"tier1,omitempty"`
	// Label is what the file called the router, where that is not its name.
	Label string `json:"label,omitempty"`
	// City is empty where it is not known.
	City     string   `json:"city,omitempty"`
	Domain   Domain   `json:"domain,omitzero"`
	Position Position `json:"position,omitzero"`
	// Cloud names the router's cloud. A router with none is a cloud of its own.
	Cloud string `json:"cloud,omitempty"`
	// Inner is the router's number in its cloud's own tier 1, or zero.
	Inner uint32 `json:"inner,omitempty"`
	// Host pins the router to the hosts of that name or label.
	Host string `json:"host,omitempty"`
	// Absent marks a router that only other snapshots of the graph have.
	Absent bool `json:"absent,omitempty"`
	// Container is set only for the containerlab runtime, and only where the file says more than that the node is a
	// router.
	Container *Container `json:"container,omitempty"`
}

// A Domain is a group of routers under one administration. The zero value is no domain.
type Domain struct {
	Name string `json:"name"`
	// Stub marks a domain that carries no traffic between others.
	Stub bool `json:"stub,omitempty"`
}

// A Surface says what a position's coordinates mean.
type Surface uint8

// On the Globe, X is the longitude and Y the latitude, in degrees.
const (
	Nowhere Surface = iota
	Plane
	Globe
)

// A Position is where a router stands.
type Position struct {
	On Surface `json:"on"`
	X  float64 `json:"x"`
	Y  float64 `json:"y"`
}

// A Relation is the business relationship on a link.
type Relation string

// Provider means that the link's end A provides transit to its end B. Customer is the reverse. It arises only when a
// later snapshot turns a relationship round, since a link keeps its ends.
const (
	Unrelated Relation = ""
	Provider  Relation = "provider"
	Peer      Relation = "peer"
	Customer  Relation = "customer"
)

// A Link joins two different routers. Interface names are set only where the file gave them.
type Link struct {
	A          NodeID   `json:"a"`
	B          NodeID   `json:"b"`
	Relation   Relation `json:"rel,omitempty"`
	InterfaceA string   `json:"if_a,omitempty"`
	InterfaceB string   `json:"if_b,omitempty"`
	// Weight is the routing cost, and Length the distance in the file's own unit. Like Delay, they
	// are zero where the file gave none.
	Length float64       `json:"length,omitempty"`
	Weight float64       `json:"weight,omitempty"`
	Delay  time.Duration `json:"delay_ns,omitempty"`
	// Absent marks a link that only other snapshots of the graph have.
	Absent bool `json:"absent,omitempty"`
	// Wire is set only for the containerlab runtime.
	Wire *Wire `json:"wire,omitempty"`
}

// Pair names the link's two routers, whichever way round it is.
func (l Link) Pair() Pair { return Pair{min(l.A, l.B), max(l.A, l.B)} }

// Flip returns the link with its ends exchanged, and so with a provider and customer exchanged too.
func (l Link) Flip() Link {
	l.A, l.B, l.InterfaceA, l.InterfaceB = l.B, l.A, l.InterfaceB, l.InterfaceA
	if l.Wire != nil {
		w := *l.Wire
		slices.Reverse(w.MAC[:])
		l.Wire = &w
	}
	return l
}

// A Graph is a network. It may hold parallel links, and never a self-loop.
type Graph struct {
	Nodes []Node `json:"nodes"`
	Links []Link `json:"links"`
	// Stations are the end hosts behind the routers.
	Stations []Station `json:"stations,omitempty"`
	// Clique is the core that an AS file declares.
	Clique []NodeID `json:"-"`
	// Snapshots is empty unless the graph changes with time. The graph itself is as in the first.
	Snapshots []Snapshot `json:"snapshots,omitempty"`
	// Files are what the nodes' containers bind.
	Files []File `json:"files,omitempty"`
	// first is the graph that At made this one from.
	first *Graph
}

// A Pair is a sender and a receiver.
type Pair [2]NodeID

// HasRelations reports whether any link has a relationship.
func (g *Graph) HasRelations() bool {
	return slices.ContainsFunc(g.Links, func(l Link) bool { return l.Relation != Unrelated })
}

// HasCities reports whether any router's city is known.
func (g *Graph) HasCities() bool {
	return slices.ContainsFunc(g.Nodes, func(n Node) bool { return n.City != "" })
}

// Core returns the tier-1 routers.
func (g *Graph) Core() (core []NodeID) {
	for i, n := range g.Nodes {
		if n.Tier1 != 0 {
			core = append(core, NodeID(i))
		}
	}
	return core
}

// Ends returns the names of a link's routers.
func (g *Graph) Ends(id LinkID) []string {
	return []string{g.Nodes[g.Links[id].A].Name, g.Nodes[g.Links[id].B].Name}
}

// Find returns the router that a user means: by its name, else by its name in another case, its
// label or its bare number, where that is unambiguous.
func (g *Graph) Find(name string) (NodeID, error) {
	var near []NodeID
	for i, n := range g.Nodes {
		if n.Name == name {
			return NodeID(i), nil
		}
		if strings.EqualFold(n.Name, name) || n.Label != "" && strings.EqualFold(n.Label, name) ||
			numbered(n.Name, name) {
			near = append(near, NodeID(i))
		}
	}
	if len(near) == 1 {
		return near[0], nil
	}
	if len(near) > 1 {
		return 0, fmt.Errorf("%s could mean %d nodes, such as %s and %s",
			wording.Excerpt(name), len(near), g.Nodes[near[0]].Name, g.Nodes[near[1]].Name)
	}
	if id, ok := g.FindStation(name); ok {
		return 0, fmt.Errorf("%s is a station, and this needs a router", g.Name(id))
	}
	names := make([]string, g.Members())
	for i := range names {
		names[i] = g.Name(NodeID(i))
	}
	return 0, fmt.Errorf("the lab has no node %s%s", wording.Excerpt(name), wording.Suggest(name, names))
}

// numbered reports whether a name is the one that a reader gives to a numbered router, as "as7" is for 7.
func numbered(name, number string) bool {
	prefix, ok := strings.CutSuffix(name, number)
	return ok && (prefix == "as" || prefix == "r" || prefix == "n") && number != "" &&
		strings.Trim(number, "0123456789") == ""
}

// Keep returns the subgraph of the chosen routers and every link among them, in the same order.
func (g *Graph) Keep(chosen []bool) *Graph {
	kept := &Graph{Files: g.Files}
	index := make([]NodeID, len(g.Nodes))
	for i, n := range g.Nodes {
		if chosen[i] {
			index[i] = NodeID(len(kept.Nodes))
			kept.Nodes = append(kept.Nodes, n)
		}
	}
	for _, l := range g.Links {
		if chosen[l.A] && chosen[l.B] {
			l.A, l.B = index[l.A], index[l.B]
			kept.Links = append(kept.Links, l)
		}
	}
	for _, n := range g.Clique {
		if chosen[n] {
			kept.Clique = append(kept.Clique, index[n])
		}
	}
	kept.Stations = g.keptStations(chosen, index)
	return kept
}

// CheckName reports why a text cannot be a router's name.
func CheckName(name string) error {
	const longest = 200
	switch {
	case name == "":
		return errors.New("a node's name is empty")
	case len(name) > longest:
		return fmt.Errorf("the name %s is longer than %d bytes", wording.Excerpt(name), longest)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the name %s holds a control character", wording.Excerpt(name))
	}
	return nil
}

// Check reports the first way in which g breaks the rules of this package.
func (g *Graph) Check() error {
	names, numbers := map[string]bool{}, map[uint32]bool{}
	for _, n := range g.Nodes {
		if err := CheckName(n.Name); err != nil {
			return err
		}
		if names[n.Name] || n.Tier1 != 0 && numbers[n.Tier1] {
			return fmt.Errorf("node %q repeats another's name or tier-1 number", n.Name)
		}
		names[n.Name], numbers[n.Tier1] = true, true
	}
	for i, l := range g.Links {
		if min(l.A, l.B) < 0 || int(max(l.A, l.B)) >= len(g.Nodes) || l.A == l.B {
			return fmt.Errorf("link %d does not join two of the nodes", i+1)
		}
		if l.Relation != Unrelated && l.Relation != Provider && l.Relation != Peer {
			return fmt.Errorf("link %d has the unknown relationship %q", i+1, l.Relation)
		}
	}
	if err := g.checkSnapshots(); err != nil {
		return err
	}
	if err := g.CheckStations(); err != nil {
		return err
	}
	return g.checkContainers()
}

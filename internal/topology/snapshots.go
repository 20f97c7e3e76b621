package topology

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Snapshot is a graph at one date. All snapshots share the ids of routers and links.
type Snapshot struct {
	Name string `json:"name"`
	// Links has a letter for each link: absentLink, or that of its relation. A router is present if it has a link.
	Links string `json:"links"`
	// Core holds the numbers of tier 1.
	Core map[NodeID]uint32 `json:"core"`
}

const (
	absentLink      = '-'
	relationLetters = "upce"
)

var lettered = []Relation{Unrelated, Provider, Customer, Peer}

// Merge returns one graph with a snapshot for each of the given graphs. It matches routers by name. The first graph
// keeps its ids, and a router keeps its tier-1 number for as long as it stays in tier 1.
func Merge(names []string, graphs []*Graph) *Graph {
	m := merger{ids: map[string]NodeID{}, links: map[Pair][]LinkID{}, numbers: map[NodeID]uint32{}}
	for i, g := range graphs {
		m.add(names[i], g)
	}
	for i, s := range m.Snapshots {
		m.Snapshots[i].Links += strings.Repeat(string(absentLink), len(m.Links)-len(s.Links))
	}
	return &m.Graph
}

type merger struct {
	Graph
	ids     map[string]NodeID
	links   map[Pair][]LinkID
	numbers map[NodeID]uint32
	highest uint32
}

func (m *merger) add(name string, g *Graph) {
	later := len(m.Snapshots) > 0
	snapshot := Snapshot{Name: name, Core: map[NodeID]uint32{}}
	for _, n := range g.Nodes {
		id, known := m.ids[n.Name]
		if !known {
			id = NodeID(len(m.Nodes))
			m.Nodes = append(m.Nodes, n)
			m.ids[n.Name] = id
			if later {
				m.Nodes[id].Absent, m.Nodes[id].Tier1 = true, 0
			}
		}
		if n.Tier1 != 0 {
			snapshot.Core[id] = cmp.Or(m.numbers[id], m.Nodes[id].Tier1, m.highest+1)
			m.numbers[id] = snapshot.Core[id]
			m.highest = max(m.highest, snapshot.Core[id])
		}
	}
	letters := []byte(strings.Repeat(string(absentLink), len(m.Links)))
	for _, l := range g.Links {
		l.A = m.ids[g.Nodes[l.A].Name]
		l.B = m.ids[g.Nodes[l.B].Name]
		l.Absent = later
		parallel := m.links[l.Pair()]
		free := slices.IndexFunc(parallel, func(id LinkID) bool { return letters[id] == absentLink })
		if free < 0 {
			free = len(parallel)
			parallel = append(parallel, LinkID(len(m.Links)))
			m.links[l.Pair()] = parallel
			m.Links = append(m.Links, l)
			letters = append(letters, absentLink)
		}
		if l.Relation == Provider && m.Links[parallel[free]].A != l.A {
			l.Relation = Customer
		}
		letters[parallel[free]] = relationLetters[slices.Index(lettered, l.Relation)]
	}
	snapshot.Links = string(letters)
	m.Snapshots = append(m.Snapshots, snapshot)
}

// At returns the graph as it is in a snapshot, with the same ids. Every graph has a snapshot 0.
func (g *Graph) At(index int) *Graph {
	g = cmp.Or(g.first, g)
	if index == 0 {
		return g
	}
	s := g.Snapshots[index]
	at := &Graph{Nodes: slices.Clone(g.Nodes), Links: slices.Clone(g.Links), Snapshots: g.Snapshots, first: g}
	for n := range at.Nodes {
		at.Nodes[n].Absent = true
		at.Nodes[n].Tier1 = s.Core[NodeID(n)]
	}
	for i := range at.Links {
		l := &at.Links[i]
		l.Absent = s.Links[i] == absentLink
		if !l.Absent {
			l.Relation = lettered[strings.IndexByte(relationLetters, s.Links[i])]
			at.Nodes[l.A].Absent, at.Nodes[l.B].Absent = false, false
		}
	}
	return at
}

// Present returns a plain graph of what is present. Its ids differ from g's, except in a first snapshot.
func (g *Graph) Present() *Graph {
	if len(g.Snapshots) == 0 {
		return g
	}
	present := &Graph{Nodes: g.Nodes}
	chosen := make([]bool, len(g.Nodes))
	for _, l := range g.Links {
		if l.Relation == Customer {
			l.Relation = Provider
			l = l.Flip()
		}
		if !l.Absent {
			present.Links = append(present.Links, l)
			chosen[l.A] = true
			chosen[l.B] = true
		}
	}
	return present.Keep(chosen)
}

// SizeAt counts what is present in a snapshot, without the copies that At and Present make.
func (g *Graph) SizeAt(index int) (nodes, links int) {
	if len(g.Snapshots) == 0 {
		return len(g.Nodes), len(g.Links)
	}
	linked := make([]bool, len(g.Nodes))
	for i, letter := range []byte(g.Snapshots[index].Links) {
		if letter != absentLink {
			links++
			linked[g.Links[i].A] = true
			linked[g.Links[i].B] = true
		}
	}
	for _, present := range linked {
		if present {
			nodes++
		}
	}
	return nodes, links
}

// Union returns a plain graph of all that any snapshot has, with the same ids.
func (g *Graph) Union() *Graph {
	if len(g.Snapshots) == 0 {
		return g
	}
	union := &Graph{Nodes: slices.Clone(g.Nodes), Links: slices.Clone(g.Links)}
	for n := range union.Nodes {
		union.Nodes[n].Absent = false
	}
	for i := range union.Links {
		union.Links[i].Absent = false
	}
	return union
}

func (g *Graph) checkSnapshots() error {
	if slices.ContainsFunc(g.Links, func(l Link) bool {
		return !l.Absent && (g.Nodes[l.A].Absent || g.Nodes[l.B].Absent)
	}) {
		return errors.New("an absent node has a link")
	}
	for _, s := range g.Snapshots {
		if len(s.Links) != len(g.Links) || strings.Trim(s.Links, relationLetters+string(absentLink)) != "" ||
			len(s.Core) == 0 {
			return fmt.Errorf("the snapshot %q does not give a core and the state of each link", s.Name)
		}
		taken := map[uint32]bool{0: true}
		for n, number := range s.Core {
			if n < 0 || int(n) >= len(g.Nodes) || taken[number] {
				return fmt.Errorf("in the snapshot %q, node %d cannot have the tier-1 number %d", s.Name, n, number)
			}
			taken[number] = true
		}
	}
	return nil
}

// Package policy routes between domains as BGP does, under import and export rules, and inside each
// by the fewest hops. It follows Namjoshi's routing for GT-ITM.
package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// A DomainID is an index into a Map's domains.
type DomainID int32

const noDomain DomainID = -1

// A Class is what a neighbouring domain is to a domain.
type Class uint8

// Core is a neighbour over a peer link between two tier-1 routers. Self marks a domain's own route.
const (
	Unrelated Class = iota
	Customer
	Peer
	Provider
	Core
	Self
)

// A border is the link by which a domain reaches a neighbour. Of several, the first in the file is used.
type border struct {
	to        DomainID
	near, far topology.NodeID
	class     Class
	// back is the index of the same border among the neighbour's.
	back int32
}

type domain struct {
	topology.Domain
	members []topology.NodeID
	borders []border
	// home is the domain whose routes this one uses. For a stub with a single neighbour that is its provider, and for
	// any other domain it is itself.
	home DomainID
	// speaker numbers the domains that are their own home, and so exchange routes.
	speaker int32
}

// A Map is a graph divided into domains. A router that the file puts in none is a domain by itself.
type Map struct {
	Graph *topology.Graph
	// Notices say how the file's domains were understood.
	Notices []string

	domains  []domain
	speakers []DomainID
	of       []DomainID
	// place is each router's index among its domain's members.
	place []int32
	// inside holds the links within domains.
	inside topology.Adjacency
	named  map[string]DomainID
	// adjacent holds the pairs of neighbours, lower id first.
	adjacent map[[2]DomainID]bool
}

// NewMap finds a graph's domains and their borders.
func NewMap(g *topology.Graph) *Map {
	m := &Map{
		Graph: g,
		of:    make([]DomainID, len(g.Nodes)),
		place: make([]int32, len(g.Nodes)),
		named: map[string]DomainID{},
	}
	m.inside = g.Adjacency(func(id topology.LinkID) bool {
		a, b := g.Nodes[g.Links[id].A].Domain, g.Nodes[g.Links[id].B].Domain
		return a.Name != "" && a.Name == b.Name
	})
	pieces, extra := map[string]int{}, 0
	for i, members := range m.inside.Components() {
		slices.Sort(members)
		d := domain{Domain: g.Nodes[members[0]].Domain, members: members}
		d.Name = cmp.Or(d.Name, g.Nodes[members[0]].Name)
		pieces[d.Name]++
		if pieces[d.Name] > 1 {
			d.Name = d.Name + "+" + strconv.Itoa(pieces[d.Name])
			extra++
		}
		for place, n := range members {
			m.of[n] = DomainID(i)
			m.place[n] = int32(place)
		}
		m.domains = append(m.domains, d)
		m.named[d.Name] = DomainID(i)
	}
	if extra > 0 {
		m.Notices = append(m.Notices,
			fmt.Sprintf("some domains are not joined by their own links; their %d further piece(s) are domains of "+
				"their own, named NAME+2 and so on", extra))
	}
	m.findBorders()
	m.findHomes()
	return m
}

func (m *Map) findBorders() {
	m.adjacent = map[[2]DomainID]bool{}
	for _, l := range m.Graph.Links {
		a, b := m.of[l.A], m.of[l.B]
		key := [2]DomainID{min(a, b), max(a, b)}
		if a == b || m.adjacent[key] {
			continue
		}
		m.adjacent[key] = true
		ofB, ofA := Unrelated, Unrelated
		switch {
		case l.Relation == topology.Provider:
			ofB, ofA = Customer, Provider
		case l.Relation == topology.Peer && m.Graph.Nodes[l.A].Tier1 != 0 && m.Graph.Nodes[l.B].Tier1 != 0:
			ofB, ofA = Core, Core
		case l.Relation == topology.Peer:
			ofB, ofA = Peer, Peer
		}
		from, to := &m.domains[a], &m.domains[b]
		from.borders = append(from.borders, border{b, l.A, l.B, ofB, int32(len(to.borders))})
		to.borders = append(to.borders, border{a, l.B, l.A, ofA, int32(len(from.borders) - 1)})
	}
}

func (m *Map) findHomes() {
	for i := range m.domains {
		d := &m.domains[i]
		if d.Stub && len(d.borders) == 1 {
			if up := d.borders[0]; !m.domains[up.to].Stub && (up.class == Provider || up.class == Unrelated) {
				d.home, d.speaker = up.to, -1
				continue
			}
		}
		d.home = DomainID(i)
		d.speaker = int32(len(m.speakers))
		m.speakers = append(m.speakers, DomainID(i))
	}
}

// Size returns the number of domains, and of those that exchange routes.
func (m *Map) Size() (domains, speakers int) { return len(m.domains), len(m.speakers) }

// DomainOf returns the name of a router's domain.
func (m *Map) DomainOf(n topology.NodeID) string { return m.domains[m.of[n]].Name }

// find returns the domain that a rule means: by its name, or a transit domain or an AS by its number.
func (m *Map) find(word string) (DomainID, error) {
	bare := strings.TrimSuffix(word, ".*")
	for _, name := range [...]string{
		word, bare, "T:" + bare, "as" + bare, "n" + bare, "r" + bare, strings.ToLower(bare), strings.ToUpper(bare),
	} {
		id, ok := m.named[name]
		if ok && m.domains[id].home != id {
			return 0, fmt.Errorf("the stub %s has one neighbour, and shares the routes of %s; name that domain",
				name, m.domains[m.domains[id].home].Name)
		}
		if ok {
			return id, nil
		}
	}
	var names []string
	for _, id := range m.speakers {
		names = append(names, m.domains[id].Name)
	}
	return 0, fmt.Errorf("the graph has no domain %s%s", wording.Excerpt(word), wording.Suggest(word, names))
}

// word returns the shortest spelling that find takes for a domain.
func (m *Map) word(id DomainID) string {
	name := m.domains[id].Name
	if number, ok := strings.CutPrefix(name, "T:"); ok {
		if _, taken := m.named[number]; !taken && number != "" {
			return number
		}
	}
	if strings.ContainsAny(name, " \t\",;#") || name == "*" || strings.HasPrefix(name, "@") ||
		strings.HasPrefix(name, viaPrefix) {
		return strconv.Quote(name)
	}
	return name
}

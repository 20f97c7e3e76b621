package policy

import "github.com/tierlab/tierlab/internal/topology"

// Routers returns a graph's map, and reports whether every router in it is a domain that may give transit,
// as under real BGP. A domain then has its router's id.
func Routers(g *topology.Graph) (m *Map, same bool) {
	m = NewMap(g)
	same = len(m.domains) == len(g.Nodes)
	for _, d := range m.domains {
		same = same && !d.Stub
	}
	return m, same
}

// Router returns the router that a match names, in a map where each is a domain.
func (m Match) Router() (topology.NodeID, bool) { return topology.NodeID(m), m > Any }

// Class returns the class of neighbour that a match stands for.
func (m Match) Class() (Class, bool) { return Class(Any - 1 - m), m < Any }

// String gives the word for the class in a policy file, without its mark.
func (c Class) String() string { return classWords[c][1:] }

// ClassOf returns what the router at the far end of an edge is to the near one.
func ClassOf(g *topology.Graph, at topology.NodeID, e topology.Edge) Class {
	switch {
	case e.Role == topology.Down:
		return Customer
	case e.Role == topology.Up:
		return Provider
	case e.Role == topology.Any:
		return Unrelated
	case g.Nodes[at].Tier1 != 0 && g.Nodes[e.To].Tier1 != 0:
		return Core
	default:
		return Peer
	}
}

// A Session is the part of a policy that applies between one router and one neighbour. Its rules match only on the
// route, as a BGP filter does.
type Session struct {
	Class Class
	// Preferences are in the order of trial: the first that matches counts, and the last matches any route.
	Preferences []Preference
	Withheld    []Withholding
}

// A Preference applies to the routes to Destination that have Via in their path. Each is a router or Any.
type Preference struct {
	Via, Destination Match
	Value            int
}

// A Withholding covers the routes to Destination that were heard from From, which may be a class.
// One for the router's own route is from the class Self, to Any.
type Withholding struct{ From, Destination Match }

// Session returns the rules for a router's edge, where every router is a domain.
func (p *Policy) Session(g *topology.Graph, at topology.NodeID, e topology.Edge) Session {
	s := Session{Class: ClassOf(g, at, e)}
	self := Named(DomainID(at))
	here := func(m Match) bool { return m == Any || m == self }
	neighbour := func(m Match) bool { return m == Any || m == Named(DomainID(e.To)) || m == OfClass(s.Class) }
	for _, rule := range p.Exports {
		own := rule.From == self || rule.From == OfClass(Self)
		switch {
		case !here(rule.Domain) || !neighbour(rule.To):
		case (own || rule.From == Any && rule.Destination == self) && here(rule.Destination):
			s.Withheld = append(s.Withheld, Withholding{OfClass(Self), Any})
		case !own:
			s.Withheld = append(s.Withheld, Withholding{rule.From, rule.Destination})
		}
	}
	for i := len(p.Imports) - 1; i >= 0; i-- {
		rule, via := p.Imports[i], Any
		if rule.Anywhere {
			via = rule.From
		}
		if !here(rule.Domain) || !rule.Anywhere && !neighbour(rule.From) {
			continue
		}
		s.Preferences = append(s.Preferences, Preference{via, rule.Destination, rule.Preference})
		if via == Any && rule.Destination == Any {
			return s
		}
	}
	s.Preferences = append(s.Preferences, Preference{Any, Any, DefaultPreference})
	return s
}

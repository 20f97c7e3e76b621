package policy

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// MaxEntries is the most that complete tables may hold. Single routes are found in any graph.
const MaxEntries = 1 << 26

const noRoute = -1

// Tables hold the next hops, in a column for each destination. A column is worked out when it is
// first needed. They are for one goroutine.
type Tables struct {
	*Map
	rules *compiledPolicy
	// within has a column for each router. For every member of the router's domain, it holds the next hop towards that
	// router. Both are indexes among the domain's members.
	within [][]int32
	// between has a column for each speaker. For every other speaker, it holds the border that leads towards it.
	between [][]int32
}

// NewTables returns the tables that a policy gives.
func NewTables(m *Map, p *Policy) *Tables {
	return &Tables{
		Map:     m,
		rules:   compilePolicy(p),
		within:  make([][]int32, len(m.of)),
		between: make([][]int32, len(m.speakers)),
	}
}

// Entries returns the number of next hops in complete tables.
func (m *Map) Entries() int {
	entries := len(m.speakers) * len(m.speakers)
	for _, d := range m.domains {
		entries += len(d.members) * len(d.members)
	}
	return entries
}

// CheckSize refuses a graph whose complete tables would pass the limit.
func (m *Map) CheckSize() error {
	if entries := m.Entries(); entries > MaxEntries {
		return fmt.Errorf("complete tables would hold %d entries, and the limit is %d; trace single routes, "+
			"which needs none, or take a --sample", entries, MaxEntries)
	}
	return nil
}

// Complete works out every column, and returns the number of ordered pairs of speakers with no route.
func (t *Tables) Complete() (unrouted int, err error) {
	for _, d := range t.speakers {
		column, err := t.toDomain(d)
		if err != nil {
			return 0, err
		}
		for speaker, exit := range column {
			if exit == noRoute && t.speakers[speaker] != d {
				unrouted++
			}
		}
	}
	for n := range t.within {
		t.toRouter(topology.NodeID(n))
	}
	return unrouted, nil
}

func (t *Tables) toDomain(d DomainID) ([]int32, error) {
	column := &t.between[t.domains[d].speaker]
	if *column != nil {
		return *column, nil
	}
	routes, err := t.converge(t.rules, d)
	if err != nil {
		return nil, err
	}
	*column = slices.Repeat([]int32{noRoute}, len(routes))
	for speaker, r := range routes {
		if r != nil && r.rest != nil {
			(*column)[speaker] = r.exit
		}
	}
	return *column, nil
}

func (t *Tables) toRouter(to topology.NodeID) []int32 {
	if t.within[to] != nil {
		return t.within[to]
	}
	size := len(t.domains[t.of[to]].members)
	column := slices.Repeat([]int32{noRoute}, size)
	column[t.place[to]] = t.place[to]
	reached := append(make([]topology.NodeID, 0, size), to)
	for i := 0; i < len(reached) && len(reached) < size; i++ {
		for _, e := range t.inside[reached[i]] {
			if column[t.place[e.To]] == noRoute {
				column[t.place[e.To]] = t.place[reached[i]]
				reached = append(reached, e.To)
			}
		}
	}
	t.within[to] = column
	return column
}

// Next returns the next router on the way to another, and false if there is no route.
func (t *Tables) Next(at, to topology.NodeID) (topology.NodeID, bool, error) {
	here, there := &t.domains[t.of[at]], &t.domains[t.of[to]]
	if here != there {
		var exit int32
		switch {
		case here.speaker < 0: // a stub's default route
		case there.home == t.of[at]:
			exit = there.borders[0].back
		default:
			column, err := t.toDomain(there.home)
			if err != nil || column[here.speaker] == noRoute {
				return 0, false, err
			}
			exit = column[here.speaker]
		}
		to = here.borders[exit].near
		if to == at {
			return here.borders[exit].far, true, nil
		}
	}
	return here.members[t.toRouter(to)[t.place[at]]], true, nil
}

// Trace appends the routers that a packet passes, both ends included, and reports whether it arrives.
func (t *Tables) Trace(path []topology.NodeID, from, to topology.NodeID) ([]topology.NodeID, bool, error) {
	for range t.of {
		path = append(path, from)
		if from == to {
			return path, true, nil
		}
		next, ok, err := t.Next(from, to)
		if !ok {
			return path, false, err
		}
		from = next
	}
	return nil, false, errDamaged // settled routes have no loop, so these came from a file
}

package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

// A search finds routes the slow way, from the words of the rules. Each router is a domain.
type search struct {
	g                *topology.Graph
	imports, exports [][]string
}

type path = []topology.NodeID

// class is what b is to a by their first link, or nothing if they have none.
func (s search) class(a, b topology.NodeID) string {
	for _, l := range s.g.Links {
		switch {
		case l.Pair() != topology.Pair{min(a, b), max(a, b)}:
		case l.Relation == topology.Unrelated:
			return "@unrelated"
		case l.Relation == topology.Peer:
			return "@peer"
		case l.A == a:
			return "@customer"
		default:
			return "@provider"
		}
	}
	return ""
}

func (s search) means(word string, at, n topology.NodeID) bool {
	return word == "*" || word == s.g.Nodes[n].Name || word == s.class(at, n) || word == "@self" && at == n
}

// rank orders the paths that the rules let their first router use, best first. It is nil for any other.
func (s search) rank(p path) []int {
	at, next, end := p[0], p[1], p[len(p)-1]
	from := p[min(2, len(p)-1)]
	if s.class(at, next) == "" || slices.Contains(p[1:], at) || next != end && s.g.Nodes[next].Domain.Stub {
		return nil
	}
	for _, r := range s.exports {
		if s.means(r[0], next, next) && s.means(r[1], end, end) && s.means(r[2], next, from) &&
			s.means(r[3], next, at) {
			return nil
		}
	}
	preference := 80
	for _, r := range s.imports {
		via, anywhere := strings.CutPrefix(r[1], "via:")
		heard := s.means(r[1], at, next) ||
			anywhere && slices.ContainsFunc(p[1:], func(n topology.NodeID) bool { return s.means(via, n, n) })
		if s.means(r[0], at, at) && heard && s.means(r[2], end, end) {
			preference, _ = strconv.Atoi(r[3])
		}
	}
	return []int{-preference, len(p), int(next)}
}

// stableStates tries every choice of next hops, and returns those in which no router would change its mind.
func (s search) stableStates(to topology.NodeID) (states [][]path) {
	size := len(s.g.Nodes)
	next := make([]topology.NodeID, size)
	var choose func(n int)
	choose = func(n int) {
		if n == size {
			if paths := follow(next, to); s.stable(next, paths, to) {
				states = append(states, paths)
			}
			return
		}
		for hop := topology.NodeID(-1); int(hop) < size; hop++ {
			next[n] = hop
			if hop < 0 || n != int(to) && s.class(topology.NodeID(n), hop) != "" {
				choose(n + 1)
			}
		}
	}
	choose(0)
	return states
}

func follow(next []topology.NodeID, to topology.NodeID) []path {
	paths := make([]path, len(next))
	for n := range next {
		p := path{topology.NodeID(n)}
		for len(p) <= len(next) && next[p[len(p)-1]] >= 0 {
			p = append(p, next[p[len(p)-1]])
		}
		if p[len(p)-1] == to {
			paths[n] = p
		}
	}
	return paths
}

func (s search) stable(next []topology.NodeID, paths []path, to topology.NodeID) bool {
	for _, n := range graphtest.All(s.g) {
		var best []int
		choice := topology.NodeID(-1)
		for hop, rest := range paths {
			if rest == nil || n == to {
				continue
			}
			rank := s.rank(append(path{n}, rest...))
			if rank != nil && (best == nil || slices.Compare(rank, best) < 0) {
				best, choice = rank, topology.NodeID(hop)
			}
		}
		if choice != next[n] {
			return false
		}
	}
	return true
}

func (s search) text() string {
	text := "# rules\n"
	for kind, rules := range map[string][][]string{"import": s.imports, "export": s.exports} {
		for _, rule := range rules {
			text += kind + " " + strings.Join(rule, " ") + "\n"
		}
	}
	return text
}

// routesTo returns every router's path as the tables give it.
func routesTo(tables *Tables, to topology.NodeID) (paths []path, err error) {
	for _, from := range graphtest.All(tables.Graph) {
		p, arrived, err := tables.Trace(nil, from, to)
		if err != nil {
			return nil, err
		}
		if !arrived {
			p = nil
		}
		paths = append(paths, p)
	}
	return paths, nil
}

func drawSearch(t *rapid.T) search {
	g := graphtest.Connected(t, rapid.Bool().Draw(t, "related"))
	s := search{g: g.Keep(append(slices.Repeat([]bool{true}, 5), make([]bool, len(g.Nodes))...))}
	nodes := graphtest.All(s.g)
	for range rapid.IntRange(0, 6).Draw(t, "more links") {
		l := (topology.Link{A: rapid.SampledFrom(nodes).Draw(t, "a"), B: rapid.SampledFrom(nodes).Draw(t, "b")})
		if l.A != l.B {
			s.g.Links = append(s.g.Links, l)
		}
	}
	neighbours := func(at topology.NodeID) (names []string) {
		for _, n := range nodes {
			if s.class(at, n) != "" {
				names = append(names, s.g.Nodes[n].Name)
			}
		}
		return names
	}
	var names []string
	for _, n := range nodes {
		names = append(names, s.g.Nodes[n].Name)
		if len(neighbours(n)) > 1 && rapid.IntRange(0, 5).Draw(t, "stub") == 3 {
			s.g.Nodes[n].Domain = topology.Domain{Name: s.g.Nodes[n].Name, Stub: true}
		}
	}
	word := func(choices ...string) string { return rapid.SampledFrom(append(choices, "*")).Draw(t, "word") }
	for range rapid.IntRange(0, 10).Draw(t, "rules") {
		at := rapid.SampledFrom(nodes).Draw(t, "at")
		near := append(neighbours(at), "@customer", "@peer", "@provider")
		if rapid.IntRange(0, 3).Draw(t, "kind") == 2 {
			s.exports = append(s.exports,
				[]string{word(names[at]), word(names...), word(append(near, "@self", names[at])...), word(near...)})
		} else {
			from := word(append(near, "via:"+word(names...))...)
			s.imports = append(s.imports, []string{
				word(names[at]), from, word(word(names...)), strconv.Itoa(rapid.IntRange(79, 82).Draw(t, "preference")),
			})
		}
	}
	return s
}

func TestRoutesAreAStableStateOfAnyPolicy(t *testing.T) {
	tried, circled := 0, 0
	rapid.Check(t, func(r *rapid.T) {
		s := drawSearch(r)
		m := NewMap(s.g)
		parsed := Must(m.Parse(Text(t, s.text())))(t)
		tables := NewTables(m, Must(m.Parse(Text(t, string(m.Text(parsed)))))(t))
		for _, to := range graphtest.All(s.g) {
			got, err := routesTo(tables, to)
			want := s.stableStates(to)
			tried++
			if _, unsettled := errors.AsType[*UnsettledError](err); unsettled {
				circled += min(len(want), 1)
				continue
			}
			if !slices.ContainsFunc(want, func(state []path) bool { return fmt.Sprint(state) == fmt.Sprint(got) }) {
				r.Fatalf("to %d in %v under\n%sgot %v (%v), want one of %v", to, s.g, s.text(), got, err, want)
			}
		}
	})
	// BGP can circle for ever even where a stable state exists, but that is rare.
	t.Logf("%d of %d exchanges missed a stable state", circled, tried)
	if circled > tried/100 {
		t.Fail()
	}
}

// With no cycle of providers, the commercial policy has exactly one stable state, and must reach it.
func TestRoutesByRelationshipsAreTheOnlyStableState(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		g := graphtest.Connected(r, true)
		s := search{g: g.Keep(append(slices.Repeat([]bool{true}, 7), make([]bool, len(g.Nodes))...))}
		for i, l := range s.g.Links {
			s.g.Links[i].A, s.g.Links[i].B = l.Pair()[0], l.Pair()[1]
		}
		s.imports = [][]string{{"*", "@customer", "*", "3"}, {"*", "@peer", "*", "2"}, {"*", "@provider", "*", "1"}}
		s.exports = [][]string{
			{"*", "*", "@peer", "@peer"},
			{"*", "*", "@peer", "@provider"},
			{"*", "*", "@provider", "@peer"},
			{"*", "*", "@provider", "@provider"},
		}
		to := rapid.SampledFrom(graphtest.All(s.g)).Draw(r, "to")
		got, err := routesTo(NewTables(NewMap(s.g), ByRelationships(false)), to)
		if want := s.stableStates(to); len(want) != 1 || fmt.Sprint(got) != fmt.Sprint(want[0]) {
			r.Fatalf("to %d in %v: got %v (%v), want %v", to, s.g, got, err, want)
		}
	})
}

// Each of three domains prefers the path through the next one, so that no state is stable.
func TestAPolicyThatNeverSettlesIsReported(t *testing.T) {
	s := search{
		g:       graphtest.Sketch("d-a d-b d-c a-b b-c c-a"),
		imports: [][]string{{"a", "b", "d", "100"}, {"b", "c", "d", "100"}, {"c", "a", "d", "100"}},
		exports: [][]string{{"b", "d", "c", "a"}, {"c", "d", "a", "b"}, {"a", "d", "b", "c"}},
	}
	if states := s.stableStates(0); len(states) != 0 {
		t.Fatalf("the policy has the stable states %v", states)
	}
	m := NewMap(s.g)
	_, err := NewTables(m, Must(m.Parse(Text(t, s.text())))(t)).Complete()
	WantError(t, err, "never settles: a, b, c keep changing their routes to d")

	// Without the export rules some states are stable, though fixed turns circle among the others.
	s.exports = nil
	got := Must(routesTo(NewTables(m, Must(m.Parse(Text(t, s.text())))(t)), 0))(t)
	if !slices.ContainsFunc(s.stableStates(0), func(state []path) bool {
		return fmt.Sprint(state) == fmt.Sprint(got)
	}) {
		t.Errorf("%v is not stable", got)
	}
}

func TestCliqueSearchEqualsTryingEverySet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 9).Draw(t, "size")
		s := search{g: &topology.Graph{Nodes: make([]topology.Node, size)}}
		nodes := graphtest.All(s.g)
		for _, a := range nodes {
			for b := range a {
				if rapid.Bool().Draw(t, "link") {
					s.g.Links = append(s.g.Links, topology.Link{A: a, B: b})
				}
			}
		}
		meshed := func(set path) bool {
			return !slices.ContainsFunc(set, func(a topology.NodeID) bool {
				return slices.ContainsFunc(set, func(b topology.NodeID) bool { return a != b && s.class(a, b) == "" })
			})
		}
		largest := 0
		for bits := range 1 << size {
			set := slices.DeleteFunc(slices.Clone(nodes), func(n topology.NodeID) bool { return bits>>n&1 == 0 })
			if meshed(set) {
				largest = max(largest, len(set))
			}
		}
		for want := 0; want <= size; want++ {
			got, err := findClique(s.g.Adjacency(nil), nodes, want)
			if (err != nil) != (want > largest) || err == nil && (len(got) != cmp.Or(want, largest) || !meshed(got)) {
				t.Fatalf("asked for %d of at most %d in %v: got %v, %v", want, largest, s.g.Links, got, err)
			}
		}
	})
}

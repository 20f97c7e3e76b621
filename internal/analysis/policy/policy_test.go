package policy

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/generate"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

// transitStub reads a sketch whose names are GT-ITM's.
func transitStub(links string) *Map {
	g := graphtest.Sketch(links)
	for i, n := range g.Nodes {
		g.Nodes[i], _ = topology.TransitStubNode(n.Name)
	}
	return NewMap(g)
}

func trace(t *testing.T, m *Map, p *Policy, from, to string) string {
	t.Helper()
	hops, arrived, err := NewTables(m, p).Trace(nil, Must(m.Graph.Find(from))(t), Must(m.Graph.Find(to))(t))
	Must(0, err)(t)
	if !arrived {
		return "none"
	}
	var names []string
	for _, n := range hops[1:] {
		names = append(names, cmp.Or(m.Graph.Nodes[n].Label, m.Graph.Nodes[n].Name))
	}
	return strings.Join(names, " ")
}

// triangle has the links that the paths of the thesis's section 3.4.1 cross.
const triangle = "S:1.0/2.2-T:1.0 T:1.0-T:1.1 T:1.1-T:0.1 T:0.1-T:0.2 T:0.2-T:0.0 T:0.0-S:0.0/1.1 T:1.1-T:2.0 " +
	"T:2.0-T:0.1"

func TestTheThesisImportExample(t *testing.T) {
	const direct, detour = "T:1.0 T:1.1 T:0.1 T:0.2 T:0.0 S:0.0/1.1", "T:1.0 T:1.1 T:2.0 T:0.1 T:0.2 T:0.0 S:0.0/1.1"
	m := transitStub(triangle)
	for rules, want := range map[string]string{
		"# none":                           direct,
		"import\n1 2 * 100":                detour,
		"Import: T:1.*, T:2, 0, 81 # why":  detour,
		"import 1 2 * 80":                  direct,
		"import 1 0 * 79":                  detour,
		"import\n1 2 * 100\n1 via:2 * 50":  direct,
		"export 0 * * 1":                   detour,
		"[export]\n0 * @self 1\n2 * 0 1\n": "none",
	} {
		if got := trace(t, m, Must(m.Parse(Text(t, rules)))(t), "S:1.0/2.2", "S:0.0/1.1"); got != want {
			t.Errorf("%q: got %s, want %s", rules, got, want)
		}
	}
}

// As in its section 3.4.2, domains 2, 23 and 6 share a tier under a core that holds 18.
func TestTheThesisExportExample(t *testing.T) {
	m := transitStub("T:2.0-T:23.0 T:23.0-T:6.0 T:2.0-T:18.0 T:6.0-T:18.0 T:23.0-T:4.0 " +
		"T:18.0-T:4.0 T:18.0-T:7.0 T:18.0-T:9.0 T:4.0-T:7.0 T:4.0-T:9.0 T:7.0-T:9.0")
	h := Must(m.AroundClique(4))(t)
	if got := fmt.Sprint(h.Tiers); got != "[[T:18 T:4 T:7 T:9] [T:2 T:23 T:6]]" {
		t.Errorf("got the tiers %s", got)
	}
	text := string(m.Text(h.Policy))
	if !strings.Contains(text, "\n23 * 2 6\n") || !strings.Contains(text, "\n2 18 * 79\n") ||
		!strings.Contains(text, "\n18 2 * 81\n") {
		t.Errorf("got the rules %s", text)
	}
	without := trace(t, m, &Policy{}, "T:2.0", "T:6.0")
	with := trace(t, m, Must(m.Parse(Text(t, text)))(t), "T:2.0", "T:6.0")
	if without != "T:23.0 T:6.0" || with != "T:18.0 T:6.0" {
		t.Errorf("got %s with no policy, and %s with it", without, with)
	}
	_, err := m.AroundClique(5)
	WantError(t, err, "the largest core has 4")
}

func TestTierOneGivesTransitUnlessStrict(t *testing.T) {
	g := graphtest.Sketch("a=b b=c a>x c>y b=p")
	g.Nodes[0].Tier1, g.Nodes[1].Tier1, g.Nodes[2].Tier1 = 1, 2, 3
	m := NewMap(g)
	got := []string{
		trace(t, m, ByRelationships(false), "x", "y"), trace(t, m, ByRelationships(true), "x", "y"),
		trace(t, m, ByRelationships(false), "x", "p"),
	}
	if !slices.Equal(got, []string{"a b c y", "none", "none"}) {
		t.Errorf("got %q", got)
	}
}

func TestBadRules(t *testing.T) {
	m := transitStub(triangle + " T:2.0-T:3.0")
	for rules, want := range map[string]string{
		"0 1 2 100":              "f:1: this could be an import or an export rule",
		"import\n0 1 2":          "f:2: a rule has four columns",
		"import\n\n0 1 7 100":    `f:3: the graph has no domain "7"`,
		"import 0 1 2 high":      `the preference "high"`,
		"import 0 3 * 90":        "T:3 is not a neighbour of T:0",
		"export 0 * 1 3":         "T:3 is not a neighbour of T:0",
		"export @peer * * *":     "cannot stand here",
		"import 1 2 S:0.0/1 100": "shares the routes of T:0",
	} {
		_, err := m.Parse(Text(t, rules))
		WantError(t, err, want)
	}
}

func drawn(t testing.TB, s seed.Seed) *Map {
	model := generate.TransitStub{
		Domains: generate.Random(5, 0.5), Transit: generate.Random(3, 0.5), Stub: generate.Random(4, 0.4),
		StubsPerRouter: 2, TransitStubLinks: 6, StubStubLinks: 6,
	}
	return NewMap(Must(model.Graph(s.Stream("test")))(t))
}

func stored(t testing.TB, m *Map, p *Policy) []byte {
	tables, file := NewTables(m, p), &bytes.Buffer{}
	if unrouted := Must(tables.Complete())(t); unrouted != 0 {
		t.Errorf("%d pairs have no route", unrouted)
	}
	Must(0, tables.Store(file))(t)
	return file.Bytes()
}

// hopsInside is Floyd and Warshall's search over the links within domains.
func hopsInside(g *topology.Graph) [][]int {
	hops := make([][]int, len(g.Nodes))
	for n := range hops {
		hops[n] = slices.Repeat([]int{len(hops)}, len(hops))
		hops[n][n] = 0
	}
	for _, l := range g.Links {
		if g.Nodes[l.A].Domain == g.Nodes[l.B].Domain {
			hops[l.A][l.B], hops[l.B][l.A] = 1, 1
		}
	}
	for via := range hops {
		for a := range hops {
			for b := range hops {
				hops[a][b] = min(hops[a][b], hops[a][via]+hops[via][b])
			}
		}
	}
	return hops
}

func TestStoredRoutesUseLinksAvoidStubsAndAreShortestInside(t *testing.T) {
	for s := range seed.Seed(4) {
		m := drawn(t, s)
		g, hops, linked := m.Graph, hopsInside(m.Graph), map[topology.Pair]bool{}
		for _, l := range g.Links {
			linked[topology.Pair{l.A, l.B}], linked[topology.Pair{l.B, l.A}] = true, true
		}
		rules := []*Policy{{}, Must(m.AroundClique(2))(t).Policy}[s%2]
		fresh, loaded := NewTables(m, rules), Must(Load(m, bytes.NewReader(stored(t, m, rules))))(t)
		for _, to := range graphtest.All(g) {
			paths := Must(routesTo(loaded, to))(t)
			if !slices.EqualFunc(paths, Must(routesTo(fresh, to))(t), slices.Equal) {
				t.Fatalf("seed %d: the stored routes to %d differ", s, to)
			}
			for from, p := range paths {
				entered, sound := 0, p != nil
				for i := 1; i < len(p); i++ {
					here := g.Nodes[p[i]].Domain
					if here != g.Nodes[p[i-1]].Domain {
						entered, sound = i, sound && (!here.Stub || here == g.Nodes[to].Domain)
					}
					sound = sound && linked[topology.Pair{p[i-1], p[i]}] && hops[p[entered]][p[i]] == i-entered
				}
				if !sound {
					t.Fatalf("seed %d: the path from %d to %d is %v", s, from, to, p)
				}
			}
		}
	}
}

func TestTablesThatDoNotFitAreRefused(t *testing.T) {
	m, rewired := drawn(t, 1), drawn(t, 1)
	rewired.Graph.Links = rewired.Graph.Links[1:]
	good := stored(t, m, &Policy{})
	_, err := Load(rewired, bytes.NewReader(good))
	WantError(t, err, "for another graph")
	flipped := slices.Clone(good)
	flipped[len(flipped)/2] ^= 1
	for file, want := range map[string]string{
		string(good[:len(good)-1]): "cut short", string(flipped): "damaged", "a b\n": "not route tables",
		strings.Replace(string(good), "routes 1", "routes 2", 1): `version "2"`,
	} {
		_, err := Load(m, strings.NewReader(file))
		WantError(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("import\n1 via:2 * 100\n* @peer \"T:0\" 5\nexport 0 * 2 1 # why\n")
	m := transitStub(triangle)
	f.Fuzz(func(t *testing.T, text string) {
		p, err := m.Parse(&source.File{Text: text})
		if err != nil {
			return
		}
		if again := Must(m.Parse(Text(t, string(m.Text(p)))))(t); !reflect.DeepEqual(again, p) {
			t.Fatalf("%v reads back as %v", p, again)
		}
		if _, err := NewTables(m, p).Complete(); err != nil {
			WantError(t, err, "never settles")
		}
	})
}

// FuzzLoad packs the columns itself, since a fuzzer would never get past gzip's checksum.
func FuzzLoad(f *testing.F) {
	m := transitStub(triangle)
	heading, packed, _ := bytes.Cut(stored(f, m, &Policy{}), []byte("\n"))
	f.Add(Must(io.ReadAll(Must(gzip.NewReader(bytes.NewReader(packed)))(f)))(f))
	f.Fuzz(func(t *testing.T, columns []byte) {
		file := bytes.NewBufferString(string(heading) + "\n")
		packer := Must(gzip.NewWriterLevel(file, gzip.NoCompression))(t)
		Must(packer.Write(columns))(t)
		Must(0, packer.Close())(t)
		tables, err := Load(m, file)
		for to := 0; err == nil && to < len(m.of); to++ {
			_, err = routesTo(tables, topology.NodeID(to))
		}
		if err != nil {
			WantError(t, err, "damaged")
		}
	})
}

// BenchmarkHop follows random routes through a graph of the size that the thesis measured.
func BenchmarkHop(b *testing.B) {
	model := generate.TransitStub{
		Domains: generate.Random(25, 0.5), Transit: generate.Random(24, 0.3), Stub: generate.Random(20, 0.2),
		StubsPerRouter: 25, TransitStubLinks: 70, StubStubLinks: 70,
	}
	random := seed.Seed(1).Stream("generate")
	m := NewMap(Must(model.Graph(random))(b))
	tables := NewTables(m, Must(m.AroundClique(0))(b).Policy)
	Must(tables.Complete())(b)
	hops, route := 0, path{}
	for b.Loop() {
		for range 200_000 {
			var arrived bool
			route, arrived, _ = tables.Trace(route[:0], topology.NodeID(random.IntN(len(m.of))),
				topology.NodeID(random.IntN(len(m.of))))
			if !arrived {
				b.Fatalf("no route after %v", route)
			}
			hops += len(route) - 1
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(hops), "ns/hop")
	b.ReportMetric(float64(len(m.of)), "nodes")
}

// Another program counted the pairs that no valley-free path joins.
func TestRoutesOfTheInternetJoinTheValleyFreePairs(t *testing.T) {
	g := Must(format.Read(Must(source.Read(Real(t, "caida-as-rel/19980101.as-rel.txt")))(t), ""))(t).Graph
	if got := Must(NewTables(NewMap(g), ByRelationships(false)).Complete())(t); got != 643_658 {
		t.Errorf("%d pairs have no route", got)
	}
}

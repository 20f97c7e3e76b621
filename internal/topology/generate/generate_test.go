package generate

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

// census gives the nodes, the links, the size of the core, and the number of routers of each degree.
func census(t *testing.T, g *topology.Graph) string {
	t.Helper()
	Must(0, g.Check())(t)
	if !graphtest.Joined(g, graphtest.All(g), -1) {
		t.Error("the graph is in parts")
	}
	degrees := map[int]int{}
	for _, edges := range g.Adjacency(nil) {
		degrees[len(edges)]++
	}
	return fmt.Sprint(len(g.Nodes), len(g.Links), len(g.Core()), degrees)
}

func TestRegularGraphs(t *testing.T) {
	for want, g := range map[string]*topology.Graph{
		"5 5 0 map[2:5]":             Must(Ring(5))(t),
		"12 17 0 map[2:4 3:6 4:2]":   Must(Grid(3, 4))(t),
		"6 8 0 map[2:4 4:2]":         Must(Clos{Pods: 1, Spines: 2, Leaves: 4}.Graph())(t),
		"12 20 0 map[2:6 4:2 5:4]":   Must(Clos{Pods: 2, Spines: 2, Leaves: 3, SuperSpines: 2}.Graph())(t),
		"26 25 2 map[1:18 4:8]":      Must(Tree{Roots: 2, Fanout: 3, Tiers: 3}.Graph())(t),
		"21 20 3 map[1:14 3:2 4:5]":  Must(Caterpillar(21))(t),
		"45 44 3 map[1:30 3:2 4:13]": Must(Caterpillar(45))(t),
	} {
		if got := census(t, g); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for _, size := range []int{21, 45} {
		shipped := Must(format.Read(Must(source.Read(Shipped(fmt.Sprintf("testbed-%d.clab.yml", size))))(t),
			""))(t).Graph
		if got, want := census(t, Must(ThesisTree(size))(t)), census(t, shipped); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

const spec = "# three domains\nts 2 47\n2 5 4\n3 20 3 1.0\n4 20 2 0.6 0.5\n\n5 10 3 0.1 # sparse\n"

func TestTransitStub(t *testing.T) {
	model := Must(ReadSpec(Text(t, spec)))(t)
	draw := func(s seed.Seed) *topology.Graph { return Must(model.Graph(s.Stream("test")))(t) }
	for s := range seed.Seed(5) {
		g, members, between := draw(s), map[topology.Domain][]topology.NodeID{}, map[[2]bool]int{}
		for _, n := range graphtest.All(g) {
			members[g.Nodes[n].Domain] = append(members[g.Nodes[n].Domain], n)
		}
		for _, l := range g.Links {
			if a, b := g.Nodes[l.A].Domain, g.Nodes[l.B].Domain; a != b {
				between[[2]bool{a.Stub, b.Stub}]++
			}
		}
		got := fmt.Sprint(len(g.Nodes), len(members), between)
		if got != "132 27 map[[false false]:3 [false true]:29 [true true]:4]" {
			t.Errorf("seed %d: got %s", s, got)
		}
		for domain, routers := range members {
			if !graphtest.Joined(g, routers, -1) {
				t.Errorf("seed %d: %s is in parts", s, domain.Name)
			}
		}
		Must(0, g.Check())(t)
		if !reflect.DeepEqual(g, draw(s)) || reflect.DeepEqual(g, draw(s+1)) {
			t.Errorf("seed %d does not fix a graph of its own", s)
		}
	}
}

func TestSpecsGiveGraphsLikeGTITMs(t *testing.T) {
	for name, want := range map[string][2]int{"ts100": {100, 187}, "ts600": {600, 1228}} {
		model, links := Must(ReadSpec(Must(source.Read(Real(t, "gt-itm/"+name)))(t)))(t), 0
		for s := range seed.Seed(20) {
			g := Must(model.Graph(s.Stream("test")))(t)
			links += len(g.Links)
			if len(g.Nodes) != want[0] {
				t.Errorf("%s: got %d nodes", name, len(g.Nodes))
			}
		}
		t.Logf("%s: %d links on average, against %d in GT-ITM's sample", name, links/20, want[1])
		if math.Abs(float64(links)/20/float64(want[1])-1) > 0.15 {
			t.Fail()
		}
	}
}

func TestEdgeMethods(t *testing.T) {
	// The distance is half of the square's diagonal.
	for method, want := range map[Method]float64{
		Waxman:      0.8 * math.Exp(-2),
		PureRandom:  0.8,
		Exponential: 0.8 / math.E,
		DoarLeslie:  0.032 * math.Exp(-2),
		Locality:    0.25,
	} {
		got := (Flat{Scale: 10, Method: method, Alpha: 0.8, Beta: 0.25, Gamma: 0.4}).chance(10, math.Sqrt(50), nil)
		if math.Abs(got-want) > 1e-12 {
			t.Errorf("method %d: got %g, want %g", method, got, want)
		}
	}
}

func TestPowerLawHasHubsAndNoCycleOfProviders(t *testing.T) {
	g := Must(PowerLaw(5000, 6, seed.Seed(3).Stream("test")))(t)
	var degrees []int
	for _, edges := range g.Adjacency(nil) {
		degrees = append(degrees, len(edges))
	}
	slices.Sort(degrees)
	backward := slices.ContainsFunc(g.Links, func(l topology.Link) bool {
		return l.Relation == topology.Provider && l.A > l.B
	})
	if degrees[2500] > 2 || degrees[4999] < 100 || backward || slices.Contains(g.Adjacency(nil).Tiers(g.Clique), 0) {
		t.Errorf("the median degree is %d and the largest %d", degrees[2500], degrees[4999])
	}
}

func TestFromASGraph(t *testing.T) {
	for links, want := range map[string]string{"a>b b>c a>d b>d c=d": "cd", "a-b b-c c-a c-d c-d": "d"} {
		for _, size := range []int{1, 4} {
			ases := graphtest.Sketch(links)
			g := Must(FromASGraph(ases, Random(size, 0.5), seed.Seed(1).Stream("test")))(t)
			var stubs []string
			for _, n := range g.Nodes {
				if n.Domain.Stub {
					stubs = append(stubs, n.Domain.Name)
				}
			}
			outer := slices.DeleteFunc(slices.Clone(g.Links), func(l topology.Link) bool {
				return g.Nodes[l.A].Domain == g.Nodes[l.B].Domain
			})
			same := slices.EqualFunc(outer, ases.Links, func(l, was topology.Link) bool {
				return l.Relation == was.Relation && g.Nodes[l.A].Domain.Name == ases.Nodes[was.A].Name &&
					g.Nodes[l.B].Domain.Name == ases.Nodes[was.B].Name
			})
			got := census(t, g)
			if !same || len(g.Nodes) != 4*size || strings.Join(slices.Compact(stubs), "") != want {
				t.Errorf("%s with %d routers: got %s and the stubs %s", links, size, got, stubs)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	failure := func(_ *topology.Graph, err error) error { return err }
	fromSpec := func(old, replacement string) error {
		model, err := ReadSpec(Text(t, strings.Replace(spec, old, replacement, 1)))
		if err != nil {
			return err
		}
		return failure(model.Graph(seed.Seed(1).Stream("test")))
	}
	for want, err := range map[string]error{
		"nodes must be at least 3":   failure(Ring(2)),
		"the limits are":             failure(Grid(math.MaxInt, math.MaxInt)),
		"about 3.33e+19 nodes":       failure(Tree{Roots: 3, Fanout: 10, Tiers: 20}.Graph()),
		"21, 45, 93":                 failure(ThesisTree(22)),
		"super-spines must be":       failure(Clos{Pods: 2, Spines: 1, Leaves: 1}.Graph()),
		"f:2: expected ts":           fromSpec("ts", "geo"),
		"f:4: expected SIZE SCALE":   fromSpec("3 1.0", "3"),
		"cut short":                  fromSpec("5 10 3 0.1", ""),
		"from 0 to 1, not 1.5":       fromSpec("1.0", "1.5"),
		"needs a beta":               fromSpec(" 0.5", ""),
		"room for only about":        fromSpec("2 5 4", "2 5000 4"),
		"pairs of nodes, and the li": fromSpec("5 10 3 0.1", "50000 10 3 0"),
	} {
		WantError(t, err, want)
	}
}

func FuzzReadSpec(f *testing.F) {
	f.Add(spec)
	f.Fuzz(func(t *testing.T, text string) {
		model, err := ReadSpec(&source.File{Text: text})
		if err != nil {
			return
		}
		// Larger graphs would only slow the search.
		size := model.Domains.Size * model.Transit.Size * (1 + model.StubsPerRouter*model.Stub.Size)
		if size > 500 || model.TransitStubLinks+model.StubStubLinks > 500 {
			return
		}
		g, err := model.Graph(seed.Seed(1).Stream("test"))
		if err == nil && (len(g.Nodes) != size || len(g.Adjacency(nil).Components()) != 1) {
			t.Fatalf("got %d nodes, want %d in one part", len(g.Nodes), size)
		}
	})
}

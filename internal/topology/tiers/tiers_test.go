package tiers

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func coreNames(g *topology.Graph) (names string) {
	for _, n := range g.Core() {
		names += g.Nodes[n].Name
	}
	return names
}

func TestCore(t *testing.T) {
	for _, c := range []struct {
		links, want, notice string
		rule                Rule
		declared            []topology.NodeID
	}{
		{links: "a-b b-c c-d d-e e-a", want: "abcde"},
		{links: "a-b b-c c-d d-e e-a", rule: "b, C", want: "bc"},
		{links: "a-b b-c c-d d-e e-a", rule: "a,c", want: "ac", notice: "in 2 parts"},
		{links: "h-a h-b h-c a-b a-x", want: "hab"},
		{links: "a-b b-c x-y", want: "ab", notice: "left out 2 node(s) and 1 link(s)"},
		{links: "a=b a=c b=c a>x b>y c>z z>w q=z", want: "abc", notice: "1 router(s) had no way up"},
		{links: "a=b a>x b>y c>y", rule: NoProvider, want: "abc", notice: "in 2 parts"},
		{links: "a>x x=p p>q q>r r>p", rule: NoProvider, want: "a", notice: "3 router(s) have no way up"},
		{links: "a=b a=c b=c a>x", declared: []topology.NodeID{1, 2}, want: "bc"},
		{links: "a=b b=c a>x a>y c>z", declared: []topology.NodeID{0, 1, 2}, want: "ab", notice: "not fully meshed"},
	} {
		g := graphtest.Sketch(c.links)
		g.Clique = c.declared
		lab := Must(Build(g, Options{Core: c.rule}))(t)
		if got := coreNames(lab.Graph); got != c.want || !strings.Contains(strings.Join(lab.Notices, ";"), c.notice) {
			t.Errorf("%s: got core %s (%q), want %s (%q)", c.links, got, lab.Notices, c.want, c.notice)
		}
	}
}

func TestRefusals(t *testing.T) {
	chain := ""
	for i := range 70 {
		chain += fmt.Sprintf("n%d-n%d ", i, i+1)
	}
	for want, options := range map[string]Options{
		"larger than the graph": {Sample: 72},
		"at least 2":            {Sample: 1},
		`no node "z"`:           {Core: "n1,z"},
		"twice":                 {Core: "n1,n1"},
		"71 tiers deep":         {Core: "n0"},
		"no relationships":      {Core: NoProvider},
		"two known cities":      {Core: Backbone},
		"no cities":             {Pop: "Bern"},
		"needs 11 more nodes":   {Core: "n30", Sample: 10, Hold: []string{"n50"}},
	} {
		_, err := Build(graphtest.Sketch(chain), options)
		WantError(t, err, want)
	}
}

func TestDenseCoreSurvivesWhatTheGraphSurvives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lab, err := Build(graphtest.Connected(t, false), Options{})
		if err != nil {
			t.Fatal(err)
		}
		g := lab.Graph
		for cut := -1; cut < len(g.Links); cut++ {
			if len(g.Core()) < 2 || graphtest.Joined(g, graphtest.All(g), cut) && !graphtest.Joined(g, g.Core(), cut) {
				t.Fatalf("cut %d splits the core of %v", cut, g)
			}
		}
	})
}

func TestSampleIsExactConnectedAndClimbs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := graphtest.Connected(t, rapid.Bool().Draw(t, "related"))
		options := Options{
			Sample: rapid.IntRange(2, len(g.Nodes)).Draw(t, "sample"),
			Seed:   seed.Seed(rapid.Uint64().Draw(t, "seed")),
		}
		lab, err := Build(g, options)
		if err != nil {
			t.Fatal(err)
		}
		s, among := lab.Graph, 0
		for i := range g.Links {
			ends := g.Ends(topology.LinkID(i))
			has := func(name string) bool { _, err := s.Find(name); return err == nil }
			if has(ends[0]) && has(ends[1]) {
				among++
			}
		}
		if len(s.Nodes) != options.Sample || len(s.Links) != among || !graphtest.Joined(s, graphtest.All(s), -1) ||
			slices.Contains(s.Adjacency(nil).Tiers(s.Core()), 0) {
			t.Fatalf("the sample of %v is %v", g, s)
		}
	})
}

func multihomed(g *topology.Graph) (share float64) {
	for _, edges := range g.Adjacency(nil) {
		if count(edges, topology.Up) > 1 {
			share += 1 / float64(len(g.Nodes))
		}
	}
	return share
}

func TestSampleOfTheInternetKeepsItsShape(t *testing.T) {
	g := Must(format.Read(Must(source.Read(Real(t, "caida-as-rel/20100101.as-rel.txt.bz2")))(t), ""))(t).Graph
	whole := Must(Build(g, Options{}))(t).Graph
	var last *topology.Graph
	for s := range seed.Seed(5) {
		sample := Must(Build(g, Options{Sample: 1000, Seed: s}))(t).Graph
		counts := Counts(sample)
		t.Logf("seed %d: %d links, tiers %v, %.2f multihomed against %.2f",
			s, len(sample.Links), counts, multihomed(sample), multihomed(whole))
		if len(sample.Nodes) != 1000 || counts[0] != 16 || len(sample.Links) < 3600 || len(sample.Links) > 7900 ||
			math.Abs(multihomed(sample)-multihomed(whole)) > 0.15 {
			t.Errorf("seed %d gives a sample of another shape", s)
		}
		for tier, n := range Counts(whole)[1:4] {
			got, want := float64(counts[tier+1])/1000, float64(n)/float64(len(whole.Nodes))
			if math.Abs(got-want) > 0.03 {
				t.Errorf("seed %d: tier %d has a share of %.2f, want %.2f", s, tier+2, got, want)
			}
		}
		if reflect.DeepEqual(sample, last) ||
			!reflect.DeepEqual(sample, Must(Build(g, Options{Sample: 1000, Seed: s}))(t).Graph) {
			t.Errorf("seed %d does not fix a sample of its own", s)
		}
		last = sample
	}
}

func TestSampleHoldsTheNamedRouters(t *testing.T) {
	g := graphtest.Sketch("a=b a>c a>d a>e b>f b>g f>h h>i")
	for s := range seed.Seed(10) {
		lab := Must(Build(g, Options{Sample: 6, Seed: s, Hold: []string{"i", "gone"}}))(t).Graph
		_, err := lab.Find("i")
		if err != nil || len(lab.Nodes) != 6 || !graphtest.Joined(lab, graphtest.All(lab), -1) {
			t.Errorf("seed %d gives %v", s, lab)
		}
	}
}

func TestSampleUnderAnyCoreIsSoundOrRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := graphtest.Connected(t, true)
		options := Options{
			Core:   rapid.SampledFrom([]Rule{NoProvider, "n0,n1"}).Draw(t, "core"),
			Sample: rapid.IntRange(2, len(g.Nodes)).Draw(t, "sample"),
		}
		lab, err := Build(g, options)
		if err != nil {
			return
		}
		s := lab.Graph
		if len(s.Nodes) != options.Sample || !graphtest.Joined(s, graphtest.All(s), -1) ||
			slices.Contains(s.Adjacency(nil).Tiers(s.Core()), 0) {
			t.Fatalf("the sample of %v is %v", g, s)
		}
	})
}

func TestOneCity(t *testing.T) {
	// Of the city's backbone routers, a and b have a link to each other, and c has none to them.
	g := graphtest.Sketch("a-b b-m m-c m-n a-x b-x c-y x-y n-u")
	for i, n := range g.Nodes {
		g.Nodes[i].City = cmp.Or(map[string]string{"x": "Portland, OR", "y": "Portland, ME"}[n.Name], "St. Paul, MN")
	}
	g.Nodes[len(g.Nodes)-1].City = ""
	if whole := Must(Build(g, Options{}))(t); whole.Core != Backbone || coreNames(whole.Graph) != "abcxy" {
		t.Errorf("the whole map's core is %s", coreNames(whole.Graph))
	}
	for _, name := range []string{"St. Paul, MN", "st paul", "St.+Paul,+MN"} {
		lab := Must(Build(g, Options{Pop: name}))(t)
		got := fmt.Sprint(coreNames(lab.Graph), Counts(lab.Graph), lab.Notices)
		if !strings.HasPrefix(got, "ab[2 1 2] [1 backbone router(s)") {
			t.Errorf("%s: got %s", name, got)
		}
	}
	for name, want := range map[string]string{
		"Portland":     "could mean",
		"Portland, OR": "no link joins",
		"St. Pual":     `did you mean "St. Paul"`,
	} {
		_, err := Build(g, Options{Pop: name})
		WantError(t, err, want)
	}
}

// Another program made the counts.
func TestTiersOfPublishedFiles(t *testing.T) {
	for _, c := range []struct {
		file    string
		options Options
		want    []int
	}{
		{"caida-as-rel/as-rel-2010.txt", Options{Core: NoProvider}, []int{9, 9207, 17931, 5658, 723, 30, 1}},
		{"rocketfuel/7018.cch", Options{}, []int{331}},
	} {
		lab := Must(Build(Must(format.Read(Must(source.Read(Real(t, c.file)))(t), ""))(t).Graph, c.options))(t)
		if got := Counts(lab.Graph); !slices.Equal(got[:len(c.want)], c.want) {
			t.Errorf("%s: got the tiers %v", c.file, got)
		}
	}
}

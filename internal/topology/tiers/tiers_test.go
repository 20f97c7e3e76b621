package tiers

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/seed"
	"github.com/tierlab/tierlab/internal/source"
	. "github.com/tierlab/tierlab/internal/testfile"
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
		"larger than the graph": {Sample: 72}, "at least 2": {Sample: 1}, `no node "z"`: {Core: "n1,z"},
		"twice": {Core: "n1,n1"}, "71 tiers deep": {Core: "n0"},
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
		options := Options{Sample: rapid.IntRange(2, len(g.Nodes)).Draw(t, "sample"), Seed: seed.Seed(rapid.Uint64().Draw(t, "seed"))}
		lab, err := Build(g, options)
		if err != nil {
			t.Fatal(err)
		}
		s, among := lab.Graph, 0
		for i := range g.Links {
			ends := g.Ends(topology.LinkID(i))
			if has := func(name string) bool { _, err := s.Find(name); return err == nil }; has(ends[0]) && has(ends[1]) {
				among++
			}
		}
		if len(s.Nodes) != options.Sample || len(s.Links) != among || !graphtest.Joined(s, graphtest.All(s), -1) || slices.Contains(s.Adjacency(nil).Tiers(s.Core()), 0) {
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
		t.Logf("seed %d: %d links, tiers %v, %.2f multihomed against %.2f", s, len(sample.Links), counts, multihomed(sample), multihomed(whole))
		if len(sample.Nodes) != 1000 || counts[0] != 16 || len(sample.Links) < 3600 || len(sample.Links) > 7900 || math.Abs(multihomed(sample)-multihomed(whole)) > 0.15 {
			t.Errorf("seed %d gives a sample of another shape", s)
		}
		for tier, n := range Counts(whole)[1:4] {
			if got, want := float64(counts[tier+1])/1000, float64(n)/float64(len(whole.Nodes)); math.Abs(got-want) > 0.03 {
				t.Errorf("seed %d: tier %d has a share of %.2f, want %.2f", s, tier+2, got, want)
			}
		}
		if reflect.DeepEqual(sample, last) || !reflect.DeepEqual(sample, Must(Build(g, Options{Sample: 1000, Seed: s}))(t).Graph) {
			t.Errorf("seed %d does not fix a sample of its own", s)
		}
		last = sample
	}
}

func TestBackboneOfATT(t *testing.T) {
	lab := Must(Build(Must(format.Read(Must(source.Read(Real(t, "rocketfuel/7018.cch")))(t), ""))(t).Graph, Options{}))(t)
	if got := Counts(lab.Graph); lab.Core != Backbone || got[0] != 331 || len(lab.Graph.Nodes) != 11745 {
		t.Errorf("the rule %s gives %d routers in tiers %v (%q)", lab.Core, len(lab.Graph.Nodes), got, lab.Notices)
	}
}

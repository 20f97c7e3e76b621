package topostats

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

func analyse(t *testing.T, g *topology.Graph, options tiers.Options) *Stats {
	return Analyse(g, Must(tiers.Build(g, options))(t), Options{})
}

func expect(t *testing.T, what, want string, got ...any) {
	t.Helper()
	if text := strings.TrimSpace(fmt.Sprintln(got...)); text != want {
		t.Errorf("%s: got %s, want %s", what, text, want)
	}
}

// In a ring of five under a, the addresses are 1.1, 2.1:1, 3.1:1:1, 3.1:2:1 and 2.1:2. The trunk
// c–d leads only to its two ends, so b and d, and e and c, take 3 hops one way where 2 would do.
func TestARingWorkedOutOnPaper(t *testing.T) {
	s := analyse(t, graphtest.Sketch("a-b b-c c-d d-e e-a e-a x-y"), tiers.Options{Core: "a"})
	expect(t, "shape", "{7 6 1 2 2 0 0} {5 6} [1 2 2]", s.Shape, s.Lab, s.Tiers)
	expect(t, "tier 2", "2 0 2 2 b", s.ByTier[1].Providers, s.ByTier[1].Stubs, s.ByTier[1].Tree.Max,
		s.ByTier[1].Tree.Mean, s.ByTier[1].LargestTree)
	expect(t, "tier 3", "0 2 <nil>", s.ByTier[2].Providers, s.ByTier[2].Stubs, s.ByTier[2].Tree)
	a := s.Addresses
	expect(t, "addresses", "5 106 6 126 12 384 1536 [{14 1} {20 2} {26 2}]", a.Primary.Count, a.Primary.TotalBits,
		a.All.Count, a.All.TotalBits, a.IPv4.Count, a.IPv4.TotalBits, a.IPv6.TotalBits, a.Lengths)
	expect(t, "HD ratio", "0.0718", fmt.Sprintf("%.4f", a.HDRatio))
	expect(t, "tables", "2 6 4", s.TableMax, s.Tables.OSPF.Max, s.Tables.BGP.Max)
	expect(t, "paths", "20 20 1.5 1.7 1.1 1.5", s.Paths.Pairs, s.Paths.Delivered, s.Paths.Shortest.Mean,
		s.Paths.Hops.Mean, *s.StretchMean, *s.Paths.StretchMax)
}

func TestASplitCoreLosesPairsAndGivesNoStretchForThem(t *testing.T) {
	s := analyse(t, graphtest.Sketch("a>x b>y x=y"), tiers.Options{Core: tiers.NoProvider})
	expect(t, "links", "2 1", s.ProviderLinks, s.PeerLinks)
	expect(t, "paths", "12 6 1 2", s.Paths.Pairs, s.Paths.Delivered, *s.StretchMean, s.TableMax)
}

func TestCapacityIsTheThesisTable(t *testing.T) {
	rows := capacities(13)
	for _, want := range []Capacity{
		{1, 20, 22, 4096, 4096, 2486.671123},
		{2, 34, 36, 16777216, 16781312, 6184952.337},
		{3, 48, 50, 68719476736, 68736258048, 15379943237},
		{4, 62, 64, 2.81475e14, 2.81544e14, 3.82449e13},
		{5, 76, 78, 1.15292e18, 1.15320e18, 9.51024e16},
		{6, 90, 92, 4.72237e21, 4.72352e21, 2.36488e20},
		{7, 104, 106, 1.93428e25, 1.93475e25, 5.88069e23},
		{8, 118, 120, 7.92282e28, 7.92475e28, 1.46233e27},
		{9, 132, 134, 3.24519e32, 3.24598e32, 3.63634e30},
		{10, 146, 148, 1.32923e36, 1.32955e36, 9.04239e33},
		{11, 160, 162, 5.44452e39, 5.44585e39, 2.24854e37},
		{12, 174, 176, 2.23007e43, 2.23062e43, 5.59139e40},
		{13, 188, 190, 9.13439e46, 9.13662e46, 1.39040e44},
	} {
		got := rows[want.Tier-1]
		off := max(math.Abs(got.AtTier/want.AtTier-1), math.Abs(got.Total/want.Total-1),
			math.Abs(got.AtThreshold/want.AtThreshold-1))
		if got.PublishedBits != want.PublishedBits || got.EncodedBits != want.EncodedBits || off > 5e-6 {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func readATT(t *testing.T) *topology.Graph {
	return Must(format.Read(Must(source.Read(Real(t, "rocketfuel/7018.cch")))(t), ""))(t).Graph
}

func TestATTGivesTheThesisFigures(t *testing.T) {
	s := analyse(t, readATT(t), tiers.Options{})
	city := func(name string) City {
		return s.Cities[slices.IndexFunc(s.Cities, func(c City) bool { return c.Name == name })]
	}
	expect(t, "routers", "1010 946 393 6", s.Cities[0].Routers, city("New York, NY").Routers,
		city("Seattle, WA").Routers, city("Seattle, WA").Backbone)
	expect(t, "the largest neighbour table", "68", s.Tables.Neighbours.Max)
}

// The manual explains our differences from the thesis by these counts.
func TestTheThesisFilterExplainsItsCounts(t *testing.T) {
	g := readATT(t)
	adjacency, kept := g.Adjacency(nil), make([]bool, len(g.Nodes))
	crosses := func(n topology.NodeID) bool {
		return slices.ContainsFunc(adjacency[n], func(e topology.Edge) bool {
			return g.Nodes[e.To].City != g.Nodes[n].City
		})
	}
	backbone, access := map[string]int{}, 0
	for _, n := range graphtest.All(g) {
		city := g.Nodes[n].City
		switch kept[n] = city != "" && city != "Honolulu, HI"; {
		case kept[n] && crosses(n):
			backbone["all"]++
			backbone[city]++
		case kept[n] && len(adjacency[n]) == 1 && !crosses(adjacency[n][0].To):
			access++
		}
	}
	mainland := g.Keep(kept)
	expect(t, "counts", "11403 13683 389 44 4618", len(mainland.Nodes), len(mainland.Links), backbone["all"],
		backbone["New York, NY"], access)
}

// The chain t-u-a-b-c-x has tier 1 at t. The cloud of a, b and c has its inner tier 1 at a, and the others are clouds
// of one.
func TestNestingWorkedOutOnPaper(t *testing.T) {
	g := graphtest.Sketch("t-u u-a a-b b-c c-x")
	for i, n := range g.Nodes {
		g.Nodes[i].Cloud = n.Name
	}
	options := tiers.Options{Core: "t", Clouds: "labels"}
	expect(t, "rows with only clouds of one", "7", len(analyse(t, g, options).Nesting.rows()))
	g.Nodes[2].Inner, g.Nodes[3].Cloud, g.Nodes[4].Cloud = 1, "a", "a"
	s := analyse(t, g, options).Nesting
	expect(t, "a router's churn", "3 4 2 3", s.Router.Flat.Mean, s.Router.Flat.Max, s.Router.Nested.Mean,
		s.Router.Nested.Max)
	expect(t, "the cloud's churn", "4 3 2", s.ByTier[2].Flat.Max, s.ByTier[2].Nested.Max, s.ByTier[2].Tree.Max)
}

package partition

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/support/seed"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/generate"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

type pinned = map[topology.NodeID][]int

func even(parts int) []Part { return slices.Repeat([]Part{{1, math.MaxInt}}, parts) }

// measure counts an assignment's cut and loads without the package's help.
func measure(g *topology.Graph, parts int, assignment []int) (cut int, loads []int) {
	loads, cut = make([]int, parts), len(g.Links)
	for _, p := range assignment {
		loads[p]++
	}
	for _, l := range g.Links {
		if assignment[l.A] == assignment[l.B] {
			cut--
		}
	}
	return cut, loads
}

func unlinked(size int) *topology.Graph {
	g := &topology.Graph{}
	for n := range size {
		g.Nodes = append(g.Nodes, topology.Node{Name: fmt.Sprint("n", n)})
	}
	return g
}

func TestRefusals(t *testing.T) {
	g := graphtest.Sketch("a-b b-c c-d d-e")
	for want, c := range map[string]struct {
		parts   []Part
		allowed pinned
	}{
		"no part to put":                     {},
		"at most 256 parts, not 257":         {parts: even(257)},
		"above zero, not 0":                  {parts: []Part{{0, 9}}},
		"above zero, not NaN":                {parts: []Part{{math.NaN(), 9}}},
		"above zero, not +Inf":               {parts: []Part{{math.Inf(1), 9}}},
		"part 1 must not be negative":        {parts: []Part{{1, 9}, {1, -1}}},
		"5 routers, and there is room for 4": {parts: []Part{{1, 3}, {1, 1}}},
		"names router 5":                     {even(2), pinned{5: {0}}},
		"router b is allowed in no part":     {even(2), pinned{1: {}}},
		"router c is pinned to part 2":       {even(2), pinned{2: {0, 2}}},
		"3 router(s), such as c, are pinned to part(s) [0 2], with room for 2": {
			[]Part{{1, 1}, {1, 9}, {1, 1}}, pinned{0: {0}, 1: {2}, 2: {0, 2}},
		},
	} {
		_, err := Split(g, c.parts, c.allowed)
		WantError(t, err, want)
	}
	_, err := Split(&topology.Graph{Nodes: make([]topology.Node, topology.MaxNodes+1)}, even(2), nil)
	WantError(t, err, "at most 131070 routers")
}

func TestCutCountsParallelLinks(t *testing.T) {
	if cut := Cut(graphtest.Sketch("a-b b-c c-b b-c c-d"), []int{0, 0, 1, 1}); cut != 3 {
		t.Errorf("the cut is %d, want 3", cut)
	}
}

func TestLoads(t *testing.T) {
	first := func(routers int, parts ...int) pinned {
		allowed := pinned{}
		for n := range topology.NodeID(routers) {
			allowed[n] = parts
		}
		return allowed
	}
	for name, c := range map[string]struct {
		parts     []Part
		allowed   pinned
		low, high []int
	}{
		"shares":           {[]Part{{2, 300}, {4, 300}}, nil, []int{90, 180}, []int{110, 220}},
		"a low limit":      {[]Part{{1, 20}, {1, 300}, {1, 300}}, nil, []int{18, 126, 126}, []int{20, 154, 154}},
		"no room to spare": {[]Part{{1, 7}, {9, 93}, {1, 200}}, nil, []int{7, 93, 200}, []int{7, 93, 200}},
		"no room at all":   {[]Part{{1, 0}, {1, 300}}, nil, []int{0, 300}, []int{0, 300}},
		"a tiny share": {
			[]Part{{1e-300, 300}, {1e308, 300}, {1e308, 300}},
			nil,
			[]int{1, 135, 135},
			[]int{1, 165, 165},
		},
		"a crowd of pins":   {even(3), first(200, 1), []int{50, 200, 50}, []int{50, 200, 50}},
		"a part barred":     {even(3), first(300, 0, 2), []int{150, 0, 150}, []int{150, 0, 150}},
		"pins within reach": {even(3), first(108, 1), []int{90, 108, 90}, []int{110, 110, 110}},
	} {
		g := Must(generate.PowerLaw(300, 4, seed.Seed(1).Stream("test")))(t)
		_, loads := measure(g, len(c.parts), Must(Split(g, c.parts, c.allowed))(t))
		for p, load := range loads {
			if load < c.low[p] || load > c.high[p] {
				t.Errorf("%s: the loads are %v, want %v to %v", name, loads, c.low, c.high)
			}
		}
	}
}

func TestKnownCuts(t *testing.T) {
	for name, c := range map[string]struct {
		g           *topology.Graph
		parts, most int
	}{
		"no routers": {unlinked(0), 3, 0},
		"no links":   {unlinked(500), 7, 0},
		"one part":   {Must(generate.Ring(50))(t), 1, 0},
		"ring":       {Must(generate.Ring(1000))(t), 8, 8},
		"grid":       {Must(generate.Grid(32, 32))(t), 4, 64 * 115 / 100},
		"most parts": {Must(generate.Ring(10 * MaxParts))(t), MaxParts, MaxParts * 3 / 2},
	} {
		if cut, _ := measure(c.g, c.parts, Must(Split(c.g, even(c.parts), nil))(t)); cut > c.most {
			t.Errorf("%s: the cut is %d, want at most %d", name, cut, c.most)
		}
	}
}

func TestPinsDrawTheirNeighbours(t *testing.T) {
	g := Must(generate.Ring(400))(t)
	allowed := pinned{0: {2}, 100: {0}, 200: {3}, 300: {1}}
	if cut, _ := measure(g, 4, Must(Split(g, even(4), allowed))(t)); cut != 4 {
		t.Errorf("the cut is %d, want 4", cut)
	}
}

// Each label has two parts and a stretch of the ring, which it need cut only once.
func TestManyLabels(t *testing.T) {
	const labels, each = 32, 100
	g, allowed := Must(generate.Ring(labels*each))(t), pinned{}
	for n := range g.Nodes {
		allowed[topology.NodeID(n)] = []int{n / each, labels + n/each}
	}
	cut, loads := measure(g, 2*labels, Must(Split(g, even(2*labels), allowed))(t))
	if cut > 2*labels*115/100 || slices.Min(loads) < 45 || slices.Max(loads) > 55 {
		t.Errorf("the cut is %d and the loads are %v, want about %d and 50", cut, loads, 2*labels)
	}
}

// A hub has a move to every part, and the gain of each changes whenever one of its stubs moves.
func TestHubsAmongManyPartsTakeLittleMemory(t *testing.T) {
	const hubs, stubs = 8, 3000
	g := unlinked(hubs + stubs)
	for link := range topology.NodeID(hubs * stubs) {
		g.Links = append(g.Links, topology.Link{A: link % hubs, B: hubs + link/hubs})
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	Must(Split(g, even(MaxParts), nil))(t)
	runtime.ReadMemStats(&after)
	if megabytes := (after.TotalAlloc - before.TotalAlloc) >> 20; megabytes > 200 {
		t.Errorf("allocated %d MB", megabytes)
	}
}

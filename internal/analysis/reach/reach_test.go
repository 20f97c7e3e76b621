package reach

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func TestSampleTakesOnlyConnectedPairsAndEachOnce(t *testing.T) {
	connected := Connected(graphtest.Sketch("a-b b-c x-y p-q").Adjacency(func(l topology.LinkID) bool {
		return l != 3
	}))
	if connected.Count() != 8 {
		t.Fatalf("counted %d pairs, want 8", connected.Count())
	}
	for size, want := range map[int]int{5: 5, 8: 8, 100: 8} {
		seen := map[topology.Pair]bool{}
		for _, pair := range connected.Sample(size, seed.Seed(1).Stream("")) {
			seen[pair] = true
			if pair[0] == pair[1] || pair[0] < 3 != (pair[1] < 3) || max(pair[0], pair[1]) > 4 {
				t.Errorf("drew %v", pair)
			}
		}
		if len(seen) != want {
			t.Errorf("a sample of %d has %d different pairs, want %d", size, len(seen), want)
		}
	}
}

// walk follows every valley-free walk from a router, one link at a time.
func walk(g *topology.Graph, strict bool, at topology.NodeID, stage string, seen map[topology.NodeID]map[string]bool) {
	if seen[at] == nil {
		seen[at] = map[string]bool{}
	}
	if seen[at][stage] {
		return
	}
	seen[at][stage] = true
	for _, l := range g.Links {
		if l.A != at && l.B != at {
			continue
		}
		next := l.A + l.B - at
		if !strict && stage != "down" && g.Nodes[at].Tier1 != 0 && g.Nodes[next].Tier1 != 0 {
			walk(g, strict, next, "core", seen)
		}
		switch {
		case l.Relation == topology.Provider && l.A == at, l.Relation == topology.Peer && stage == "up":
			walk(g, strict, next, "down", seen)
		case l.Relation == topology.Provider && stage == "up":
			walk(g, strict, next, "up", seen)
		}
	}
}

func TestAllowedEqualsWalkingEveryPath(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, strict := graphtest.Connected(t, true), rapid.Bool().Draw(t, "strict")
		for i := range g.Nodes {
			g.Nodes[i].Tier1 = uint32(rapid.IntRange(0, 1).Draw(t, "core") * (i + 1))
		}
		adjacency := g.Adjacency(nil)
		pairs := Connected(adjacency).Sample(1000, seed.Seed(1).Stream(""))
		for i, got := range Allowed(g, adjacency, strict, pairs) {
			seen := map[topology.NodeID]map[string]bool{}
			walk(g, strict, pairs[i][0], "up", seen)
			if got != (seen[pairs[i][1]] != nil) {
				t.Fatalf("pair %v of %v: allowed is %v", pairs[i], g, got)
			}
		}
	})
}

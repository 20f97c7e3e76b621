package partition

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A problem is an input of Split.
type problem struct {
	g       *topology.Graph
	parts   []Part
	allowed pinned
}

// drawProblem makes any graph, connected or not, with limits and pins that may be impossible.
func drawProblem(t *rapid.T, mostRouters, mostParts int) problem {
	size, parts := rapid.IntRange(1, mostRouters).Draw(t, "routers"), rapid.IntRange(1, mostParts).Draw(t, "parts")
	p, random := problem{g: unlinked(size), allowed: pinned{}}, seed.Seed(rapid.Uint64().Draw(t, "seed")).Stream("test")
	for range random.IntN(3 * size) {
		if a, b := random.IntN(size), random.IntN(random.IntN(size)+1); a != b {
			p.g.Links = append(p.g.Links, topology.Link{A: topology.NodeID(a), B: topology.NodeID(b)})
		}
	}
	for range parts {
		p.parts = append(p.parts, Part{
			seed.Pick(random, []float64{1, 1, 1, 2, 3, 0.7, 16}),
			seed.Pick(random, []int{size, size, random.IntN(size + 1)}),
		})
	}
	for range rapid.IntRange(0, 2*size).Draw(t, "pins") {
		n := topology.NodeID(random.IntN(size))
		p.allowed[n] = append(p.allowed[n], random.IntN(parts))
	}
	return p
}

func (p problem) legal(assignment []int) bool {
	_, loads := measure(p.g, len(p.parts), assignment)
	for n, only := range p.allowed {
		if !slices.Contains(only, assignment[n]) {
			return false
		}
	}
	for i, part := range p.parts {
		if loads[i] > part.Limit {
			return false
		}
	}
	return len(assignment) == len(p.g.Nodes)
}

// fair finds the fair shares by raising a common level until the parts hold all the routers.
func (p problem) fair() []float64 {
	shares, low, high := make([]float64, len(p.parts)), 0.0, 1e6
	for range 100 {
		level, sum := (low+high)/2, 0.0
		for i, part := range p.parts {
			shares[i] = min(level*part.Share, float64(part.Limit))
			sum += shares[i]
		}
		if sum < float64(len(p.g.Nodes)) {
			low = level
		} else {
			high = level
		}
	}
	return shares
}

// faults counts the parts that are empty though they might not be, and those not within 10% of fair.
func faults(loads []int, fair []float64, routers int) (empty, unfair int) {
	for i, load := range loads {
		if load == 0 && routers >= len(loads) {
			empty++
		}
		if math.Abs(float64(load)-fair[i]) > fair[i]/10+1e-7 {
			unfair++
		}
	}
	return empty, unfair
}

// everyLegal tries every assignment.
func (p problem) everyLegal(yield func([]int) bool) {
	assignment := make([]int, len(p.g.Nodes))
	for code := range int(math.Pow(float64(len(p.parts)), float64(len(assignment)))) {
		for n := range assignment {
			assignment[n], code = code%len(p.parts), code/len(p.parts)
		}
		if p.legal(assignment) && !yield(assignment) {
			return
		}
	}
}

func TestTinyGraphsAgainstBruteForce(t *testing.T) {
	solved, missed := 0, 0
	rapid.Check(t, func(t *rapid.T) {
		p := drawProblem(t, 8, 4)
		got, err := Split(p.g, p.parts, p.allowed)
		if err != nil {
			for other := range p.everyLegal {
				t.Fatalf("%v: %v, but %v would do", p, err, other)
			}
			return
		}
		if !p.legal(got) {
			t.Fatalf("%v: %v breaks a pin or a limit", p, got)
		}
		fair := p.fair()
		cut, loads := measure(p.g, len(p.parts), got)
		empty, unfair := faults(loads, fair, len(got))
		least := cut
		for other := range p.everyLegal {
			otherCut, otherLoads := measure(p.g, len(p.parts), other)
			if e, u := faults(otherLoads, fair, len(got)); e < empty || e == 0 && u == 0 && unfair > 0 {
				t.Fatalf("%v: the loads are %v, and %v are fairer", p, loads, otherLoads)
			}
			if slices.Equal(loads, otherLoads) {
				least = min(least, otherCut)
			}
		}
		solved++
		if cut > least {
			missed++
		}
		if cut != Cut(p.g, got) {
			t.Fatalf("%v: Cut says %d of %v, want %d", p, Cut(p.g, got), got, cut)
		}
	})
	// The search is a heuristic, so it may miss the least cut for its loads, but seldom.
	t.Logf("missed the least cut in %d of %d", missed, solved)
	if missed*20 > solved {
		t.Fail()
	}
}

// The pins and limits are drawn around a hidden assignment that is fair, so a fair answer exists.
func TestFindsAFairAssignmentWhereOneIsHidden(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawProblem(t, 400, 12)
		random := seed.Seed(rapid.Uint64().Draw(t, "hidden")).Stream("test")
		hidden := make([]int, len(p.g.Nodes))
		p.parts = p.parts[:min(len(p.parts), len(hidden))]
		for i, n := range random.Perm(len(hidden)) {
			hidden[n] = i
			if i >= len(p.parts) {
				hidden[n] = random.IntN(random.IntN(len(p.parts)) + 1)
			}
			if only, ok := p.allowed[topology.NodeID(n)]; ok {
				p.allowed[topology.NodeID(n)] = append(slices.DeleteFunc(only[1:],
					func(i int) bool { return i >= len(p.parts) }), hidden[n])
			}
		}
		_, want := measure(p.g, len(p.parts), hidden)
		for i, load := range want {
			p.parts[i] = Part{float64(load), load + seed.Pick(random, []int{0, 0, 1, 1000})}
		}
		got, err := Split(p.g, p.parts, p.allowed)
		if err != nil || !p.legal(got) {
			t.Fatalf("%v: got %v, %v", p, got, err)
		}
		_, loads := measure(p.g, len(p.parts), got)
		if empty, unfair := faults(loads, p.fair(), len(got)); empty+unfair > 0 {
			t.Fatalf("%v: the loads are %v, want about %v", p, loads, want)
		}
		if again, _ := Split(p.g, p.parts, p.allowed); !slices.Equal(got, again) {
			t.Fatalf("%v: got %v, and then %v", p, got, again)
		}
	})
}

// Refinement nearly always finds the balance itself, so its last resort is tried alone.
func TestImposeMendsAnyAssignment(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawProblem(t, 60, 6)
		pins, err := groupPins(p.g, len(p.parts), p.allowed)
		if err != nil {
			t.Fatal(err)
		}
		flow := newClassFlow(pins, len(p.parts))
		if !flow.fill(p.parts, fairBands(len(p.g.Nodes), p.parts)) {
			return
		}
		for range 2 {
			var part []int32
			for _, c := range pins.classOf {
				part = append(part, rapid.SampledFrom(pins.classes[c].parts).Draw(t, "part"))
			}
			flow.impose(part)
			var got []int
			for _, i := range part {
				got = append(got, int(i))
			}
			if _, loads := measure(p.g, len(p.parts), got); !p.legal(got) || !slices.Equal(loads, flow.load) {
				t.Fatalf("%v: got %v, want loads of %v", p, got, flow.load)
			}
		}
	})
}

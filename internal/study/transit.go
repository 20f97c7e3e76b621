package study

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// Conditions returns each link's shape as the runtime has it: in a simulation, the rules start from its own links, and
// on the virtual clock every link has a delay.
func (s *Settings) Conditions(g *topology.Graph) ([]Shape, error) {
	if s.VirtualProcesses() {
		shapes, err := s.shapesOver(g, Shape{Delay: PlainDelay})
		if err == nil && shapes == nil { // the rules have taken every delay away
			shapes = make([]Shape, len(g.Links))
		}
		for i := range shapes {
			shapes[i].Delay = cmp.Or(shapes[i].Delay, PlainDelay)
		}
		return shapes, err
	}
	if !s.Runtime.Simulated() {
		return s.Shapes(g)
	}
	return s.shapesOver(g, Shape{
		Delay:  time.Duration(s.Sim.Delay),
		Jitter: time.Duration(s.Sim.Jitter),
		Loss:   s.Sim.Loss,
	})
}

// Worst takes a value for each link, and returns the greatest ones: as many as the longest path across the lab has
// links.
func Worst[T cmp.Ordered](g *topology.Graph, values []T) []T {
	// Up, across the core and down, and half as far again for what faults add.
	hops := (2*len(tiers.Counts(g)) + min(len(g.Core()), 16)) * 3 / 2
	sorted := slices.Sorted(slices.Values(values))
	return sorted[max(len(sorted)-hops, 0):]
}

// Transit bounds how long links of these shapes hold a packet on its way across the lab, and how much that varies.
func Transit(g *topology.Graph, shapes []Shape) (transit, jitter time.Duration) {
	sum := func(of func(Shape) time.Duration) (total time.Duration) {
		values := make([]time.Duration, len(shapes))
		for i, shape := range shapes {
			values[i] = of(shape)
		}
		for _, value := range Worst(g, values) {
			total += value
		}
		return total
	}
	return sum(Shape.Longest), sum(func(s Shape) time.Duration { return s.Jitter })
}

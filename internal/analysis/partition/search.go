package partition

import (
	"slices"

	"github.com/tierlab/tierlab/internal/support/seed"
)

const (
	// coarsestPerPart is the number of vertices for each part at which merging stops.
	coarsestPerPart = 8
	// clustersPerPart bounds a cluster's weight: the mean load is this many of the heaviest.
	clustersPerPart = 3
	// firstTries is the number of ways in which the coarsest level is divided.
	firstTries = 2
	// The search restarts until it has done the work that the lab's size allows, within these bounds.
	fewestStarts, mostStarts = 2, 24
	baseWork, workPerRouter  = 200_000, 100
	// refinementCycles is the number of times that the best division is coarsened and refined again.
	refinementCycles = 2
)

// A search looks for the division with the least cut. Its work is bounded by counts and never by
// time, and its random numbers have a fixed seed, so that it always finds the same one.
type search struct {
	moveQueues
	wanted []band
	flow   *classFlow
}

func newSearch(bands []band, flow *classFlow) *search {
	return &search{wanted: bands, flow: flow, moveQueues: moveQueues{
		classes: flow.classes, random: seed.Seed(0).Stream("partition"),
		between: make([]queue, len(bands)*len(bands)), leaving: make([]queue, len(bands)),
	}}
}

// A bestSoFar is the best of several assignments.
type bestSoFar struct {
	part []int32
	score
}

func (b *bestSoFar) consider(d *division) {
	if b.part == nil || d.compare(b.score) < 0 {
		b.part, b.score = d.part, d.score
	}
}

func (s *search) run(routers *level) []int32 {
	var best bestSoFar
	enter := func() {
		if s.excess > 0 {
			// Pins can call for a longer chain of moves than refinement finds.
			s.flow.impose(s.part)
			s.improve(routers, s.part)
		}
		best.consider(&s.division)
	}
	// An AS graph is best cut by peeling routers off a core that stays in one part. Coarsening hides that division,
	// since it makes the hubs too heavy for one part. So one start works on the routers themselves.
	s.improve(routers, s.lumpTogether(routers, s.roomiest))
	s.descend(routers, s.part)
	enter()
	for i := 0; i < fewestStarts || i < mostStarts && s.work < baseWork+workPerRouter*int(routers.size()); i++ {
		s.descend(routers, nil)
		enter()
	}
	for range refinementCycles {
		s.descend(routers, slices.Clone(best.part))
		enter()
	}
	return best.part
}

// descend divides a level by way of coarser ones, starting from an assignment unless that is nil.
func (s *search) descend(l *level, from []int32) {
	var cluster []int32
	count := l.size()
	if int(count) > coarsestPerPart*len(s.wanted) {
		heaviest := max(2, len(s.flow.classOf)/(clustersPerPart*len(s.wanted)))
		cluster, count = gather(l, from, int32(heaviest), s.random)
	}
	if count >= l.size()-l.size()/20 {
		if from == nil {
			from = s.divide(l)
		}
		s.improve(l, from)
		return
	}
	var coarse []int32
	if from != nil {
		coarse = make([]int32, count)
		for v, c := range cluster {
			coarse[c] = from[v]
		}
	}
	s.descend(l.contract(cluster, count), coarse)
	part := make([]int32, l.size())
	for v, c := range cluster {
		part[v] = s.part[c]
	}
	s.improve(l, part)
}

// lumpTogether puts all the vertices of each class in one of its parts, for refinement to spread them from there.
func (s *search) lumpTogether(l *level, home func(parts []int32) int32) []int32 {
	homes, part := make([]int32, len(s.classes)), make([]int32, l.size())
	for c, class := range s.classes {
		homes[c] = home(class.parts)
	}
	for v, c := range l.class {
		part[v] = homes[c]
	}
	return part
}

func (s *search) roomiest(parts []int32) int32 {
	return slices.MaxFunc(parts, func(a, b int32) int { return s.wanted[a].high - s.wanted[b].high })
}

// divide makes a first assignment. It lumps all vertices together and gives each part a random one. Restoring the
// balance then grows the part around it.
func (s *search) divide(l *level) []int32 {
	var best bestSoFar
	for range firstTries {
		part := s.lumpTogether(l, func(parts []int32) int32 { return seed.Pick(s.random, parts) })
		for p := range int32(len(s.wanted)) {
			if v := s.random.Int32N(l.size()); s.classes[l.class[v]].set.has(p) {
				part[v] = p
			}
		}
		s.improve(l, part)
		best.consider(&s.division)
	}
	return best.part
}

// improve refines an assignment. Heavy vertices cannot hit a narrow band, so it is widened for them.
func (s *search) improve(l *level, part []int32) {
	bands := slices.Clone(s.wanted)
	heaviest := int(slices.Max(l.weight))
	for p, b := range bands {
		slack := max(0, heaviest-(b.high-b.low)) / 2
		bands[p].low, bands[p].high = b.low-slack, b.high+slack
	}
	s.adopt(l, bands, part)
	s.refine()
}

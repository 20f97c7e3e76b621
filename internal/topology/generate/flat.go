package generate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Method gives the chance of a link between two points. The numbers are those of GT-ITM's files.
type Method int

// WaxmanBlind is Waxman's model with a random distance in place of the real one.
const (
	WaxmanBlind Method = iota + 1
	Waxman
	PureRandom
	Exponential
	DoarLeslie
	Locality
)

// A Flat is a random graph of points in a square.
type Flat struct {
	// Size is the mean number of points, and Scale the square's side.
	Size, Scale        int
	Method             Method
	Alpha, Beta, Gamma float64
}

// Random returns a Flat in which every pair has the same chance of a link.
func Random(size int, chance float64) Flat {
	const scale = 100
	return Flat{Size: size, Scale: scale, Method: PureRandom, Alpha: chance}
}

func (f Flat) check(what string) error {
	switch {
	case f.Method < WaxmanBlind || f.Method > Locality:
		return fmt.Errorf("the edge method for %s must be from 1 to 6, not %d", what, f.Method)
	case !(f.Alpha >= 0 && f.Alpha <= 1):
		return fmt.Errorf("the chance of a link between %s must be from 0 to 1, not %g", what, f.Alpha)
	case !(f.Beta >= 0 && f.Gamma >= 0):
		return fmt.Errorf("beta and gamma for %s must not be negative", what)
	case f.Beta == 0 && (f.Method == WaxmanBlind || f.Method == Waxman || f.Method == DoarLeslie):
		return fmt.Errorf("edge method %d for %s needs a beta above 0", f.Method, what)
	}
	return cmp.Or(atLeast("the number of "+what, f.Size, 1), atLeast("the scale for "+what, f.Scale, 1))
}

// mostLinks bounds from above the mean number of links in one graph.
func (f Flat) mostLinks() float64 {
	chance := f.Alpha
	switch f.Method {
	case Locality:
		chance = max(f.Alpha, f.Beta)
	case DoarLeslie:
		chance *= f.Gamma / float64(f.Size)
	default:
	}
	return max(min(chance, 1)*pairs(f.Size), float64(f.Size-1))
}

// checkPairCount refuses a graph with so many pairs of points that drawing it would take minutes.
func checkPairCount(weighed float64) error {
	const most = 1e9
	if weighed > most {
		return fmt.Errorf("the domains would hold %.3g pairs of nodes, and the limit is %.0g; make them smaller",
			weighed, most)
	}
	return nil
}

func (f Flat) chance(size int, distance float64, random *rand.Rand) float64 {
	diagonal := math.Sqrt2 * float64(f.Scale)
	switch f.Method {
	case WaxmanBlind:
		return f.Alpha * math.Exp(-random.Float64()/f.Beta)
	case Waxman:
		return f.Alpha * math.Exp(-distance/(diagonal*f.Beta))
	case Exponential:
		return f.Alpha * math.Exp(-distance/(diagonal-distance))
	case DoarLeslie:
		return f.Alpha * f.Gamma / float64(size) * math.Exp(-distance/(diagonal*f.Beta))
	case Locality:
		if distance > f.Gamma*diagonal {
			return f.Beta
		}
	case PureRandom:
	}
	return f.Alpha
}

func distance(a, b topology.Position) float64 { return math.Hypot(a.X-b.X, a.Y-b.Y) }

// draw returns a connected graph of nameless points. Like GT-ITM, it draws again if the graph is not connected. A
// sparse graph may never be, so after some tries its parts are joined instead.
func (f Flat) draw(size int, random *rand.Rand) *topology.Graph {
	const effort, mostAttempts = 10_000, 50
	for attempts := min(mostAttempts, effort/(size*size)); ; attempts-- {
		s := &builder{}
		for range size {
			at := topology.Position{
				On: topology.Plane,
				X:  float64(random.IntN(f.Scale)),
				Y:  float64(random.IntN(f.Scale)),
			}
			for other := range s.add(topology.Node{Position: at}) {
				if random.Float64() < f.chance(size, distance(s.Nodes[other].Position, at), random) {
					s.link(other, topology.NodeID(len(s.Nodes)-1))
				}
			}
		}
		parts := s.Adjacency(nil).Components()
		if len(parts) > 1 && attempts > 0 {
			continue
		}
		for i := 1; i < len(parts); i++ {
			s.link(seed.Pick(random, seed.Pick(random, parts[:i])), seed.Pick(random, parts[i]))
		}
		return &s.Graph
	}
}

// vary returns count numbers whose mean is exactly the one given. None of them falls to zero.
func vary(count, mean int, random *rand.Rand) []int {
	const movesEach = 3
	sizes := make([]int, count)
	for i := range sizes {
		sizes[i] = mean
	}
	for range movesEach * count {
		if from := random.IntN(count); sizes[from] > 1 {
			sizes[from]--
			sizes[random.IntN(count)]++
		}
	}
	return sizes
}

// insert copies a drawn graph into the builder, with its corner at a point, and returns its routers.
func (g *builder) insert(
	drawn *topology.Graph, corner topology.Position, describe func(index int) topology.Node,
) (added []topology.NodeID) {
	for i, point := range drawn.Nodes {
		n := describe(i)
		if corner.On == topology.Plane {
			n.Position = topology.Position{
				On: topology.Plane,
				X:  corner.X + point.Position.X,
				Y:  corner.Y + point.Position.Y,
			}
		}
		added = append(added, g.add(n))
	}
	for _, l := range drawn.Links {
		g.link(added[l.A], added[l.B])
	}
	return added
}

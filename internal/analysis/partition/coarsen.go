package partition

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// A clustering merges a level's vertices. Matching pairs of neighbours would hardly shrink a power-law graph, where
// most routers are stubs of a few hubs. So a cluster takes any number of vertices, up to a weight.
type clustering struct {
	*level
	// apart, unless nil, holds a division that no cluster may straddle.
	apart    []int32
	heaviest int32

	cluster []int32
	mass    []int32
	count   int32
}

// gather returns each vertex's cluster, and the number of clusters. It stops at about half the number of vertices,
// since more levels give more chances to improve the cut.
func gather(l *level, apart []int32, heaviest int32, random *rand.Rand) (cluster []int32, count int32) {
	c := &clustering{
		level:    l,
		apart:    apart,
		heaviest: heaviest,
		cluster:  make([]int32, l.size()),
		mass:     slices.Clone(l.weight),
		count:    l.size(),
	}
	order := make([]int32, l.size())
	for v := range l.size() {
		c.cluster[v] = v
		i := random.Int32N(v + 1)
		order[v] = order[i]
		order[i] = v
	}
	// Vertices with few neighbours choose first, so that hubs gather their stubs and not each other.
	order = c.byDegree(order)
	c.joinNeighbours(order)
	if c.count > l.size()*3/4 {
		c.joinSiblings(order)
	}
	number := make([]int32, l.size())
	for v, mass := range c.mass {
		if mass > 0 {
			number[v] = count
			count++
		}
	}
	for v, leader := range c.cluster {
		c.cluster[v] = number[leader]
	}
	return c.cluster, count
}

// byDegree sorts vertices roughly by their number of neighbours, and otherwise keeps their order.
func (c *clustering) byDegree(order []int32) []int32 {
	var buckets [33][]int32
	for _, v := range order {
		b := bits.Len32(uint32(len(c.arcsFrom(v))))
		buckets[b] = append(buckets[b], v)
	}
	return slices.Concat(buckets[:]...)
}

func (c *clustering) alone(v int32) bool { return c.mass[v] == c.weight[v] }

func (c *clustering) side(v int32) int32 {
	if c.apart == nil {
		return 0
	}
	return c.apart[v]
}

func (c *clustering) fits(v, leader int32) bool {
	return c.mass[leader]+c.weight[v] <= c.heaviest && c.class[v] == c.class[leader] && c.side(v) == c.side(leader)
}

func (c *clustering) join(v, leader int32) {
	c.cluster[v], c.mass[v] = leader, 0
	c.mass[leader] += c.weight[v]
	c.count--
}

// joinNeighbours puts each vertex in the cluster to which it has most links for that cluster's weight.
func (c *clustering) joinNeighbours(order []int32) {
	near := newTally(c.size())
	for _, v := range order {
		if c.count <= c.size()/2 {
			return
		}
		if !c.alone(v) {
			continue
		}
		for _, a := range c.arcsFrom(v) {
			near.add(c.cluster[a.to], a.links)
		}
		best := int32(-1)
		for _, leader := range near.keys {
			if c.fits(v, leader) && (best < 0 ||
				int64(near.links[leader])*int64(c.mass[best]) > int64(near.links[best])*int64(c.mass[leader])) {
				best = leader
			}
		}
		near.reset()
		if best >= 0 {
			c.join(v, best)
		}
	}
}

// joinSiblings merges vertices that are left over beside the same full cluster, or have no links.
func (c *clustering) joinSiblings(order []int32) {
	type family struct{ hub, class, side int32 }
	open := map[family]int32{}
	for _, v := range order {
		if !c.alone(v) {
			continue
		}
		f := family{-1, c.class[v], c.side(v)}
		strongest := int32(0)
		for _, a := range c.arcsFrom(v) {
			if a.links > strongest {
				f.hub, strongest = c.cluster[a.to], a.links
			}
		}
		if sibling, ok := open[f]; ok && c.fits(v, sibling) {
			c.join(v, sibling)
			delete(open, f)
		} else {
			open[f] = v
		}
	}
}

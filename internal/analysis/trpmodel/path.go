package trpmodel

import (
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// hopLimit is the number of links that a TRP packet may cross.
const hopLimit = 255

// Path appends the routers that a packet passes, both ends included, and reports whether it arrives.
func (net *Network) Path(path []topology.NodeID, from, to topology.NodeID) ([]topology.NodeID, bool) {
	// A sender that is told of a drop tries the other addresses.
	for usable := net.Addresses[to]; len(usable) > 0 && len(net.Addresses[from]) > 0; {
		source, destination := bestPair(net.Addresses[from], usable)
		tried, arrived := net.forward(path, source, destination)
		if arrived || len(usable) == 1 {
			return tried, arrived
		}
		usable = slices.DeleteFunc(slices.Clone(usable), func(a *Address) bool { return a == destination })
	}
	return append(path, from), false
}

// bestPair returns the addresses with the longest common prefix. Earlier ones win a tie.
func bestPair(sources, destinations []*Address) (source, destination *Address) {
	best := -1
	for _, s := range sources {
		for _, d := range destinations {
			if shared := common(s, d); shared > best {
				best, source, destination = shared, s, d
			}
		}
	}
	return source, destination
}

func (net *Network) forward(path []topology.NodeID, source, destination *Address) ([]topology.NodeID, bool) {
	at := source.Owner
	for hops := 0; ; hops++ {
		path = append(path, at)
		if at == destination.Owner {
			return path, true
		}
		next, ok := net.next(at, source, destination)
		if !ok || hops == hopLimit {
			return path, false
		}
		at = next
	}
}

// next is the forwarding rule: up to the common ancestor, across tier 1 if there is none, then
// down digit by digit, with a trunk as a shortcut.
func (net *Network) next(at topology.NodeID, source, destination *Address) (topology.NodeID, bool) {
	way := net.Addresses[at][0]
	if destination.ancestor(way.Tier) == way {
		return destination.ancestor(way.Tier + 1).Owner, true
	}
	if source.Owner == at {
		way = source
	}
	floor := common(way, destination)
	if way.Tier == 1 {
		floor = 1 // the core routes lead to tier 1
	}
	for landing := destination; landing != nil && landing.Tier > floor; landing = landing.Parent {
		if _, ok := slices.BinarySearch(net.trunks[at], landing.Owner); ok {
			return landing.Owner, true
		}
	}
	if way.Parent != nil {
		return way.Parent.Owner, true
	}
	return net.core.next(at, destination.ancestor(1).Owner)
}

// coreRoutes are the shortest paths over the links of tier 1, whose routers it numbers from 0.
type coreRoutes struct {
	routers []topology.NodeID
	// index is each router's number, or -1 outside tier 1.
	index    []topology.NodeID
	links    topology.Adjacency
	partSize []int
	// distances caches the recent searches. All of them would not fit for a large core.
	distances map[topology.NodeID][]int
}

func newCoreRoutes(lab *topology.Graph, ports [][]topology.Port) coreRoutes {
	c := coreRoutes{
		routers:   lab.Core(),
		index:     slices.Repeat([]topology.NodeID{-1}, len(lab.Nodes)),
		distances: map[topology.NodeID][]int{},
	}
	for i, n := range c.routers {
		c.index[n] = topology.NodeID(i)
	}
	c.links = make(topology.Adjacency, len(c.routers))
	c.partSize = make([]int, len(c.routers))
	for i, n := range c.routers {
		for _, p := range ports[n] {
			if c.index[p.To] >= 0 {
				c.links[i] = append(c.links[i], topology.Edge{To: c.index[p.To]})
			}
		}
	}
	for _, part := range c.links.Components() {
		for _, i := range part {
			c.partSize[i] = len(part)
		}
	}
	return c
}

// next returns the neighbour on the lowest port that lies on a shortest path.
func (c *coreRoutes) next(at, to topology.NodeID) (topology.NodeID, bool) {
	const mostKept = 1 << 22
	at, to = c.index[at], c.index[to]
	distance := c.distances[to]
	if distance == nil {
		if len(c.distances)*len(c.routers) > mostKept {
			clear(c.distances)
		}
		_, distance = c.links.Spread([]topology.NodeID{to}, nil)
		c.distances[to] = distance
	}
	for _, e := range c.links[at] {
		if distance[e.To] == distance[at]-1 {
			return c.routers[e.To], true
		}
	}
	return 0, false
}

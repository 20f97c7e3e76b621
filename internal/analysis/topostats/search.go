package topostats

import "github.com/tierlab/tierlab/internal/topology"

// A search measures hops in a connected graph, many times over. It keeps its memory and packs the
// neighbours tightly, since these searches are most of the work on a large graph.
type search struct {
	// A router's neighbours lie from its start to the next one's.
	starts     []int32
	neighbours []topology.NodeID
	queue      []topology.NodeID
	hops       []int32
}

func newSearch(g *topology.Graph) *search {
	s := &search{starts: []int32{0}, hops: make([]int32, len(g.Nodes))}
	for _, edges := range g.Adjacency(nil) {
		for _, e := range edges {
			s.neighbours = append(s.neighbours, e.To)
		}
		s.starts = append(s.starts, int32(len(s.neighbours)))
	}
	return s
}

// from returns each router's hops from one. The result holds until the next call.
func (s *search) from(start topology.NodeID) []int32 {
	hops, queue := s.hops, s.queue[:0]
	for i := range hops {
		hops[i] = -1
	}
	hops[start] = 0
	queue = append(queue, start)
	for i := 0; len(queue) < len(hops); i++ {
		n := queue[i]
		for _, next := range s.neighbours[s.starts[n]:s.starts[n+1]] {
			if hops[next] < 0 {
				hops[next] = hops[n] + 1
				queue = append(queue, next)
			}
		}
	}
	s.queue = queue
	return hops
}

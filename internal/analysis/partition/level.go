package partition

import "github.com/tierlab/tierlab/internal/topology"

// An arc stands for all the links from one vertex to another.
type arc struct{ to, links int32 }

// A level is a graph whose vertices are clusters of routers, each of one class.
type level struct {
	weight []int32
	class  []int32
	// The arcs of vertex v are arcs[first[v]:first[v+1]].
	first []int32
	arcs  []arc
}

func (l *level) size() int32            { return int32(len(l.weight)) }
func (l *level) arcsFrom(v int32) []arc { return l.arcs[l.first[v]:l.first[v+1]] }

// finest returns the level with a vertex for each router.
func finest(g *topology.Graph, pins *pins) *level {
	l := &level{class: pins.classOf, first: []int32{0}, arcs: make([]arc, 0, 2*len(g.Links))}
	near := newTally(int32(len(g.Nodes)))
	for _, edges := range g.Adjacency(nil) {
		for _, e := range edges {
			near.add(int32(e.To), 1)
		}
		l.weight = append(l.weight, 1)
		l.appendArcs(near)
	}
	return l
}

// appendArcs empties a tally into the arcs of the next vertex.
func (l *level) appendArcs(near *tally) {
	for _, to := range near.keys {
		l.arcs = append(l.arcs, arc{to, near.links[to]})
	}
	l.first = append(l.first, int32(len(l.arcs)))
	near.reset()
}

// contract returns the level with a vertex for each cluster. Clusters are numbered from zero.
func (l *level) contract(cluster []int32, clusters int32) *level {
	coarse := &level{
		weight: make([]int32, clusters),
		class:  make([]int32, clusters),
		first:  make([]int32, 1, clusters+1),
		arcs:   make([]arc, 0, len(l.arcs)),
	}
	// Each cluster's members are a linked list, counted from one so that zero ends it.
	head, next := make([]int32, clusters), make([]int32, l.size())
	for v, c := range cluster {
		next[v], head[c] = head[c], int32(v)+1
		coarse.weight[c] += l.weight[v]
		coarse.class[c] = l.class[v]
	}
	near := newTally(clusters)
	for c := range clusters {
		for member := head[c]; member > 0; member = next[member-1] {
			for _, a := range l.arcsFrom(member - 1) {
				if cluster[a.to] != c {
					near.add(cluster[a.to], a.links)
				}
			}
		}
		coarse.appendArcs(near)
	}
	return coarse
}

// A tally sums links by where they lead, and is as quick to empty as it was to fill.
type tally struct{ links, keys []int32 }

func newTally(size int32) *tally { return &tally{links: make([]int32, size)} }

func (t *tally) add(key, links int32) {
	if t.links[key] == 0 {
		t.keys = append(t.keys, key)
	}
	t.links[key] += links
}

func (t *tally) reset() {
	for _, key := range t.keys {
		t.links[key] = 0
	}
	t.keys = t.keys[:0]
}

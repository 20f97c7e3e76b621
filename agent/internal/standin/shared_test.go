package standin

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// outage is how long after a cut the flows between the link's two routers are lost.
const outage = 100 * time.Millisecond

// A sharedLab is what the hosts of one deployment would share by being wired together. It knows the true time, and no
// host does.
type sharedLab struct {
	graph  topology.Graph
	layout bus.Layout
	// scripts has each host's events, by step.
	scripts [][][]scriptedEvent
	// made has a digest for each step and router. Only the router's host writes it.
	made    [][]eventDigest
	hosts   []atomic.Pointer[network]
	dropped atomic.Int64

	mu sync.Mutex
	// zeros has the time at which the first host acted in each step, and acted is closed then.
	zeros []time.Time
	acted []chan struct{}
	cut   topology.Pair
	cutAt time.Time
}

type scriptedEvent struct {
	*line
	node topology.NodeID
}

func newSharedLab(deployment *bus.Deployment, r *recording) *sharedLab {
	hosts, steps := len(deployment.Layout.Members), len(r.steps)
	w := &sharedLab{
		graph:  deployment.Graph,
		layout: deployment.Layout,
		hosts:  make([]atomic.Pointer[network], hosts),
		zeros:  make([]time.Time, steps),
	}
	ids := map[string]topology.NodeID{}
	for id, node := range w.graph.Nodes {
		ids[node.Name] = topology.NodeID(id)
	}
	for range hosts {
		w.scripts = append(w.scripts, make([][]scriptedEvent, steps))
	}
	for step, lines := range r.steps {
		w.made = append(w.made, make([]eventDigest, len(ids)))
		w.acted = append(w.acted, make(chan struct{}))
		for i := range lines {
			id := ids[lines[i].Node]
			script := &w.scripts[w.layout.HostIndex(id)][step]
			*script = append(*script, scriptedEvent{&lines[i], id})
		}
	}
	return w
}

// act notes that a host makes its part of a step's change now. The link is one that it cuts, if any.
func (l *sharedLab) act(step int, cut *topology.Link) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if l.zeros[step].IsZero() {
		l.zeros[step] = now
		if cut != nil {
			l.cut, l.cutAt = cut.Pair(), now
		}
		close(l.acted[step])
	}
	return now
}

// loses reports whether a flow's packet is lost just now, and counts it.
func (l *sharedLab) loses(pair topology.Pair) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	lost := time.Since(l.cutAt) < outage && joins(l.cut, pair)
	if lost {
		l.dropped.Add(1)
	}
	return lost
}

func joins(ends, pair topology.Pair) bool {
	return pair == ends || pair == topology.Pair{ends[1], ends[0]}
}

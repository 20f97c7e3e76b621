// Package partition divides a graph's routers among parts of given sizes, cutting few links. Placement uses it to
// spread a lab over hosts.
//
// It is a multilevel partitioner, like METIS. It merges routers into ever fewer clusters (coarsen.go), divides the
// smallest graph in several ways (search.go), and refines the best division at each level on the way back (refine.go).
// A flow problem (flow.go) first settles whether the pins and limits can be met at all.
package partition

import (
	"errors"
	"fmt"
	"math"

	"github.com/tierlab/tierlab/internal/topology"
)

// MaxParts is the most parts that Split takes.
const MaxParts = 256

// A Part is a place for routers.
type Part struct {
	// Share is the part's fair share of the routers, relative to the others'. It is above zero.
	Share float64
	// Limit is the most routers that the part can hold.
	Limit int
}

// Split returns the index of each router's part. Router n goes to one of allowed[n], if that is present.
//
// Pins and limits always hold, and it is an error only if no assignment meets them. Each part's load
// is within 10% of its fair share, as nearly as they and whole numbers permit; what a limit keeps
// from one part is shared among the others. With as many routers as parts, a part is empty only if
// pins or limits force it. The same input always gives the same result.
func Split(g *topology.Graph, parts []Part, allowed map[topology.NodeID][]int) (assignment []int, err error) {
	if err := check(g, parts); err != nil {
		return nil, err
	}
	pins, err := groupPins(g, len(parts), allowed)
	if err != nil {
		return nil, err
	}
	bands := fairBands(len(g.Nodes), parts)
	flow := newClassFlow(pins, len(parts))
	if !flow.fill(parts, bands) {
		return nil, flow.explainFailure(g, parts)
	}
	// No assignment is fairer than the flow's, so a band that excludes its load is widened.
	for p, load := range flow.load {
		bands[p].low = min(bands[p].low, load)
		bands[p].high = max(bands[p].high, load)
	}
	assignment = make([]int, len(g.Nodes))
	if len(parts) > 1 && len(g.Nodes) > 0 {
		for n, p := range newSearch(bands, flow).run(finest(g, pins)) {
			assignment[n] = int(p)
		}
	}
	return assignment, nil
}

// Cut counts the links between parts. Parallel links each count.
func Cut(g *topology.Graph, assignment []int) (links int) {
	for _, l := range g.Links {
		if assignment[l.A] != assignment[l.B] {
			links++
		}
	}
	return links
}

func check(g *topology.Graph, parts []Part) error {
	switch {
	case len(parts) == 0:
		return errors.New("there is no part to put routers in")
	case len(parts) > MaxParts:
		return fmt.Errorf("a lab can be split into at most %d parts, not %d", MaxParts, len(parts))
	case len(g.Nodes) > topology.MaxNodes:
		return fmt.Errorf("a lab can have at most %d routers, not %d", topology.MaxNodes, len(g.Nodes))
	}
	room := 0
	for p, part := range parts {
		if !(part.Share > 0) || math.IsInf(part.Share, 0) {
			return fmt.Errorf("the share of part %d must be a number above zero, not %v", p, part.Share)
		}
		if part.Limit < 0 {
			return fmt.Errorf("the limit of part %d must not be negative, and is %d", p, part.Limit)
		}
		room += min(part.Limit, len(g.Nodes))
	}
	if room < len(g.Nodes) {
		return fmt.Errorf("the lab has %d routers, and there is room for %d", len(g.Nodes), room)
	}
	return nil
}

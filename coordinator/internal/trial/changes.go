package trial

import (
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// summariseChanges sums up when each router last changed, counted from time zero, and how far it is from the origins.
func summariseChanges(
	last map[topology.NodeID]time.Duration, links topology.Adjacency, origins []topology.NodeID,
) *results.Changes {
	c := &results.Changes{Settled: []results.Seconds{}, ByDistance: []results.AtDistance{}}
	times := slices.Sorted(maps.Values(last))
	kept := min(len(times), results.MaxSettled)
	for i := range kept {
		c.Settled = append(c.Settled, *results.Measured(times[i*(len(times)-1)/max(kept-1, 1)]))
	}
	order, hops := links.Spread(origins, nil)
	for _, n := range order {
		// Spread goes outward, and counts its starts as 1.
		if hops[n] > len(c.ByDistance) {
			c.ByDistance = append(c.ByDistance, results.AtDistance{Hops: len(c.ByDistance)})
		}
		ring := &c.ByDistance[len(c.ByDistance)-1]
		ring.Routers++
		if at, changed := last[n]; changed {
			ring.Changed++
			if ring.Last == nil || *results.Measured(at) > *ring.Last {
				ring.Last = results.Measured(at)
			}
		}
	}
	return c
}

// DescribeLab sums up a lab that has nothing absent.
func DescribeLab(g *topology.Graph) results.Lab {
	lab := results.Lab{Nodes: len(g.Nodes), Links: len(g.Links), Stations: len(g.Stations), Tiers: tiers.Counts(g)}
	for _, n := range g.Core() {
		lab.Core = append(lab.Core, g.Nodes[n].Name)
	}
	return lab
}

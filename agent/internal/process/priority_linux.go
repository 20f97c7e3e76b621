package process

import (
	"math"
)

const (
	nicest, leastNice = 19, 12
	// Linux gives a process 1.25 times the share of one that is a step nicer.
	sharePerStep = 1.25
)

// lowerPriority puts a router behind the agent, which would miss its heartbeats if it queued among thousands.
func (r *router) lowerPriority() {
	core := !r.IsStation() && r.spec.Graph.Nodes[r.ID].Tier1 != 0
	for _, p := range r.programs {
		p.SetNice(niceness(len(r.spec.Ports), core))
	}
}

// niceness gives a router a share of the processors in proportion to its ports. With equal shares the hubs would
// starve, and all other routers wait for them.
func niceness(ports int, core bool) int {
	if core {
		return leastNice
	}
	share := max(float64(ports)/2, 1)
	steps := int(math.Round(math.Log(share) / math.Log(sharePerStep)))
	return max(leastNice, nicest-steps)
}

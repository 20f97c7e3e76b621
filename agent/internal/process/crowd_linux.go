package process

import (
	"math"
	"time"
)

const (
	// crowdFrom is the size of lab from which thousands of routers may wait for a processor at once.
	crowdFrom = 4000
	// crowdLookup is how long a probe may then take, and not be lost.
	crowdLookup = 10 * time.Second

	// Linux gives a process 1.25 times the share of one that is a step nicer.
	nicest, leastNice, sharePerStep = 19, 12, 1.25
)

// crowded counts the routers of all hosts, since those may share a machine.
func (n *network) crowded() bool { return len(n.nodes) >= crowdFrom }

// yield puts a router behind the agent, which would miss its heartbeats if it queued among thousands.
func (n *node) yield() {
	core := !n.station() && n.place.Graph.Nodes[n.ID].Tier1 != 0
	for _, p := range n.programs {
		p.SetNice(niceness(len(n.place.Ports), core))
	}
}

// niceness gives a router a share in step with its ports. With equal shares, the hubs that all wait for would starve.
func niceness(ports int, core bool) int {
	if core {
		return leastNice
	}
	return max(leastNice, nicest-int(math.Round(math.Log(max(float64(ports)/2, 1))/math.Log(sharePerStep))))
}

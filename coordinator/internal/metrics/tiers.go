package metrics

import (
	"strconv"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
)

// A tier is a router's tier in the lab without faults, or 0 if it has no path up to tier 1.
type tier uint8

// The deepest tier also holds all below it, since a ring has as many tiers as half its routers.
const (
	deepest   = 8
	tierCount = deepest + 1
)

func (t tier) String() string {
	switch t {
	case 0:
		return "none"
	case deepest:
		return strconv.Itoa(deepest) + "+"
	}
	return strconv.Itoa(int(t))
}

// A labShape holds what the series need to know of a lab without faults.
type labShape struct {
	graph        *topology.Graph
	tiers        []tier
	routers      [tierCount]int
	nodes, links int
}

func shapeOf(g *topology.Graph) *labShape {
	s := &labShape{graph: g}
	for n, depth := range g.Adjacency(nil).Tiers(g.Core()) {
		s.tiers = append(s.tiers, tier(min(depth, deepest)))
		if !g.Nodes[n].Absent {
			s.routers[s.tiers[n]]++
			s.nodes++
		}
	}
	for _, link := range g.Links {
		if !link.Absent {
			s.links++
		}
	}
	return s
}

var (
	ofTier = with(ofProtocol, "tier")

	tierRouters     = gauge("last_step_tier_routers", "Routers in the tier.", ofTier...)
	tierChanged     = gauge("last_step_tier_changed_routers", "Routers in the tier that changed.", ofTier...)
	tierChangeCount = gauge("last_step_tier_changes", "Changes that the tier's routers reported.", ofTier...)
	tierConvergence = gauge("last_step_tier_convergence_seconds", "Time from the fault to the tier's last change.",
		ofTier...)
	tierTables  = gauge("last_step_tier_tables", "Routers in the tier whose tables were counted.", ofTier...)
	tierEntries = gauge("last_step_tier_table_entries", "Forwarding entries in all of the tier's routers.",
		ofTier...)
	tierLargest = gauge("last_step_tier_largest_table_entries", "Forwarding entries in the tier's largest table.",
		ofTier...)
)

// tierFigures are the figures of one tier in one step.
type tierFigures struct {
	routers, changed, changes int
	last                      time.Duration
	tables, entries, largest  int
}

func (f tierFigures) write(out *sampleSet, of *step, labels []string) {
	out.count(tierRouters, f.routers, labels...)
	if !of.ungated {
		out.count(tierChangeCount, f.changes, labels...)
	}
	if !of.result.Converged {
		return
	}
	if !of.ungated {
		out.count(tierChanged, f.changed, labels...)
	}
	if f.changed > 0 {
		out.add(tierConvergence, seconds(f.last), labels...)
	}
	out.count(tierTables, f.tables, labels...)
	if f.tables > 0 {
		out.count(tierEntries, f.entries, labels...)
		out.count(tierLargest, f.largest, labels...)
	}
}

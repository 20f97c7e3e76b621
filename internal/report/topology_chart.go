package report

import (
	"fmt"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// topologyChart draws the lab by tier: every router and link if the results list them, and else the tiers' sizes.
func (sr *studyReport) topologyChart() Chart {
	lab := &sr.Lab
	frame := chart.Frame{
		Title:   "Topology by tier",
		Wide:    true,
		Warning: warning(clockMark(sr.File), "", nil),
		Subtitle: fmt.Sprintf("%s · %s · %s",
			truncate(sr.Study.Name), counted(lab.Nodes, "router"), counted(lab.Links, "link")),
	}
	if sr.replay {
		frame.Subtitle += " · the first snapshot"
	}
	if lab.Map == nil || len(lab.Map.Names) == 0 {
		bars := chart.Bars{X: chart.Axis{Label: "Routers"}}
		for i, routers := range lab.Tiers {
			bars.Bars = append(bars.Bars,
				chart.Bar{Name: fmt.Sprint("Tier ", i+1), Value: float64(routers), Text: number(float64(routers))})
		}
		caption := fmt.Sprintf("The routers in each tier. Links are drawn only for labs with up to %s of them.",
			number(results.MaxMapped))
		return newChart("topology", caption, frame, bars)
	}
	network := chart.Network{Names: lab.Map.Names, Tiers: lab.Map.Tiers, Links: lab.Map.Links}
	network.TargetNodes, network.TargetLinks = sr.targets()
	frame.Note = "Arcs join routers of one tier."
	if len(network.TargetNodes) > 0 {
		frame.Note += " Squares and thick lines: the targets of the faults in trial 1."
	}
	const caption = "Tier 1 is the core. Each router stands near its neighbours in the tiers above and below."
	return newChart("topology", caption, frame, network)
}

// targets returns the routers and links that the first trial's faults hit. Steps with "each" are left out, since they
// hit everything.
func (sr *studyReport) targets() (nodes map[topology.NodeID]bool, links map[topology.Pair]bool) {
	nodes, links = map[topology.NodeID]bool{}, map[topology.Pair]bool{}
	ids := map[string]topology.NodeID{}
	for i, name := range sr.Lab.Map.Names {
		ids[name] = topology.NodeID(i)
	}
	for _, t := range sr.Trials {
		for _, s := range t.Steps {
			if t.Trial != 1 || t.Lab != nil || s.Each != 0 {
				continue
			}
			var hit []topology.NodeID
			for _, name := range s.Target {
				if id, found := ids[name]; found {
					hit = append(hit, id)
					nodes[id] = true
				}
			}
			if len(hit) == 2 && s.Fault.On(fault.OnLinks) {
				links[topology.Link{A: hit[0], B: hit[1]}.Pair()] = true
			}
		}
	}
	return nodes, links
}

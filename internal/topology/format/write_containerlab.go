package format

import (
	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/topology"
)

func writeContainerlab(d *Document) {
	text, _ := ForContainerlab(d.graph, d.title).Marshal() // it refuses only settings that a bare graph has none of
	d.Write(text)
}

// ForContainerlab returns a graph with all its attributes as a containerlab topology, whose nodes have nothing to run.
func ForContainerlab(g *topology.Graph, title string) *clab.Topology {
	d := &Document{graph: g}
	lab := &clab.Topology{
		Name:  stem(title),
		Nodes: make([]clab.Node, len(g.Nodes)),
		Links: make([]clab.Link, len(g.Links)),
	}
	for i, l := range g.Links {
		l.InterfaceA, l.InterfaceB = "", ""
		lab.Links[i] = clab.Link{Ends: make([]clab.End, 2), Vars: linkFields(l).labels()}
	}
	for n, ports := range g.Ports() {
		node := &lab.Nodes[n]
		node.Name = g.Nodes[n].Name
		node.Labels = d.nodeFields(n).labels()
		for _, p := range ports {
			end := 0
			if g.Links[p.Link].B == topology.NodeID(n) {
				end = 1
			}
			lab.Links[p.Link].Ends[end] = clab.End{Node: node.Name, Interface: p.Interface}
		}
	}
	return lab
}

func (f fields) labels() map[string]string {
	if len(f) == 0 {
		return nil
	}
	labels := make(map[string]string, len(f))
	for _, field := range f {
		labels[topology.LabelPrefix+string(field.key)] = field.value
	}
	return labels
}

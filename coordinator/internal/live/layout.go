package live

import (
	"strings"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/topology"
)

// Layout orders a graph's routers as the report's chart does.
func Layout(g *topology.Graph) api.Map {
	m := api.Map{
		Labels: map[topology.NodeID]string{},
		Links:  make([]topology.Pair, len(g.Links)),
		Absent: []topology.LinkID{},
	}
	for n, node := range g.Nodes {
		m.Names = append(m.Names, node.Name)
		if node.City == node.Label {
			node.City = ""
		}
		if label := strings.Trim(node.Label+", "+node.City, ", "); label != "" {
			m.Labels[topology.NodeID(n)] = label
		}
	}
	network := chart.Network{Names: m.Names, Tiers: g.Adjacency(nil).Tiers(g.Core())}
	for id, link := range g.Links {
		m.Links[id] = topology.Pair{link.A, link.B}
		if link.Absent {
			m.Absent = append(m.Absent, topology.LinkID(id))
		} else {
			network.Links = append(network.Links, m.Links[id])
		}
	}
	for _, ordered := range network.Rows() {
		row := api.Row{Tier: network.Tiers[ordered[0]]}
		for _, n := range ordered {
			if !g.Nodes[n].Absent {
				row.Routers = append(row.Routers, topology.NodeID(n))
			}
		}
		if len(row.Routers) > 0 {
			m.Rows = append(m.Rows, row)
		}
	}
	m.Ports = parallelPorts(g)
	return m
}

// parallelPorts returns the interfaces at both ends of each parallel link, which a fault must name to tell it from the
// others.
func parallelPorts(g *topology.Graph) map[topology.LinkID][2]string {
	named := map[topology.LinkID][2]string{}
	joining := make(map[topology.Pair]int, len(g.Links))
	for _, link := range g.Links {
		joining[link.Pair()]++
	}
	if len(joining) == len(g.Links) {
		return named
	}
	for n, ports := range g.Ports() {
		for _, port := range ports {
			if link := g.Links[port.Link]; joining[link.Pair()] > 1 {
				ends := named[port.Link]
				if link.A == topology.NodeID(n) {
					ends[0] = port.Interface
				} else {
					ends[1] = port.Interface
				}
				named[port.Link] = ends
			}
		}
	}
	return named
}

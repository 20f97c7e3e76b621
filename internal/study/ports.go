package study

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/topology"
)

func findLink(g *topology.Graph, ports [][]topology.Port, ends [2]string) (topology.LinkID, error) {
	var nodes [2]topology.NodeID
	var choices [2][]topology.Port
	for i, end := range ends {
		var err error
		if nodes[i], choices[i], err = FindPorts(g, ports, end); err != nil {
			return 0, err
		}
	}
	joining := slices.DeleteFunc(choices[0], func(p topology.Port) bool {
		return p.To != nodes[1] || !slices.ContainsFunc(choices[1], func(q topology.Port) bool {
			return q.Link == p.Link
		})
	})
	switch len(joining) {
	case 0:
		return 0, fmt.Errorf("the lab has no link between %q and %q", ends[0], ends[1])
	case 1:
		return joining[0].Link, nil
	default:
		return 0, fmt.Errorf("%d links join %q and %q; name a port, as in %q",
			len(joining), ends[0], ends[1], ends[0]+":"+joining[0].Interface)
	}
}

// FindPorts returns the ports that "node" or "node:port" means. A port is an interface or its number.
func FindPorts(g *topology.Graph, ports [][]topology.Port, end string) (topology.NodeID, []topology.Port, error) {
	node, err := g.Find(end)
	if err == nil {
		return node, slices.Clone(ports[node]), nil
	}
	colon := strings.LastIndex(end, ":")
	if colon < 0 {
		return 0, nil, err
	}
	if node, err = g.Find(end[:colon]); err != nil {
		return 0, nil, err
	}
	for i, p := range ports[node] {
		if name := end[colon+1:]; p.Interface == name || fmt.Sprint(i+1) == name {
			return node, []topology.Port{p}, nil
		}
	}
	return 0, nil, fmt.Errorf("node %q has no port %q", end[:colon], end[colon+1:])
}

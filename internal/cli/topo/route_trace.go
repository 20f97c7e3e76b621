package topo

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/topology"
)

// A computedRoute is a path worked out with no router running. It ends early where there is no route.
type computedRoute struct {
	From      string   `json:"from"`
	To        string   `json:"to"`
	Delivered bool     `json:"delivered"`
	Path      []string `json:"path"`
	Domains   []string `json:"domains"`
}

func findEnds(in *input, g *topology.Graph, names []string) (pair topology.Pair, err error) {
	for i, name := range names {
		if pair[i], err = g.Find(name); err != nil {
			return pair, in.wrapError(err)
		}
	}
	return pair, nil
}

func (c commands) traceTRP(path string, ends []string) error {
	in, err := c.readTopology(path)
	if err != nil {
		return err
	}
	lab, err := c.buildLab(in)
	if err != nil {
		return err
	}
	pair, err := findEnds(in, lab.Graph, ends)
	if err != nil {
		return err
	}
	hops, arrived := trpmodel.Settle(lab.Graph).Path(nil, pair[0], pair[1])
	return c.printRoute(policy.NewMap(lab.Graph), pair, hops, arrived)
}

func (c commands) printRoute(m *policy.Map, pair topology.Pair, hops []topology.NodeID, arrived bool) error {
	nodes := m.Graph.Nodes
	route := computedRoute{From: nodes[pair[0]].Name, To: nodes[pair[1]].Name, Delivered: arrived}
	rows := [][]string{{"HOP", "NODE", "DOMAIN"}}
	for i, n := range hops {
		route.Path = append(route.Path, nodes[n].Name)
		route.Domains = append(route.Domains, m.DomainOf(n))
		rows = append(rows, []string{strconv.Itoa(i), nodes[n].Name, m.DomainOf(n)})
	}
	// Where each node is its own domain, as in an AS graph, that column adds nothing.
	if slices.Equal(route.Path, route.Domains) {
		for i := range rows {
			rows[i] = rows[i][:2]
		}
	}
	route.Domains = slices.Compact(route.Domains)
	err := c.PrintTable(route, rows)
	if err == nil && !arrived {
		return fmt.Errorf("%s has no route to %s", route.Path[len(route.Path)-1], route.To)
	}
	return err
}

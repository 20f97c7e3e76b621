package cli

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/model"
	"github.com/tierlab/tierlab/internal/topology/policy"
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
			return pair, in.blame(err)
		}
	}
	return pair, nil
}

func (a *app) traceTRP(path string, ends []string) error {
	in, err := a.readTopology(path)
	if err != nil {
		return err
	}
	lab, err := a.buildLab(in)
	if err != nil {
		return err
	}
	pair, err := findEnds(in, lab.Graph, ends)
	if err != nil {
		return err
	}
	hops, arrived := model.Settle(lab.Graph).Path(nil, pair[0], pair[1])
	return a.printRoute(policy.NewMap(lab.Graph), pair, hops, arrived)
}

func (a *app) printRoute(m *policy.Map, pair topology.Pair, hops []topology.NodeID, arrived bool) error {
	nodes := m.Graph.Nodes
	route, rows := computedRoute{From: nodes[pair[0]].Name, To: nodes[pair[1]].Name, Delivered: arrived}, [][]string{{"HOP", "NODE", "DOMAIN"}}
	for i, n := range hops {
		route.Path, route.Domains = append(route.Path, nodes[n].Name), append(route.Domains, m.DomainOf(n))
		rows = append(rows, []string{strconv.Itoa(i), nodes[n].Name, m.DomainOf(n)})
	}
	if slices.Equal(route.Path, route.Domains) {
		for i := range rows {
			rows[i] = rows[i][:2]
		}
	}
	route.Domains = slices.Compact(route.Domains)
	err := present(a, route, func(w io.Writer) error { return report.Table(w, rows) })
	if err == nil && !arrived {
		return fmt.Errorf("%s has no route to %s", route.Path[len(route.Path)-1], route.To)
	}
	return err
}

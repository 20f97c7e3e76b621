package topostats

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A City counts the routers of one point of presence. A backbone router has a link to another known
// city, an access router has one neighbour at most, and distribution routers are the rest.
type City struct {
	Name         string `json:"name"`
	Routers      int    `json:"routers"`
	Links        int    `json:"links"`
	Backbone     int    `json:"backbone"`
	Distribution int    `json:"distribution"`
	Access       int    `json:"access"`
}

// cities lists the known cities, largest first.
func cities(g *topology.Graph) (list []City) {
	if !g.HasCities() {
		return nil
	}
	backbone := backboneMarks(g)
	links := linksByCity(g)
	index := map[string]int{}
	for n, edges := range g.Adjacency(nil) {
		name := g.Nodes[n].City
		if name == "" {
			continue
		}
		if _, ok := index[name]; !ok {
			index[name] = len(list)
			list = append(list, City{Name: name, Links: links[name]})
		}
		city := &list[index[name]]
		switch city.Routers++; {
		case backbone[n]:
			city.Backbone++
		case len(edges) > 1:
			city.Distribution++
		default:
			city.Access++
		}
	}
	slices.SortFunc(list, func(a, b City) int { return cmp.Or(b.Routers-a.Routers, cmp.Compare(a.Name, b.Name)) })
	return list
}

func backboneMarks(g *topology.Graph) []bool {
	marks := make([]bool, len(g.Nodes))
	for _, n := range tiers.BackboneRouters(g) {
		marks[n] = true
	}
	return marks
}

func linksByCity(g *topology.Graph) map[string]int {
	links := map[string]int{}
	for _, l := range g.Links {
		if city := g.Nodes[l.A].City; city == g.Nodes[l.B].City {
			links[city]++
		}
	}
	return links
}

// A Tier describes the routers whose primary addresses have the same length.
type Tier struct {
	Tier    int `json:"tier"`
	Routers int `json:"routers"`
	// A provider has a customer or, on links with no relationship, a child. The rest are stubs.
	Providers int   `json:"providers"`
	Stubs     int   `json:"stubs"`
	Table     Range `json:"table"`
	// Tree is over the providers, and counts the routers whose primary address changes with one's
	// own, itself included. It is null in a tier of stubs.
	Tree        *Range `json:"tree"`
	LargestTree string `json:"largest_tree,omitempty"`
}

func byTier(lab *topology.Graph, net *trpmodel.Network) (list []Tier) {
	sizes := trees(net)
	hasChild := make([]bool, len(lab.Nodes))
	for _, held := range net.Addresses {
		for _, a := range held {
			if a.Parent != nil {
				hasChild[a.Parent.Owner] = true
			}
		}
	}
	for _, l := range lab.Links {
		hasChild[l.A] = hasChild[l.A] || l.Relation == topology.Provider
	}
	for n, held := range net.Addresses {
		if len(held) == 0 {
			continue
		}
		for len(list) < held[0].Tier {
			list = append(list, Tier{Tier: len(list) + 1})
		}
		tier := &list[held[0].Tier-1]
		_, entries := net.Table(topology.NodeID(n))
		tier.Table.add(entries)
		tier.Routers++
		if !hasChild[n] {
			tier.Stubs++
			continue
		}
		tier.Providers++
		if tier.Tree == nil {
			tier.Tree = &Range{}
		}
		if sizes[n] > tier.Tree.Max {
			tier.LargestTree = lab.Nodes[n].Name
		}
		tier.Tree.add(sizes[n])
	}
	return list
}

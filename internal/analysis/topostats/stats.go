// Package topostats analyses a topology, and the lab made from it, as chapter 5 of Nozaki's thesis does.
package topostats

import (
	"slices"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// Stats describes a graph as it was read, and then its lab.
type Stats struct {
	Shape
	Cities []City `json:"cities,omitempty"`

	Lab  Size       `json:"lab"`
	Core tiers.Rule `json:"core"`
	// Tiers counts the routers in each tier, and Unaddressed those with no way up.
	Tiers       []int     `json:"tiers"`
	Unaddressed int       `json:"unaddressed"`
	ByTier      []Tier    `json:"by_tier"`
	Addresses   Addresses `json:"addresses"`
	// TableMax and StretchMean repeat the two figures that scripts want most.
	TableMax    int      `json:"table_max"`
	Tables      Tables   `json:"tables"`
	StretchMean *float64 `json:"stretch_mean"`
	Paths       Paths    `json:"paths"`
	// Nesting is set if the lab has clouds.
	Nesting *Nesting `json:"nesting,omitempty"`
	Routers []Router `json:"routers,omitempty"`

	// grouped says that the file could give the lab clouds.
	grouped clouds.Rule
}

// Size counts a lab's routers and links, parallel ones included.
type Size struct {
	Nodes int `json:"nodes"`
	Links int `json:"links"`
}

// Shape describes a graph with parallel links counted once.
type Shape struct {
	Nodes         int `json:"nodes"`
	Links         int `json:"links"`
	ParallelLinks int `json:"parallel_links"`
	Components    int `json:"components"`
	MaxDegree     int `json:"max_degree"`
	ProviderLinks int `json:"provider_links"`
	PeerLinks     int `json:"peer_links"`
}

// A Router is one router's share of the figures.
type Router struct {
	Name      string   `json:"name"`
	Label     string   `json:"label,omitempty"`
	Addresses []string `json:"addresses"`
	Table     int      `json:"table"`
	// Cloud and Nested are set if the lab has clouds.
	Cloud  string   `json:"cloud,omitempty"`
	Nested []string `json:"nested,omitempty"`
}

// Options say how to analyse.
type Options struct {
	// Seed fixes the pairs whose paths are followed in a large lab.
	Seed seed.Seed
	// Routers asks for a list of every router.
	Routers bool
}

// Analyse describes a graph and the lab that was built from it.
func Analyse(g *topology.Graph, lab *tiers.Lab, options Options) *Stats {
	simple := withoutParallels(g)
	net := trpmodel.Settle(lab.Graph)
	s := &Stats{
		Shape: shape(simple), Cities: cities(simple),
		Lab: Size{len(lab.Graph.Nodes), len(lab.Graph.Links)}, Core: lab.Core, Tiers: tiers.Counts(lab.Graph),
		ByTier: byTier(lab.Graph, net), Addresses: addresses(lab.Graph, net), Tables: tables(lab.Graph, net),
		Paths: paths(lab.Graph, net, options.Seed.Stream("stretch")),
	}
	s.ParallelLinks = len(g.Links) - len(simple.Links)
	s.TableMax = s.Tables.TRP.Max
	s.StretchMean = s.Paths.StretchMean
	var nest *trpmodel.Nest
	if lab.Clouds != "" {
		nest = trpmodel.SettleNested(clouds.Of(lab.Graph))
		s.Nesting = nesting(lab.Clouds, net, nest)
	}
	for _, rule := range []clouds.Rule{clouds.Cities, clouds.Domains} {
		if rule.Groups(lab.Graph) {
			s.grouped = rule
		}
	}
	for n, held := range net.Addresses {
		if len(held) == 0 {
			s.Unaddressed++
		}
		if options.Routers {
			r := Router{Name: lab.Graph.Nodes[n].Name, Label: lab.Graph.Nodes[n].Label, Addresses: trpmodel.Texts(held)}
			if nest != nil {
				r.Cloud = nest.Outer.Nodes[nest.Of[n]].Name
				r.Nested = trpmodel.Texts(nest.Addresses(topology.NodeID(n)))
			}
			_, r.Table = net.Table(topology.NodeID(n))
			s.Routers = append(s.Routers, r)
		}
	}
	return s
}

func withoutParallels(g *topology.Graph) *topology.Graph {
	repeated := make([]bool, len(g.Links))
	seenFrom := slices.Repeat([]int{-1}, len(g.Nodes))
	for n, edges := range g.Adjacency(nil) {
		for _, e := range edges {
			if seenFrom[e.To] == n {
				repeated[e.Link] = true
			}
			seenFrom[e.To] = n
		}
	}
	if !slices.Contains(repeated, true) {
		return g
	}
	simple := &topology.Graph{Nodes: g.Nodes}
	for i, l := range g.Links {
		if !repeated[i] {
			simple.Links = append(simple.Links, l)
		}
	}
	return simple
}

func shape(g *topology.Graph) Shape {
	adjacency := g.Adjacency(nil)
	s := Shape{Nodes: len(g.Nodes), Links: len(g.Links), Components: len(adjacency.Components())}
	for _, edges := range adjacency {
		s.MaxDegree = max(s.MaxDegree, len(edges))
	}
	for _, l := range g.Links {
		switch l.Relation {
		case topology.Provider:
			s.ProviderLinks++
		case topology.Peer:
			s.PeerLinks++
		case topology.Unrelated:
		}
	}
	return s
}

// A Range sums up one figure over many routers or addresses.
type Range struct {
	Mean float64 `json:"mean"`
	Max  int     `json:"max"`

	count, total int
}

func (r *Range) add(value int) {
	r.count++
	r.total += value
	r.Max = max(r.Max, value)
	r.Mean = float64(r.total) / float64(r.count)
}

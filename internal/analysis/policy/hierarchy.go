package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A Hierarchy is the transit domains in tiers, and the policy that follows from them.
type Hierarchy struct {
	// Tiers names the domains of each tier, from the core.
	Tiers  [][]string
	Policy *Policy
}

// transit returns the graph whose nodes are the domains, and whose links join two that are not stubs.
func (m *Map) transit() *topology.Graph {
	g := &topology.Graph{Nodes: make([]topology.Node, len(m.domains))}
	for i, d := range m.domains {
		g.Nodes[i].Name = d.Name
		for _, b := range d.borders {
			link := topology.Link{A: topology.NodeID(i), B: topology.NodeID(b.to)}
			switch {
			case d.Stub || m.domains[b.to].Stub || b.class == Provider || b.class != Customer && link.A > link.B:
				continue
			case b.class == Customer:
				link.Relation = topology.Provider
			case b.class != Unrelated:
				link.Relation = topology.Peer
			}
			g.Links = append(g.Links, link)
		}
	}
	return g
}

func (m *Map) names(tierOf []int) [][]string {
	names := make([][]string, slices.Max(tierOf))
	for d, tier := range tierOf {
		if tier > 0 {
			names[tier-1] = append(names[tier-1], m.domains[d].Name)
		}
	}
	return names
}

// ByRelationships tiers the domains along the file's provider links, from the clique that a lab would have.
func (m *Map) ByRelationships(strict bool) *Hierarchy {
	g := m.transit()
	declared := m.Graph.Core()
	if len(declared) == 0 {
		declared = m.Graph.Clique
	}
	for _, n := range declared {
		if d := topology.NodeID(m.of[n]); !slices.Contains(g.Clique, d) {
			g.Clique = append(g.Clique, d)
		}
	}
	core, _ := tiers.CliqueOf(g)
	return &Hierarchy{m.names(g.Adjacency(nil).Tiers(core)), ByRelationships(strict)}
}

// AroundClique tiers the transit domains by their distance from a clique of them, whatever
// relationships the file gives. A size of zero asks for the largest that a short search finds.
func (m *Map) AroundClique(size int) (*Hierarchy, error) {
	const mostRules = 4_000_000
	adjacency := m.transit().Adjacency(nil)
	var candidates []topology.NodeID
	for i, d := range m.domains {
		if !d.Stub {
			candidates = append(candidates, topology.NodeID(i))
		}
	}
	if len(candidates) == 0 {
		return nil, errors.New("the graph has no transit domain")
	}
	core, err := findClique(adjacency, candidates, size)
	if err != nil {
		return nil, err
	}
	_, tierOf := adjacency.Spread(core, nil)
	h := &Hierarchy{Tiers: m.names(tierOf), Policy: &Policy{}}
	for _, d := range candidates {
		if !m.addRules(h.Policy, DomainID(d), tierOf, mostRules) {
			return nil, fmt.Errorf("the policy would have more than the limit of %d rules", mostRules)
		}
	}
	return h, nil
}

// addRules treats a neighbour that is nearer the core as a provider, one that is as near as a peer, and any other as a
// customer. It reports whether the rules stay within a limit.
func (m *Map) addRules(p *Policy, d DomainID, tierOf []int, limit int) bool {
	var unpaid []Match
	for _, b := range m.domains[d].borders {
		neighbour := m.domains[b.to]
		if neighbour.speaker < 0 {
			continue
		}
		rank := cmp.Compare(tierOf[b.to], tierOf[d])
		if neighbour.Stub {
			rank = 1
		}
		p.Imports = append(p.Imports,
			Import{Domain: Named(d), From: Named(b.to), Destination: Any, Preference: DefaultPreference + rank})
		if rank <= 0 {
			unpaid = append(unpaid, Named(b.to))
		}
	}
	if len(p.Imports)+len(p.Exports)+len(unpaid)*len(unpaid) > limit {
		return false
	}
	for _, from := range unpaid {
		for _, to := range unpaid {
			if from != to {
				p.Exports = append(p.Exports, Export{Named(d), Any, from, to})
			}
		}
	}
	return true
}

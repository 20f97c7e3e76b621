package clouds

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/formation"
)

// A Rule says where clouds come from. The empty rule makes none.
type Rule string

// Auto uses the file's labels, or else its domains. Failing both it is Formed, which builds clouds around the lab's
// tier 1.
const (
	Auto    Rule = "auto"
	Labels  Rule = "labels"
	Domains Rule = "domains"
	Cities  Rule = "cities"
	Formed  Rule = "formed"
)

// Rules lists them.
var Rules = []Rule{Auto, Labels, Domains, Cities, Formed}

// name returns the cloud that a rule puts a router in, if any.
func (r Rule) name(n topology.Node) string {
	switch r {
	case Labels:
		return n.Cloud
	case Domains:
		return n.Domain.Name
	case Cities:
		return n.City
	default:
		return ""
	}
}

// Groups reports whether the rule would put any two routers of a graph in one cloud.
func (r Rule) Groups(g *topology.Graph) bool {
	seen := map[string]bool{}
	return slices.ContainsFunc(g.Nodes, func(n topology.Node) bool {
		name := r.name(n)
		shared := seen[name] && name != ""
		seen[name] = true
		return shared
	})
}

// For returns the rule that r stands for in a graph, or why the graph cannot have it.
func (r Rule) For(g *topology.Graph) (Rule, error) {
	finds := func(r Rule) bool {
		return slices.ContainsFunc(g.Nodes, func(n topology.Node) bool { return r.name(n) != "" })
	}
	switch {
	case r == "" || r == Formed:
	case !slices.Contains(Rules, r):
		return "", fmt.Errorf("%s is no rule for clouds; use auto, labels, domains, cities or formed",
			wording.Excerpt(string(r)))
	case r == Auto && finds(Labels):
		return Labels, nil
	case r == Auto && Domains.Groups(g):
		return Domains, nil
	case r == Auto:
		return Formed, nil
	case finds(r):
	case r == Labels:
		return "", errors.New("the rule for clouds is labels, but no node has the label tierlab.cloud")
	default:
		return "", fmt.Errorf("the rule for clouds is %s, but the file gives none", r)
	}
	return r, nil
}

// Assign gives each router of g the name of its cloud. Formed needs g to have its tier 1. A group that is not connected
// by its own links becomes a cloud for each part, and is listed in split.
func (r Rule) Assign(g *topology.Graph) (split []string) {
	var formed []string
	if r == Formed {
		formed = formation.Form(g)
	}
	taken := map[string]bool{}
	for i := range g.Nodes {
		n := &g.Nodes[i]
		n.Cloud = r.name(*n)
		if r == Formed {
			n.Cloud = formed[i]
		}
		taken[n.Cloud] = true
	}
	for _, c := range Of(g).Clouds {
		name := g.Nodes[c.Members[0]].Cloud
		parts := c.parts()
		if len(parts) > 1 {
			split = append(split, name)
		}
		serial := 1
		for _, part := range parts[1:] {
			other := name
			for ; taken[other]; other = fmt.Sprintf("%s (%d)", name, serial) {
				serial++
			}
			for _, inside := range part {
				g.Nodes[c.Members[inside]].Cloud = other
			}
			taken[other] = true
		}
	}
	return split
}

// parts returns the groups that the cloud's own links join, the largest first.
func (c *Cloud) parts() [][]topology.NodeID {
	parts := c.Inside.Adjacency(nil).Components()
	slices.SortStableFunc(parts, func(a, b []topology.NodeID) int { return len(b) - len(a) })
	return parts
}

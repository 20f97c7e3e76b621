package tiers

import (
	"errors"
	"slices"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// chooseCloudRule settles the rule on the whole graph, before any sample is taken. A labelled cloud that is not
// connected there is the user's mistake, while in a sample it is not.
func (l *Lab) chooseCloudRule(g *topology.Graph, rule clouds.Rule) (err error) {
	if rule == "" && l.Core == Clouds {
		rule = clouds.Auto
	}
	if l.Clouds, err = rule.For(g); err != nil || l.Clouds != clouds.Labels {
		return err
	}
	return clouds.Of(g).CheckConnected()
}

// namedClouds returns the layout that the file's own names give, or nil if they give fewer than two clouds.
func (l *Lab) namedClouds() *clouds.Layout {
	if l.Clouds == "" || l.Clouds == clouds.Formed {
		return nil
	}
	g := *l.Graph
	g.Nodes = slices.Clone(g.Nodes)
	l.Clouds.Assign(&g)
	if layout := clouds.Of(&g); len(layout.Outer.Links) > 0 {
		return layout
	}
	return nil
}

// cloudCore applies the rule for tier 1 to the graph of clouds, and returns every router of the chosen clouds.
func (l *Lab) cloudCore() (core []topology.NodeID, _ error) {
	layout := l.namedClouds()
	if layout == nil {
		return nil, errors.New("the core rule is clouds, but labels, domains or cities give the lab fewer than two")
	}
	outer := layout.Outer
	for _, n := range l.Graph.Clique {
		if !slices.Contains(outer.Clique, layout.Of[n]) {
			outer.Clique = append(outer.Clique, layout.Of[n])
		}
	}
	chosen := transitClouds(outer)
	if outer.HasRelations() {
		chosen, _ = CliqueOf(outer)
	} else if chosen == nil {
		chosen = denseCore(outer.Adjacency(nil))
	}
	for _, id := range chosen {
		core = append(core, layout.Clouds[id].Members...)
	}
	return core, nil
}

// transitClouds returns the largest connected group of transit domains, where some domains are stubs.
func transitClouds(outer *topology.Graph) []clouds.ID {
	if !slices.ContainsFunc(outer.Nodes, func(n topology.Node) bool { return n.Domain.Stub }) {
		return nil
	}
	return largestGroup(outer, func(n topology.NodeID) bool {
		return outer.Nodes[n].Domain.Name != "" && !outer.Nodes[n].Domain.Stub
	})
}

// makeClouds gives each router of the finished lab its cloud, and each cloud a tier 1 of its own. If the lab is only a
// part of its file, a cloud whose inner numbers are no longer valid gets new ones.
func (l *Lab) makeClouds(cut bool) error {
	g := l.Graph
	if split := l.Clouds.Assign(g); len(split) > 0 {
		l.notice("%d group(s) of routers, such as %s, are not connected by their own links, "+
			"so each of their parts is a cloud", len(split), wording.Excerpt(split[0]))
	}
	for _, c := range clouds.Of(g).Clouds {
		if len(c.Members) == 1 || len(c.Inside.Core()) > 0 && (!cut || c.CheckCore() == nil) {
			continue
		}
		core := largestGroup(&c.Inside, func(inside topology.NodeID) bool {
			return g.Nodes[c.Members[inside]].Tier1 != 0
		})
		if len(core) < 2 {
			core = denseCore(c.Inside.Adjacency(nil))
		}
		for _, n := range c.Members {
			g.Nodes[n].Inner = 0
		}
		for i, inside := range core {
			g.Nodes[c.Members[inside]].Inner = uint32(i + 1)
		}
	}
	return clouds.Of(g).Check()
}

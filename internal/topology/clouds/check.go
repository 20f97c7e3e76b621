package clouds

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// maxTier is the deepest tier that an address can name.
const maxTier = 63

// CheckConnected reports the first cloud that its own links do not join.
func (l *Layout) CheckConnected() error {
	for id, c := range l.Clouds {
		if parts := c.parts(); len(parts) > 1 {
			return fmt.Errorf("cloud %s is not connected: its own links leave it in %d parts, "+
				"with no path from %s to %s; link them, or make them two clouds",
				wording.Excerpt(l.Outer.Nodes[id].Name), len(parts), c.Inside.Nodes[parts[0][0]].Name,
				c.Inside.Nodes[parts[1][0]].Name)
		}
	}
	return nil
}

// Check reports the first reason why routers could not give the layout its addresses.
func (l *Layout) Check() error {
	if err := l.CheckConnected(); err != nil {
		return err
	}
	for id, c := range l.Clouds {
		if err := c.CheckCore(); err != nil {
			return fmt.Errorf("cloud %s: %w", wording.Excerpt(l.Outer.Nodes[id].Name), err)
		}
	}
	return nil
}

// CheckCore reports what is wrong with a connected cloud's own tier 1.
func (c *Cloud) CheckCore() error {
	nodes := c.Inside.Nodes
	core := c.Inside.Core()
	adjacency := c.Inside.Adjacency(nil)
	if len(core) == 0 {
		return fmt.Errorf("none of its %d routers is in its inner tier 1", len(nodes))
	}
	_, joined := adjacency.Spread(core[:1], func(e topology.Edge) bool { return nodes[e.To].Tier1 != 0 })
	numbered := map[uint32]string{}
	for _, n := range core {
		if other, ok := numbered[nodes[n].Tier1]; ok {
			return fmt.Errorf("%s and %s have the same inner_tier1", other, nodes[n].Name)
		}
		numbered[nodes[n].Tier1] = nodes[n].Name
		if joined[n] == 0 {
			return fmt.Errorf("no links among the routers of its inner tier 1 join %s to %s; "+
				"give those between them an inner_tier1 too", nodes[core[0]].Name, nodes[n].Name)
		}
	}
	if depth := slices.Max(adjacency.Tiers(core)); depth > maxTier {
		return fmt.Errorf("it is %d tiers deep inside, and addresses end at tier %d; give more of its routers an "+
			"inner_tier1", depth, maxTier)
	}
	return nil
}

package topostats

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// Nesting compares nested addresses with those that the same lab has without clouds.
type Nesting struct {
	Rule clouds.Rule `json:"rule"`
	// Clouds counts those of one router too. Borders are the routers with a link to another cloud.
	Clouds  int   `json:"clouds"`
	Size    Range `json:"size"`
	Borders int   `json:"borders"`
	// OuterTiers and InnerTiers are the deepest at each level.
	OuterTiers int `json:"outer_tiers"`
	InnerTiers int `json:"inner_tiers"`
	// Bits is over the primary addresses, with both halves.
	Bits Range `json:"bits"`
	// Router is the churn when one router's address changes. It leaves out clouds of one, whose only address is an
	// outer one.
	Router Churn `json:"router_churn"`
	// ByTier has the churn when a cloud is renumbered or re-homed.
	ByTier []CloudTier `json:"cloud_churn"`
}

// Churn counts the routers that must learn a new address.
type Churn struct {
	Flat   Range `json:"flat"`
	Nested Range `json:"nested"`
}

// A CloudTier is the clouds of one outer tier.
type CloudTier struct {
	Tier   int `json:"tier"`
	Clouds int `json:"clouds"`
	// Flat counts a cloud's routers and those whose primary address descends from one of them.
	// Nested counts the heads and borders of the clouds in its Tree, since only they hold an outer address.
	Churn
	Tree Range `json:"tree"`
	// Largest is the cloud with the most churn when flat.
	Largest string `json:"largest"`
}

// descent adds each primary address's weight to the group of its own router, and to the groups of its ancestors.
func descent(
	net *trpmodel.Network, groups int, groupOf func(topology.NodeID) topology.NodeID, weight func(holder int) int,
) []int {
	totals := make([]int, groups)
	counted := slices.Repeat([]int{-1}, groups)
	for holder, held := range net.Addresses {
		if len(held) == 0 {
			continue
		}
		for a := held[0]; a != nil; a = a.Parent {
			if group := groupOf(a.Owner); counted[group] != holder {
				counted[group] = holder
				totals[group] += weight(holder)
			}
		}
	}
	return totals
}

func itself(n topology.NodeID) topology.NodeID { return n }

func once(int) int { return 1 }

// trees returns, for each router, how many routers get a new primary address when it does. That includes the router
// itself.
func trees(net *trpmodel.Network) []int { return descent(net, len(net.Addresses), itself, once) }

func nesting(rule clouds.Rule, flat *trpmodel.Network, nest *trpmodel.Nest) *Nesting {
	s := &Nesting{Rule: rule, Clouds: len(nest.Clouds)}
	flatTrees := trees(flat)
	border := nest.Borders()
	holders := make([]int, len(nest.Clouds))
	for id, c := range nest.Clouds {
		s.Size.add(len(c.Members))
		head := c.Head()
		innerTrees := trees(nest.Inside[id])
		for inside, n := range c.Members {
			if border[n] {
				s.Borders++
			}
			if border[n] || n == head {
				holders[id]++
			}
			if held := nest.Addresses(n); len(held) > 0 {
				s.Bits.add(held[0].Bits())
			}
			if len(c.Members) > 1 {
				s.Router.Flat.add(flatTrees[n])
				s.Router.Nested.add(innerTrees[inside])
				s.InnerTiers = max(s.InnerTiers, nest.Inside[id].Addresses[inside][0].Tier)
			}
		}
	}
	s.ByTier = cloudTiers(flat, nest, holders)
	s.OuterTiers = len(s.ByTier)
	return s
}

func cloudTiers(flat *trpmodel.Network, nest *trpmodel.Nest, holders []int) (list []CloudTier) {
	without := descent(flat, len(nest.Clouds), func(n topology.NodeID) clouds.ID { return nest.Of[n] }, once)
	with := descent(nest.Between, len(nest.Clouds), itself, func(id int) int { return holders[id] })
	tree := trees(nest.Between)
	for id, held := range nest.Between.Addresses {
		if len(held) == 0 {
			continue
		}
		for len(list) < held[0].Tier {
			list = append(list, CloudTier{Tier: len(list) + 1})
		}
		tier := &list[held[0].Tier-1]
		tier.Clouds++
		if without[id] > tier.Flat.Max {
			tier.Largest = nest.Outer.Nodes[id].Name
		}
		tier.Flat.add(without[id])
		tier.Nested.add(with[id])
		tier.Tree.add(tree[id])
	}
	return list
}

func (n *Nesting) overview() []string {
	return []string{
		"clouds",
		fmt.Sprintf("%d by the rule %s, of up to %d routers; %d border routers; %d outer and %d inner tier(s)",
			n.Clouds, n.Rule, n.Size.Max, n.Borders, n.OuterTiers, n.InnerTiers),
	}
}

func (n *Nesting) rows() [][]string {
	rows := [][]string{
		{
			"ROUTERS READDRESSED WITH", "CASES", "FLAT MEAN", "FLAT MAX", "NESTED MEAN", "NESTED MAX", "MOST CLOUDS",
			"LARGEST",
		},
	}
	for _, t := range n.ByTier {
		rows = append(rows, slices.Concat(numbers(fmt.Sprint("a cloud of tier ", t.Tier), t.Clouds), t.Flat.cells(),
			t.Nested.cells(), []string{strconv.Itoa(t.Tree.Max), cmp.Or(t.Largest, "-")}))
	}
	if n.Router.Flat.count == 0 {
		return rows
	}
	return append(rows, slices.Concat(numbers("a router, inside its cloud", n.Router.Flat.count), n.Router.Flat.cells(),
		n.Router.Nested.cells(), []string{"0", "-"}))
}

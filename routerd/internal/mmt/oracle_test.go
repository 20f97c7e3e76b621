package mmt_test

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

const none = -1

// An oracle knows what docs/mmt.md promises of a quiet cloud. It has only the links and the
// configurations to go by, and none of the protocol's code.
type oracle struct {
	cloud
	limits
	// beyond has the router past each digit of each router, over the links that work.
	beyond []map[string]int
	// distance has, for each live root, the hops to each router that it is joined to.
	distance map[int]map[int]int
}

func newOracle(c cloud) oracle {
	configs := c.Scenario.Routers
	o := oracle{
		cloud:    c,
		limits:   limits{configs[0].MeshHops, configs[0].MeshIDs},
		beyond:   make([]map[string]int, c.Size),
		distance: map[int]map[int]int{},
	}
	for router := range c.Size {
		o.beyond[router] = map[string]int{}
	}
	for link, ends := range c.Scenario.Links {
		if c.Works(link) {
			for side, near := range ends {
				digit := configs[near.Router].Ports[near.Port-1].Digit
				o.beyond[near.Router][strconv.Itoa(int(digit))] = ends[1-side].Router
			}
		}
	}
	for root, config := range configs {
		if config.Tier1 == 0 || c.Machine(root) == nil {
			continue
		}
		hops := map[int]int{root: 0}
		for queue := []int{root}; len(queue) > 0; queue = queue[1:] {
			for _, next := range o.beyond[queue[0]] {
				if _, seen := hops[next]; !seen {
					hops[next] = hops[queue[0]] + 1
					queue = append(queue, next)
				}
			}
		}
		o.distance[root] = hops
	}
	return o
}

// lowest returns the root with the lowest number within some hops of a router.
func (o oracle) lowest(router, within int) int {
	best := none
	for root, distance := range o.distance {
		hops, joined := distance[router]
		lower := best == none || o.Scenario.Routers[root].Tier1 < o.Scenario.Routers[best].Tier1
		if joined && hops <= within && lower {
			best = root
		}
	}
	return best
}

func (o oracle) head(router int) int {
	if home := o.lowest(router, o.hops); home != none && o.lowest(home, o.hops) == home {
		return home
	}
	return none
}

// path returns the routers that an id passes, or nil if it takes a link that does not work or passes a router twice.
func (o oracle) path(root int, id string) []int {
	digits, path := strings.Split(id, ":"), []int{root}
	if digits[0] != strconv.Itoa(int(o.Scenario.Routers[root].Tier1)) {
		return nil
	}
	for _, digit := range digits[1:] {
		next, ok := o.beyond[path[len(path)-1]][digit]
		if !ok || slices.Contains(path, next) {
			return nil
		}
		path = append(path, next)
	}
	return path
}

// checkTree compares all routers' ids in one tree, and the root's table, with the links.
func (o oracle) checkTree(t simtest.Fataler, root int, held []map[int][]string) {
	t.Helper()
	members := map[int][]string{}
	for router := range o.Size {
		ids := held[router][root]
		hops, joined := o.distance[root][router]
		within := joined && hops <= o.hops
		if within != (len(ids) > 0) || len(ids) > o.limits.ids || within && strings.Count(ids[0], ":") != hops {
			t.Fatalf("router %d is %d hops from root %d (joined: %v), and has its ids %v",
				router, hops, root, joined, ids)
		}
		for _, id := range ids {
			path := o.path(root, id)
			if path == nil || path[len(path)-1] != router || len(path)-1 > o.hops {
				t.Fatalf("router %d has the id %s, whose path is %v", router, id, path)
			}
			// A neighbour with room for an id has no reason to go without one.
			for digit, next := range o.beyond[router] {
				child, has := id+":"+digit, held[next][root]
				possible := len(path) <= o.hops && o.path(root, child) != nil
				if possible && len(has) < o.limits.ids && !slices.Contains(has, child) {
					t.Fatalf("router %d has only %v, and could have %s", next, has, child)
				}
			}
		}
		if len(ids) > 0 && router != root {
			members[router] = ids
		}
	}
	if got := o.table(root, "members"); !maps.EqualFunc(got, members, slices.Equal) {
		t.Fatalf("root %d lists\n%v\nand its members hold\n%v", root, got, members)
	}
}

func (o oracle) checkRouter(t simtest.Fataler, router int, held map[int][]string) {
	t.Helper()
	for root, ids := range held {
		if o.distance[root] == nil {
			t.Fatalf("router %d has the ids %v from %d, which is no live root", router, ids, root)
		}
	}
	head := none
	if named := o.interior(router).Head(); named.Router != 0 {
		head = simtest.RouterAt(named.Router.Loopback())
	}
	if head != o.head(router) {
		t.Fatalf("router %d has the head %d, not %d", router, head, o.head(router))
	}
	lowest := o.lowest(router, o.Size)
	beyond := lowest != o.lowest(router, o.hops)
	if o.Status(router).BeyondHopLimit != beyond || beyond && o.table(lowest, "refused")[router] == nil {
		t.Fatalf("router %d is %d hops from root %d, which refuses %v; its status is %+v",
			router, o.distance[lowest][router], lowest, o.table(lowest, "refused"), o.Status(router))
	}
}

// promised lists the pairs that have the same head.
func (o oracle) promised() [][2]int {
	return slices.DeleteFunc(o.AllPairs(), func(pair [2]int) bool {
		return o.head(pair[0]) == none || o.head(pair[0]) != o.head(pair[1])
	})
}

func (o oracle) checkDelivery(t simtest.Fataler, rounds int) {
	t.Helper()
	pairs := o.promised()
	arrived := o.Deliver(pairs, rounds)
	for _, pair := range pairs {
		if !arrived[pair] {
			t.Fatalf("router %d does not reach router %d; a trace gives %+v",
				pair[0], pair[1], o.Path(pair[0], pair[1]))
		}
	}
}

// checkQuiet checks all that is promised of a cloud once its links lose nothing.
func checkQuiet(t simtest.Fataler, c cloud) {
	t.Helper()
	c.DeepestTier = 0
	c.Settle(t)
	if c.DeepestTier > c.Size {
		t.Fatalf("an id reached %d digits among %d routers", c.DeepestTier, c.Size)
	}
	o, held := newOracle(c), make([]map[int][]string, c.Size)
	for router := range c.Size {
		held[router] = c.table(router, "ids")
		if c.Machine(router) != nil {
			o.checkRouter(t, router, held[router])
		}
	}
	for _, root := range slices.Sorted(maps.Keys(o.distance)) {
		o.checkTree(t, root, held)
	}
	c.MostHops = 0
	o.checkDelivery(t, 1)
	c.Deliver(c.AllPairs(), 1)
	if c.MostHops > 2*c.Size {
		t.Fatalf("a packet crossed %d links among %d routers", c.MostHops, c.Size)
	}
}

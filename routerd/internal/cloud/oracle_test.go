package cloud_test

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// A hop is a working link, seen from one end.
type hop struct {
	from, to int
	control.Port
}

func (w world) hops() (hops []hop) {
	for i, ends := range w.Scenario.Links {
		if !w.Works(i) {
			continue
		}
		for side, near := range ends {
			port := w.Scenario.Routers[near.Router].Ports[near.Port-1]
			hops = append(hops, hop{near.Router, ends[1-side].Router, port})
		}
	}
	return hops
}

// spread returns the routers that the admitted hops lead to from some, and those too.
func spread(hops []hop, from []int, admits func(hop) bool) []int {
	reached := slices.Clone(from)
	for i := 0; i < len(reached); i++ {
		for _, h := range hops {
			if h.from == reached[i] && admits(h) && !slices.Contains(reached, h.to) {
				reached = append(reached, h.to)
			}
		}
	}
	return reached
}

// mayLead returns the heads that a live router may have. There is a choice only where the inner tier 1 is split.
func (w world) mayLead(hops []hop, router int) (heads []int) {
	configs := w.Scenario.Routers
	for _, candidate := range spread(hops, []int{router}, func(h hop) bool { return !h.Outer }) {
		rivals := spread(hops, []int{candidate}, func(h hop) bool {
			return !h.Outer && (configs[h.to].Inner != 0 || configs[h.to].Variant == control.MMT)
		})
		lower := func(r int) bool { return configs[r].Inner != 0 && configs[r].Inner < configs[candidate].Inner }
		if configs[candidate].Inner != 0 && !slices.ContainsFunc(rivals, lower) {
			heads = append(heads, candidate)
		}
	}
	if heads == nil {
		return []int{router}
	}
	return heads
}

// promised checks the heads, and returns the pairs that docs/clouds.md promises of a quiet network.
// It goes by the links and the configurations, with none of the protocol's code.
func (w world) promised(t simtest.Fataler) (pairs [][2]int) {
	t.Helper()
	hops, configs, heads := w.hops(), w.Scenario.Routers, make([]int, w.Size)
	var core []int
	for router := range w.Size {
		heads[router] = -1
		if w.Machine(router) == nil {
			continue
		}
		heads[router] = w.head(router)
		if !slices.Contains(w.mayLead(hops, router), heads[router]) {
			t.Fatalf("router %d has the head %d, and not one of %v", router, heads[router], w.mayLead(hops, router))
		}
		if configs[router].Tier1 != 0 {
			core = append(core, router)
		}
	}
	var climbers []int
	if len(core) > 0 && len(spread(hops, core[:1], func(h hop) bool { return configs[h.to].Tier1 != 0 })) == len(core) {
		climbers = spread(hops, core, func(h hop) bool {
			return !h.Outer || h.Role == control.RoleDown || h.Role == control.RoleAny
		})
	}
	for _, pair := range w.AllPairs() {
		together := heads[pair[0]] >= 0 && heads[pair[0]] == heads[pair[1]]
		if together || slices.Contains(climbers, pair[0]) && slices.Contains(climbers, pair[1]) {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// check waits for quiet, and fails unless every promised pair is delivered. It returns their number.
func (w world) check(t simtest.Fataler) int {
	t.Helper()
	w.Settle(t)
	pairs := w.promised(t)
	arrived := w.Deliver(pairs, 6)
	for _, pair := range pairs {
		if !arrived[pair] {
			t.Fatalf("router %d does not reach router %d; a fresh trace gives %+v\n%s",
				pair[0], pair[1], w.Path(pair[0], pair[1]), w.describe())
		}
	}
	return len(pairs)
}

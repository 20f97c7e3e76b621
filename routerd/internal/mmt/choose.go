package mmt

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A selection is what the router concludes from all its trees together.
type selection struct {
	// lowest is the tree of the lowest root that the router has heard of. primary is the lowest in which it holds a
	// usable id.
	lowest, primary *tree
	head            wire.Incarnation
	// tooLong is the id that the lowest root has refused, if the router has no other in that tree.
	tooLong *treeID
}

// Head returns the lowest root in reach, provided that this root reaches none lower. While the router is joining a
// lower root's tree, which takes a round trip, it returns none. That spares the cloud a head that would not last.
func (r *Router) Head() wire.Incarnation {
	r.reselect()
	return r.selection.head
}

// reselect chooses ids afresh in the trees that have changed.
func (r *Router) reselect() {
	if len(r.stale) == 0 {
		return
	}
	r.trees = slices.DeleteFunc(r.trees, func(t *tree) bool { return len(t.offers)+len(t.held) == 0 })
	s := &r.selection
	if lowest := r.lowestTree(func(*tree) bool { return true }); lowest != s.lowest {
		r.markStale(s.lowest)
		r.markStale(lowest)
		s.lowest = lowest
	}
	for _, t := range r.stale {
		t.stale = false
		if t.root.Router != r.self.Router {
			r.updateTree(t)
		}
	}
	clear(r.stale)
	r.stale = r.stale[:0]
	r.updateSelection()
}

func (r *Router) lowestTree(counts func(*tree) bool) (lowest *tree) {
	for _, t := range r.trees {
		if counts(t) && (lowest == nil || t.root.Number < lowest.root.Number) {
			lowest = t
		}
	}
	return lowest
}

// updateSelection finds the primary tree and the head. A root also tells its own tree whether it is the lowest.
func (r *Router) updateSelection() {
	s := &r.selection
	was := s.head
	s.primary = r.lowestTree(func(t *tree) bool { return t.best() != nil })
	s.head = wire.Incarnation{}
	s.tooLong = nil
	if s.lowest != s.primary && len(s.lowest.held) > 0 {
		s.tooLong = s.lowest.held[0]
	}
	joining := s.lowest != s.primary && s.tooLong == nil
	if own := r.treeOf(r.self.Router); own != nil {
		r.setRootState(own.held[0], wire.RootState{Boot: r.self.Boot, Lowest: own == s.primary && !joining})
	}
	if h := s.primary.best(); h != nil && h.rootState.Lowest && !joining {
		s.head = wire.Incarnation{Router: s.primary.root.Router, Boot: h.rootState.Boot}
	}
	if s.head != was {
		r.tableChanged = true
	}
}

// updateTree asks for the ids that the router should have in a tree, takes those that the root has answered, and leaves
// the others. It keeps an old id until the better one has been granted.
func (r *Router) updateTree(t *tree) {
	wanted := r.chooseIDs(t)
	for _, offer := range wanted {
		if offer.stage == offered {
			r.requestJoin(offer)
		}
	}

	// Take an answered id if it is still wanted, or if the router has none at all.
	for _, offer := range t.offers {
		switch {
		case offer.stage != answered:
		case slices.Contains(wanted, offer) || len(t.held) == 0 && !offer.refused:
			r.hold(t, offer)
		default:
			r.leave(offer)
		}
	}

	// Give up the unwanted ids that exceed the limit, were refused, or would loop.
	for i := len(t.held) - 1; i >= 0; i-- {
		h := t.held[i]
		if slices.Contains(wanted, h) {
			continue
		}
		if len(t.held) > r.config.MeshIDs || h.refused || r.loops(t.held, h) {
			r.release(t, h)
			r.leave(h)
		}
	}
}

// loops is the prefix rule: an id that begins with another of the router's own leads through the router itself.
func (r *Router) loops(own []*treeID, offer *treeID) bool {
	return !r.skipLoopChecks && slices.ContainsFunc(own, func(h *treeID) bool {
		return h != offer && (h.vid.Branch == offer.vid.Branch || h.vid.Branch.Above(offer.vid.Branch))
	})
}

// chooseIDs returns the ids that the router should have. The first is the shortest. The second is the one that parts
// from the first nearest to the root, so that few faults break both. Any others are again the shortest.
//
// The choices converge, because an id never ranks better at a router than its parent id does at the parent.
func (r *Router) chooseIDs(t *tree) (wanted []*treeID) {
	open := slices.DeleteFunc(slices.Clone(t.offers), func(offer *treeID) bool { return r.loops(t.held, offer) })
	// Beyond the hop limit, ask the lowest root anyway, so that its refusal is reported.
	if len(open) > 0 && open[0].hops > r.config.MeshHops && t == r.selection.lowest {
		return open[:1]
	}
	open = slices.DeleteFunc(open, func(offer *treeID) bool { return offer.hops > r.config.MeshHops })
	for len(open) > 0 && len(wanted) < r.config.MeshIDs {
		next := open[0]
		if len(wanted) == 1 {
			first := wanted[0].vid.Branch
			byOverlap := func(a, b *treeID) int {
				return cmp.Compare(first.Shared(a.vid.Branch), first.Shared(b.vid.Branch))
			}
			next = slices.MinFunc(open, byOverlap)
		}
		wanted = append(wanted, next)
		open = slices.DeleteFunc(open, func(offer *treeID) bool { return offer == next || r.loops(wanted, offer) })
	}
	return wanted
}

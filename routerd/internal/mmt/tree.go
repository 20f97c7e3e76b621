package mmt

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// maxOffers bounds the ids that the router remembers from one neighbour.
const maxOffers = 1 << 16

// A stage is how far the router has come with an id that it was offered.
type stage uint8

const (
	offered stage = iota
	requested
	answered
	held
)

// A treeID is a virtual id that the router holds, or has been offered, in one tree.
type treeID struct {
	vid  wire.VID
	hops int
	// parent is nil for a root's own id.
	parent    *port
	rootState wire.RootState
	stage     stage
	// refused says that the root found the id too long. Such an id carries no traffic. It is held and offered on only
	// so that the routers further out learn that they are beyond the limit too.
	refused bool
	// children are the ports whose routers have asked for the id below this one.
	children []*port
}

// compare puts the better id first. The order does not depend on which offer came first.
func (a *treeID) compare(b *treeID) int {
	return cmp.Or(cmp.Compare(a.hops, b.hops), cmp.Compare(a.vid.Branch, b.vid.Branch))
}

// A tree is what the router knows of one root's meshed tree. Both lists have the best id first.
type tree struct {
	root         wire.Root
	offers, held []*treeID
	stale        bool
}

// above returns the held id that a branch passes through. There is at most one.
func (t *tree) above(branch wire.Branch) *treeID {
	for _, h := range t.held {
		if h.vid.Branch.Above(branch) {
			return h
		}
	}
	return nil
}

// best returns the held id that traffic should take, or nil.
func (t *tree) best() *treeID {
	if t == nil || len(t.held) == 0 || t.held[0].refused {
		return nil
	}
	return t.held[0]
}

// offer returns what a port has offered, or nil.
func (t *tree) offer(p *port, branch wire.Branch) *treeID {
	if t == nil {
		return nil
	}
	key := &treeID{vid: wire.VID{Branch: branch}, hops: branch.Hops()}
	i, _ := slices.BinarySearchFunc(t.offers, key, (*treeID).compare)
	for ; i < len(t.offers) && t.offers[i].vid.Branch == branch; i++ {
		if t.offers[i].parent == p {
			return t.offers[i]
		}
	}
	return nil
}

func insert(ids []*treeID, one *treeID) []*treeID {
	i, _ := slices.BinarySearchFunc(ids, one, (*treeID).compare)
	return slices.Insert(ids, i, one)
}

func remove[T comparable](items []T, one T) []T {
	return slices.DeleteFunc(items, func(item T) bool { return item == one })
}

func (r *Router) search(root wire.Root) (int, bool) {
	return slices.BinarySearchFunc(r.trees, root, func(t *tree, root wire.Root) int {
		return cmp.Or(cmp.Compare(t.root.Router, root.Router), cmp.Compare(t.root.Number, root.Number))
	})
}

// tree returns a root's tree, or nil.
func (r *Router) tree(root wire.Root) *tree {
	if i, found := r.search(root); found {
		return r.trees[i]
	}
	return nil
}

// treeOf returns the tree that a router is the root of, or nil.
func (r *Router) treeOf(router wire.ID) *tree {
	if i, _ := r.search(wire.Root{Router: router}); i < len(r.trees) && r.trees[i].root.Router == router {
		return r.trees[i]
	}
	return nil
}

// treeToUpdate returns a root's tree, which may be new, and marks it as stale.
func (r *Router) treeToUpdate(root wire.Root) *tree {
	i, found := r.search(root)
	if !found {
		r.trees = slices.Insert(r.trees, i, &tree{root: root})
	}
	r.markStale(r.trees[i])
	return r.trees[i]
}

func (r *Router) markStale(t *tree) {
	if t != nil && !t.stale {
		t.stale = true
		r.stale = append(r.stale, t)
	}
}

// ownRoot returns the root of the router's own tree. Its number is zero if the router is no root.
func (r *Router) ownRoot() wire.Root { return wire.Root{Router: r.self.Router, Number: r.config.Tier1} }

// startOwnTree starts the router's own tree, if it is a root.
func (r *Router) startOwnTree() {
	if r.config.Tier1 == 0 {
		return
	}
	t := r.treeToUpdate(r.ownRoot())
	r.hold(t, &treeID{vid: wire.VID{Root: t.root}, rootState: wire.RootState{Boot: r.self.Boot}})
}

// endOwnTree ends the router's own tree.
func (r *Router) endOwnTree() {
	if t := r.tree(r.ownRoot()); t != nil {
		r.release(t, t.held[0])
		r.markStale(t)
	}
	r.members = memberTable{}
}

// hold takes an id, and offers its children to the neighbours.
func (r *Router) hold(t *tree, h *treeID) {
	h.stage = held
	t.held = insert(t.held, h)
	r.tableChanged = true
	r.advertise(h, wire.OpOffer)
}

// release gives an id up, and withdraws the ids below it.
func (r *Router) release(t *tree, h *treeID) {
	h.stage = offered
	h.children = nil
	t.held = remove(t.held, h)
	r.tableChanged = true
	r.advertise(h, wire.OpWithdraw)
}

func (r *Router) advertise(h *treeID, op wire.Op) {
	for _, p := range r.ports {
		r.advertiseOn(p, h, op)
	}
}

func (r *Router) advertiseOn(p *port, h *treeID, op wire.Op) {
	if p != h.parent && p.Live() && h.hops < wire.MaxBranch {
		r.queueMessage(p, wire.TreeMessage{Op: op, VID: h.vid.Child(p.digit), RootState: h.rootState})
	}
}

// offerAll tells a new neighbour what it may ask for.
func (r *Router) offerAll(p *port) {
	for _, t := range r.trees {
		for _, h := range t.held {
			r.advertiseOn(p, h, wire.OpOffer)
		}
	}
}

// prune takes a lost neighbour out of every tree, as a parent and as a child.
func (r *Router) prune(p *port) {
	for _, t := range r.trees {
		for _, offer := range slices.Clone(t.offers) {
			if offer.parent == p {
				r.removeOffer(t, offer)
			}
		}
		for _, h := range t.held {
			if slices.Contains(h.children, p) {
				h.children = remove(h.children, p)
				r.passUp(h, wire.TreeMessage{Op: wire.OpLeave, VID: h.vid.Child(p.digit)})
			}
		}
	}
}

func (r *Router) handleOffer(p *port, message wire.TreeMessage) {
	switch o := r.tree(message.VID.Root).offer(p, message.VID.Branch); {
	case message.VID.Root.Router == r.self.Router:
		// A root takes no id in its own tree: every one of them passes through it.
	case o != nil:
		r.setRootState(o, message.RootState)
		r.treeToUpdate(message.VID.Root)
	case p.Neighbour.State.offers == maxOffers:
		r.badFrames++
	default:
		p.Neighbour.State.offers++
		t := r.treeToUpdate(message.VID.Root)
		offer := &treeID{vid: message.VID, hops: message.VID.Branch.Hops(), parent: p, rootState: message.RootState}
		t.offers = insert(t.offers, offer)
	}
}

// setRootState records a root's new state, and passes it down the tree.
func (r *Router) setRootState(h *treeID, state wire.RootState) {
	if h.rootState == state {
		return
	}
	h.rootState = state
	if h.stage == held {
		r.advertise(h, wire.OpOffer)
	}
}

func (r *Router) handleWithdrawal(p *port, message wire.TreeMessage) {
	t := r.tree(message.VID.Root)
	if offer := t.offer(p, message.VID.Branch); offer != nil {
		p.Neighbour.State.offers--
		r.removeOffer(t, offer)
	}
}

// removeOffer forgets an offer, and releases the id if it was held. It sends no leave: the root hears that from the
// router above the break, which still has its own id.
func (r *Router) removeOffer(t *tree, offer *treeID) {
	if offer.stage == held {
		r.release(t, offer)
	}
	t.offers = remove(t.offers, offer)
	r.markStale(t)
}

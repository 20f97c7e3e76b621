package mmt

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func (r *Router) handleMessage(p *port, message wire.TreeMessage) {
	switch message.Op {
	case wire.OpOffer:
		r.handleOffer(p, message)
	case wire.OpWithdraw:
		r.handleWithdrawal(p, message)
	case wire.OpJoin, wire.OpLeave:
		r.handleJoinOrLeave(p, message)
	case wire.OpAccept, wire.OpRefuse:
		r.handleAnswer(p, message)
	}
}

// onBranch finds the router's own id that vid passes through, or nil. It also returns the port that leads on towards
// vid, and whether the neighbour there is vid's holder.
func (r *Router) onBranch(vid wire.VID) (h *treeID, next *port, last bool) {
	if t := r.tree(vid.Root); t != nil {
		h = t.above(vid.Branch)
	}
	if h == nil {
		return nil, nil, false
	}
	digit, rest := vid.Branch[len(h.vid.Branch):].Cut()
	return h, r.byDigit[digit], rest == ""
}

// handleJoinOrLeave passes a join or a leave towards the root. It drops one for an id that has been withdrawn. So a
// stale offer never becomes an id, and a tree that has lost its root cannot grow in circles.
func (r *Router) handleJoinOrLeave(p *port, message wire.TreeMessage) {
	h, next, own := r.onBranch(message.VID)
	if next != p {
		return
	}
	switch child := slices.Contains(h.children, p); {
	case own && message.Op == wire.OpJoin && !child:
		h.children = append(h.children, p)
	case !child:
		return
	case own && message.Op == wire.OpLeave:
		h.children = remove(h.children, p)
	}
	r.passUp(h, message)
}

// passUp sends a join or a leave to the parent, or acts on it at the root.
func (r *Router) passUp(h *treeID, message wire.TreeMessage) {
	switch {
	case h.parent != nil:
		r.queueMessage(h.parent, message)
	case message.Op == wire.OpLeave:
		if r.members.leave(message.VID.Branch) {
			r.tableChanged = true
		}
	default:
		r.answerJoin(message)
	}
}

// answerJoin enters a join in the root's table, and accepts it, or refuses it if the id is too long.
func (r *Router) answerJoin(join wire.TreeMessage) {
	refused := join.VID.Branch.Hops() > r.config.MeshHops
	if !r.members.join(join.Member, join.VID.Branch, refused) {
		r.badFrames++
		return
	}
	answer := join
	answer.Op = wire.OpAccept
	r.tableChanged = true
	if refused {
		answer.Op = wire.OpRefuse
	}
	_, next, _ := r.onBranch(join.VID)
	r.queueMessage(next, answer)
}

// handleAnswer passes an accept or a refusal down, or takes it if it is for this router. It looks at the id before the
// member: a router that has lost an id may ask for one below that id, and the answer then passes through the router on
// its way down.
func (r *Router) handleAnswer(p *port, message wire.TreeMessage) {
	if h, next, _ := r.onBranch(message.VID); h != nil && h.parent == p {
		if slices.Contains(h.children, next) {
			r.queueMessage(next, message)
		}
		return
	}
	switch offer := r.tree(message.VID.Root).offer(p, message.VID.Branch); {
	case offer == nil || message.Member != r.self.Router:
	case offer.stage == requested:
		offer.stage = answered
		offer.refused = message.Op == wire.OpRefuse
		r.treeToUpdate(message.VID.Root)
	case offer.stage == offered:
		// The join was made before the id was withdrawn and offered again, and the router has no use for it now.
		r.leave(offer)
	}
}

func (r *Router) requestJoin(offer *treeID) {
	offer.stage = requested
	if r.skipLoopChecks {
		offer.stage = answered
	}
	r.queueMessage(offer.parent, wire.TreeMessage{Op: wire.OpJoin, VID: offer.vid, Member: r.self.Router})
}

func (r *Router) leave(offer *treeID) {
	offer.stage = offered
	r.queueMessage(offer.parent, wire.TreeMessage{Op: wire.OpLeave, VID: offer.vid})
}

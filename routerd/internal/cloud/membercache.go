package cloud

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	maxCached  = 4096
	maxQueries = 4096
	maxTraces  = 64
	// queryInterval is the least time between two queries about one router.
	queryInterval = 200 * time.Millisecond
)

// A memberCache holds the head's answers to which routers are in the cloud.
type memberCache struct {
	known map[wire.ID]cachedAnswer
	// traces wait for an answer.
	traces []heldTrace
}

type cachedAnswer struct {
	inside bool
	// askAt is when a packet for the router next causes a query.
	askAt control.Instant
}

type heldTrace struct {
	wire.CloudTrace
	until control.Instant
}

// A memberQuery is a query that the head has yet to answer.
type memberQuery struct{ from, about wire.ID }

// expire has every answer queried again. Each stays in use until the new one comes.
func (c *memberCache) expire() {
	for id, known := range c.known {
		c.known[id] = cachedAnswer{inside: known.inside}
	}
}

func (c *memberCache) set(id wire.ID, to cachedAnswer) {
	if _, known := c.known[id]; c.known == nil || !known && len(c.known) >= maxCached {
		c.known = map[wire.ID]cachedAnswer{}
	}
	c.known[id] = to
}

// isInside reports whether a router is known to be in the cloud. If the answer is old, it also asks the head again.
func (r *Router) isInside(id wire.ID) bool {
	if r.isHead() {
		inside, _ := r.asHead.outer.ConfirmProxy(r.now, id)
		return inside
	}
	known := r.memberCache.known[id]
	if known.askAt <= r.now {
		r.memberCache.set(id, cachedAnswer{known.inside, r.now.Add(queryInterval)})
		r.queryHead(id)
	}
	return known.inside
}

func (r *Router) queryHead(about wire.ID) {
	if r.isHead() {
		r.asHead.queries = append(r.asHead.queries, memberQuery{r.self.Router, about})
	} else if r.member.registered {
		query := wire.Membership{Router: about}.Append(r.scratch.body[:0], wire.MessageQuery)
		r.sendMessage(r.member.head.Router, wire.TypeQuery, false, query)
	}
}

func (r *Router) handleMembership(from wire.ID, kind wire.MessageType, body []byte) error {
	message, err := wire.DecodeMembership(body)
	switch {
	case err != nil:
	case kind == wire.MessageAnswer && from == r.member.head.Router:
		// Like a directory record, an answer is used for as long as a lab must be quiet to count as converged.
		r.memberCache.set(message.Router, cachedAnswer{message.Inside, r.now.Add(r.config.Repair())})
		r.releaseTraces(func(t heldTrace) bool { return t.Target == message.Router })
	case kind == wire.MessageQuery && r.isHead() && len(r.asHead.queries) < maxQueries:
		r.asHead.queries = append(r.asHead.queries, memberQuery{from, message.Router})
	}
	return err
}

// flushQueries answers the queries that the head is sure about. It must check with the outer directory: a router that
// has left the cloud cannot say so, and only the directory shows that another head has registered it.
func (r *Router) flushQueries() {
	h := r.asHead
	h.queries = slices.DeleteFunc(h.queries, func(q memberQuery) bool {
		inside, sure := h.outer.ConfirmProxy(r.now, q.about)
		switch {
		case !sure:
		case q.from == r.self.Router:
			r.releaseTraces(func(t heldTrace) bool { return t.Target == q.about })
		default:
			answer := wire.Membership{Router: q.about, Inside: inside}
			r.sendMessage(q.from, wire.TypeQuery, false, answer.Append(r.scratch.body[:0], wire.MessageAnswer))
		}
		return sure
	})
}

// holdTrace keeps a trace until the head has said whether its target is in the cloud, or the wait runs out.
func (r *Router) holdTrace(trace wire.CloudTrace) {
	if len(r.memberCache.traces) == maxTraces {
		r.drop(wire.TypeTrace, trace.Append(nil))
		return
	}
	until := r.now.Add(2 * queryInterval)
	r.memberCache.traces = append(r.memberCache.traces, heldTrace{trace, until})
	r.wakeBy(until)
	r.queryHead(trace.Target)
}

func (r *Router) releaseTraces(ready func(heldTrace) bool) {
	r.memberCache.traces = slices.DeleteFunc(r.memberCache.traces, func(t heldTrace) bool {
		if !ready(t) {
			r.wakeBy(t.until)
			return false
		}
		r.dispatch(t.Target, userPacket{wire.TypeTrace, t.Append(nil)})
		return true
	})
}

func (r *Router) tickTraces() { r.releaseTraces(func(t heldTrace) bool { return t.until <= r.now }) }

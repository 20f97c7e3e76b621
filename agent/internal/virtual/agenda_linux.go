package virtual

import (
	"cmp"
	"container/heap"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// An input is a frame that arrives at a port. With no port, it is a probe that the router is to send.
type input struct {
	at bus.Instant
	// These put the frames of one instant in an order that does not depend on which core ran which router. It is the
	// simulator's too.
	sentAt bus.Instant
	sender topology.NodeID
	serial uint64

	port *port
	// lan is the one that carries the frame, if any.
	lan *segment
	// isUpdate says that the frame is a message which takes the router time.
	isUpdate bool
	// target is where a probe goes.
	target topology.NodeID
	data   []byte
}

// before puts a probe after the frames of its instant, since those were sent earlier.
func (a *input) before(b *input) bool {
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.sentAt, b.sentAt), cmp.Compare(a.sender, b.sender),
		cmp.Compare(a.serial, b.serial)) < 0
}

// An inbox holds a router's future inputs, as a heap.
type inbox []*input

func (h inbox) Len() int           { return len(h) }
func (h inbox) Less(i, j int) bool { return h[i].before(h[j]) }
func (h inbox) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *inbox) Push(x any)        { *h = append(*h, x.(*input)) }
func (h *inbox) Pop() any          { return popLast((*[]*input)(h)) }

func (h inbox) due() bus.Instant {
	if len(h) == 0 {
		return never
	}
	return h[0].at
}

// take removes the next input, if it is due at an instant and is of the kind that is wanted.
func (h *inbox) take(at bus.Instant, wantFrame bool) *input {
	if h.due() > at || ((*h)[0].port != nil) != wantFrame {
		return nil
	}
	return heap.Pop(h).(*input)
}

func popLast[T any](list *[]*T) *T {
	last := len(*list) - 1
	item := (*list)[last]
	(*list)[last], *list = nil, (*list)[:last]
	return item
}

// An agenda is a heap of the routers, by when each next has something to do.
type agenda []*Node

func (h agenda) Len() int           { return len(h) }
func (h agenda) Less(i, j int) bool { return h[i].due < h[j].due }
func (h *agenda) Pop() any          { return popLast((*[]*Node)(h)) }

func (h agenda) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i, j
}

func (h *agenda) Push(x any) {
	n := x.(*Node)
	n.place = len(*h)
	*h = append(*h, n)
}

func (h agenda) due() bus.Instant {
	if len(h) == 0 {
		return never
	}
	return h[0].due
}

// update puts a router in its place, whether or not it is on the agenda.
func (h *agenda) update(n *Node) {
	n.due = n.nextInstant()
	if n.place < len(*h) && (*h)[n.place] == n {
		heap.Fix(h, n.place)
	} else {
		heap.Push(h, n)
	}
}

// takeUntil removes the routers that are due by an instant, and appends them to a list.
func (h *agenda) takeUntil(end bus.Instant, list []*Node) []*Node {
	for h.due() <= end {
		list = append(list, heap.Pop(h).(*Node))
	}
	return list
}

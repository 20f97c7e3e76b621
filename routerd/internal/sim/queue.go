package sim

import (
	"container/heap"

	"github.com/tierlab/tierlab/routerd/control"
)

// An input is a frame that arrives at one end of a link. With no payload, it is a router's timer.
type input struct {
	router  int32
	to      attachment
	payload []byte
}

// An eventQueue holds the future inputs, grouped by instant, so that a router can handle those of one instant in one
// batch.
type eventQueue struct {
	instants instants
	inputs   map[control.Instant]*[]input
}

func (q *eventQueue) add(at control.Instant, in input) {
	list := q.inputs[at]
	if list == nil {
		list = new([]input)
		q.inputs[at] = list
		heap.Push(&q.instants, at)
	}
	*list = append(*list, in)
}

// next removes the earliest instant, if it is no later than limit.
func (q *eventQueue) next(limit control.Instant) (at control.Instant, inputs []input) {
	if len(q.instants) == 0 || q.instants[0] > limit {
		return 0, nil
	}
	at = q.instants[0]
	heap.Pop(&q.instants)
	inputs = *q.inputs[at]
	delete(q.inputs, at)
	return at, inputs
}

type instants []control.Instant

func (h instants) Len() int           { return len(h) }
func (h instants) Less(i, j int) bool { return h[i] < h[j] }
func (h instants) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *instants) Push(x any)        { *h = append(*h, x.(control.Instant)) }
func (h *instants) Pop() any          { *h = (*h)[:len(*h)-1]; return nil }

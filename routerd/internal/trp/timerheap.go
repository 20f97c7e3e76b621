package trp

import (
	"container/heap"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
)

// A timerEntry is embedded in each item of a timerHeap. Its time may be earlier than the item's true deadline, but
// never later. So putting a deadline off, as every hello does, costs no heap operation.
type timerEntry struct {
	at control.Instant
	// index is the item's position in the heap, counted from 1. It is zero if the item is not in the heap.
	index int
}

func (a *timerEntry) heapEntry() *timerEntry { return a }

// A timerHeap orders ports or records by their next timer, so that a tick at a hub visits only those that are due.
type timerHeap[T interface{ heapEntry() *timerEntry }] []T

// schedule makes sure that an item comes due no later than an instant.
func (h *timerHeap[T]) schedule(item T, at control.Instant) {
	switch a := item.heapEntry(); {
	case at == machine.Never:
	case a.index == 0:
		a.at = at
		heap.Push(h, item)
	case at < a.at:
		a.at = at
		heap.Fix(h, a.index-1)
	}
}

// next returns the earliest true deadline. On the way it corrects the entries at the top that are too early.
func (h *timerHeap[T]) next(deadline func(T) control.Instant) control.Instant {
	for len(*h) > 0 {
		switch a, at := (*h)[0].heapEntry(), deadline((*h)[0]); at {
		case a.at:
			return at
		case machine.Never:
			heap.Pop(h)
		default:
			a.at = at
			heap.Fix(h, 0)
		}
	}
	return machine.Never
}

// takeDue removes and returns the items that are due.
func (h *timerHeap[T]) takeDue(now control.Instant, deadline func(T) control.Instant) (due []T) {
	for h.next(deadline) <= now {
		due = append(due, heap.Pop(h).(T))
	}
	return due
}

func (h timerHeap[T]) Len() int           { return len(h) }
func (h timerHeap[T]) Less(i, j int) bool { return h[i].heapEntry().at < h[j].heapEntry().at }

func (h timerHeap[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapEntry().index = i + 1
	h[j].heapEntry().index = j + 1
}

func (h *timerHeap[T]) Push(item any) {
	*h = append(*h, item.(T))
	item.(T).heapEntry().index = len(*h)
}

func (h *timerHeap[T]) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	last.heapEntry().index = 0
	return last
}

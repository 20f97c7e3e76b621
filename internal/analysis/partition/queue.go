package partition

// anyPart is the target of a move to a part with which the vertex has no link.
const anyPart = -1

// A move takes one vertex to another part. It has the fall in the cut that this gave when it was queued.
type move struct {
	rank   int64
	vertex int32
	to     int16
	gain   int32
}

// A queue is a heap of moves, the highest rank first. It does not use container/heap, whose
// calls through an interface would take most of Split's time.
type queue []move

func (q *queue) push(o move) {
	*q = append(*q, o)
	h, i := *q, len(*q)-1
	for ; i > 0 && h[(i-1)/2].rank < o.rank; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = o
}

func (q *queue) pop() {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	if len(*q) > 0 {
		q.replaceTop(last)
	}
}

func (q *queue) replaceTop(o move) {
	h, i := *q, 0
	for child := 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].rank > h[child].rank {
			child++
		}
		if h[child].rank <= o.rank {
			break
		}
		h[i], i = h[child], child
	}
	h[i] = o
}

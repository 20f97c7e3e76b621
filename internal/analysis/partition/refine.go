package partition

import "slices"

// refine improves the division until neither kind of pass helps, or it has made enough passes.
func (m *moveQueues) refine() {
	const passes, passesToBalance = 4, 8
	for i, failures, balancing := 0, 0, 0; failures < 2 && i < passes+min(balancing, passesToBalance); i++ {
		before := m.score
		m.pass(i%2 == 0)
		failures++
		if m.score != before {
			failures = 0
		}
		if m.excess < before.excess {
			balancing++
		}
	}
}

// pass is that of Fiduccia and Mattheyses: it moves each vertex at most once, best first and even
// at a loss, and then goes back to the best division that it saw.
//
// A good division has most parts at an end of their band, where few single moves are legal. So a
// pass that trades may leave the bands, and its next moves are the cheapest way back.
func (m *moveQueues) pass(trade bool) {
	type step struct{ vertex, from int32 }
	var sinceBest []step
	m.queueAll()
	best := m.score
	patience := 25 + int(m.size())/100
	for len(sinceBest) < patience {
		o, ok := m.choose(trade, best.excess)
		if !ok {
			break
		}
		sinceBest = append(sinceBest, step{o.vertex, m.part[o.vertex]})
		m.makeMove(o.vertex, int32(o.to))
		if m.compare(best) < 0 {
			best, sinceBest = m.score, sinceBest[:0]
		}
	}
	for _, s := range slices.Backward(sinceBest) {
		m.move(s.vertex, s.from)
	}
}

func (m *moveQueues) choose(trade bool, leastExcess int) (move, bool) {
	if m.excess > 0 {
		if r := m.findRebalance(); r.found && (r.eases || m.excess > leastExcess || trade) {
			return r.move, true
		}
	}
	for {
		o, ok := m.top(&m.all)
		if !ok || trade || m.excessChange(o.vertex, int32(o.to)) <= 0 {
			return o, ok
		}
		m.all.pop()
	}
}

// A rebalanceMove is the best move so far into a part that is too light, or out of one that is too heavy.
type rebalanceMove struct {
	move
	// A move that does not reduce the excess passes it on to another part, which may be able to shed it.
	found, eases bool
}

// findRebalance fills the parts that are too light before it drains those that are too heavy. It stays with one part
// until that is in its band, and gives up after a few parts that no move helps.
func (m *moveQueues) findRebalance() (r rebalanceMove) {
	const mostStuck = 4
	parts := int32(len(m.bands))
	for _, light := range []bool{true, false} {
		for i, stuck := int32(0), 0; i < parts && stuck < mostStuck; i++ {
			p := (m.rebalancing + i) % parts
			if light && m.load[p] >= m.bands[p].low || !light && m.load[p] <= m.bands[p].high {
				continue
			}
			for other := range parts {
				if light {
					m.consider(&r, other, p, true)
				} else {
					m.consider(&r, p, other, false)
				}
			}
			stuck++
			if r.eases {
				m.rebalancing = p
				return r
			}
		}
	}
	return r
}

// consider weighs the best moves between two parts. With dig set, it drops the moves that pins keep from the target.
func (m *moveQueues) consider(r *rebalanceMove, from, to int32, dig bool) {
	if from == to {
		return
	}
	if o, ok := m.top(&m.between[int(from)*len(m.bands)+int(to)]); ok {
		m.weigh(r, o)
	}
	for o, ok := m.top(&m.leaving[from]); ok; o, ok = m.top(&m.leaving[from]) {
		if m.allows(o.vertex, to) {
			o.to = int16(to)
			m.weigh(r, o)
			return
		}
		if !dig {
			return
		}
		m.leaving[from].pop()
	}
}

func (m *moveQueues) weigh(r *rebalanceMove, o move) {
	if r.eases && o.rank <= r.rank {
		return
	}
	if eases := m.excessChange(o.vertex, int32(o.to)) < 0; eases || !r.eases && (!r.found || o.rank > r.rank) {
		*r = rebalanceMove{o, true, eases}
	}
}

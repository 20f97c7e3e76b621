package partition

import "math/rand/v2"

// moveQueues holds the moves that a division could make, best first. A move whose gain rises is queued again. One whose
// gain falls is corrected when it comes to the top.
type moveQueues struct {
	division
	classes []class
	random  *rand.Rand

	// moved marks the vertices that have had their one move of this pass.
	moved []bool
	// staleNeighbours counts the neighbours that have left a vertex's part since its moves were renewed.
	staleNeighbours []uint8
	// Each move to a linked part is in all, and in between[from*parts+to].
	all     queue
	between []queue
	// leaving ranks each part's vertices by the cost of going to a part that they have no link with.
	leaving []queue
	// clock breaks ties in favour of the latest move, which keeps a run of moves in one place.
	clock uint32
	// rebalancing is the part whose load was last brought toward its band.
	rebalancing int32
	// work counts the moves that have been ranked, which is what takes most of the time.
	work int
}

func (m *moveQueues) allows(v, p int32) bool { return m.classes[m.class[v]].set.has(p) }

// queueAll queues every move afresh.
func (m *moveQueues) queueAll() {
	const worthKeeping = 1024 // or in time each queue would hold the memory of the longest
	m.moved = make([]bool, m.size())
	m.staleNeighbours = make([]uint8, m.size())
	m.all = m.all[:0]
	for _, queues := range [][]queue{m.between, m.leaving} {
		for i := range queues {
			queues[i] = queues[i][:0]
			if cap(queues[i]) > worthKeeping {
				queues[i] = nil
			}
		}
	}
	const shuffled = 1 << 16
	for v := range m.size() {
		m.clock = m.random.Uint32() % shuffled
		m.queueMoves(v)
	}
	m.clock = 2 * shuffled
}

// rank scores a move by its gain for each router moved, since room in a part is what is scarce.
func (m *moveQueues) rank(v, to int32) move {
	const fraction, ties = 6, 26
	gain := m.gain(v, to)
	rank := int64(gain) << fraction
	if m.weight[v] > 1 {
		rank /= int64(m.weight[v])
	}
	m.clock++
	m.work++
	return move{rank: rank<<ties | int64(m.clock%(1<<ties)), vertex: v, to: int16(to), gain: gain}
}

func (m *moveQueues) queueMove(v, to int32) {
	if m.allows(v, to) {
		o := m.rank(v, to)
		m.all.push(o)
		m.between[int(m.part[v])*len(m.bands)+int(to)].push(o)
	}
}

func (m *moveQueues) queueMoves(v int32) {
	const fewParts = 16
	parts := m.classes[m.class[v]].parts
	// A vertex that is pinned to few parts is queued for each of them. In leaving, it would block the moves to all the
	// other parts.
	narrow := len(parts) < len(m.bands) && len(parts) <= fewParts
	if !narrow {
		m.leaving[m.part[v]].push(m.rank(v, anyPart))
	}
	row := m.row(v)
	for _, to := range parts {
		if (narrow || row[to] > 0) && to != m.part[v] {
			m.queueMove(v, to)
		}
	}
}

// neighbourLeft notes that a neighbour has left v's part, which raises all of v's gains. A hub among many
// parts has many moves and many such neighbours, so its moves are renewed only now and then.
func (m *moveQueues) neighbourLeft(v int32) {
	const movesPerNeighbour = 4
	m.staleNeighbours[v]++
	if moves := min(len(m.arcsFrom(v)), len(m.bands)); int(m.staleNeighbours[v]) >= moves/movesPerNeighbour-1 {
		m.staleNeighbours[v] = 0
		m.queueMoves(v)
	}
}

// makeMove makes a move, and queues the gains that it raises.
func (m *moveQueues) makeMove(v, to int32) {
	from := m.part[v]
	m.move(v, to)
	m.moved[v] = true
	for _, a := range m.arcsFrom(v) {
		switch {
		case m.moved[a.to] || m.part[a.to] == to:
		case m.part[a.to] == from:
			m.neighbourLeft(a.to)
		default:
			m.queueMove(a.to, to)
		}
	}
}

// top returns a queue's best move that is still valid.
func (m *moveQueues) top(q *queue) (move, bool) {
	for len(*q) > 0 {
		o := (*q)[0]
		switch {
		case m.moved[o.vertex]:
			q.pop()
		case m.gain(o.vertex, int32(o.to)) != o.gain:
			q.replaceTop(m.rank(o.vertex, int32(o.to)))
		default:
			return o, true
		}
	}
	return move{}, false
}

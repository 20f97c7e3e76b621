package partition

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A classFlow says how many routers of each class go to each part, without regard to links. It is a flow from classes
// to parts, so it settles exactly whether pins and limits can be met, and how fairly.
type classFlow struct {
	*pins
	load []int
	// waiting counts each class's routers that have no part yet. held counts those that have one, in the order of the
	// class's parts.
	waiting []int
	held    [][]int32
	// admits lists the classes that each part may take, those with the fewest other parts first. The classes before the
	// part's cursor have no router waiting.
	admits [][]int32
	cursor []int
}

func newClassFlow(pins *pins, parts int) *classFlow {
	s := &classFlow{pins: pins, load: make([]int, parts), admits: make([][]int32, parts), cursor: make([]int, parts)}
	var order []int32
	for c, class := range pins.classes {
		order = append(order, int32(c))
		s.waiting = append(s.waiting, class.size)
		s.held = append(s.held, make([]int32, len(class.parts)))
	}
	slices.SortStableFunc(order, func(a, b int32) int {
		return len(pins.classes[a].parts) - len(pins.classes[b].parts)
	})
	for _, c := range order {
		for _, p := range pins.classes[c].parts {
			s.admits[p] = append(s.admits[p], c)
		}
	}
	return s
}

// A need ranks the parts by how much each needs one more router. The least comes first.
type need struct {
	rank     int
	fullness float64
}

func needOf(b band, load int, noneEmpty bool) need {
	n := need{3, (float64(load) + 0.5) / b.fair}
	switch {
	case load == 0 && noneEmpty:
		n.rank = 0
	case load < b.low:
		n.rank = 1
	case load < b.high:
		n.rank = 2
	}
	return n
}

func (n need) before(other need) bool {
	return cmp.Or(n.rank-other.rank, cmp.Compare(n.fullness, other.fullness)) < 0
}

// fill gives one router at a time to the neediest part that can take one, and reports whether all were placed. The
// possible loads form a polymatroid, so this greedy choice is optimal.
func (f *classFlow) fill(parts []Part, bands []band) bool {
	routers := len(f.classOf)
	needs, closed := make([]need, len(parts)), make([]bool, len(parts))
	for p := range parts {
		needs[p] = needOf(bands[p], 0, routers >= len(parts))
	}
	for placed := 0; placed < routers; {
		neediest := -1
		for p := range parts {
			if !closed[p] && (neediest < 0 || needs[p].before(needs[neediest])) {
				neediest = p
			}
		}
		if neediest < 0 {
			return false
		}
		closed[neediest] = f.load[neediest] == parts[neediest].Limit || !f.augment(int32(neediest))
		if !closed[neediest] {
			placed++
			f.load[neediest]++
			needs[neediest] = needOf(bands[neediest], f.load[neediest], false)
		}
	}
	return true
}

// assigned points to the number of a class's routers in one of its parts.
func (f *classFlow) assigned(c, p int32) *int32 {
	i, _ := slices.BinarySearch(f.classes[c].parts, p)
	return &f.held[c][i]
}

// takeWaiting gives p a waiting router, if it admits any.
func (f *classFlow) takeWaiting(p int32) bool {
	for ; f.cursor[p] < len(f.admits[p]); f.cursor[p]++ {
		if c := f.admits[p][f.cursor[p]]; f.waiting[c] > 0 {
			f.waiting[c]--
			*f.assigned(c, p)++
			return true
		}
	}
	return false
}

// augment finds one more router for the target: a waiting one, or one from a part that can get another in its place.
func (f *classFlow) augment(target int32) bool {
	if f.takeWaiting(target) {
		return true
	}
	var gives [MaxParts]struct{ class, to int32 }
	var seen partSet
	seen.add(target)
	for queue := []int32{target}; len(queue) > 0; queue = queue[1:] {
		for _, c := range f.admits[queue[0]] {
			for i, p := range f.classes[c].parts {
				if f.held[c][i] == 0 || seen.has(p) {
					continue
				}
				seen.add(p)
				gives[p].class = c
				gives[p].to = queue[0]
				queue = append(queue, p)
				if f.takeWaiting(p) {
					for ; p != target; p = gives[p].to {
						*f.assigned(gives[p].class, p)--
						*f.assigned(gives[p].class, gives[p].to)++
					}
					return true
				}
			}
		}
	}
	return false
}

// explainFailure explains why fill failed, by a set of parts with more routers pinned to it than it holds.
func (f *classFlow) explainFailure(g *topology.Graph, parts []Part) error {
	example := slices.IndexFunc(f.classOf, func(c int32) bool { return f.waiting[c] > 0 })
	var crowded partSet
	reached := make([]bool, len(f.classes))
	routers := 0
	room := 0
	reached[f.classOf[example]] = true
	for queue := []int32{f.classOf[example]}; len(queue) > 0; queue = queue[1:] {
		routers += f.classes[queue[0]].size
		for _, p := range f.classes[queue[0]].parts {
			if crowded.has(p) {
				continue
			}
			crowded.add(p)
			room += parts[p].Limit
			for _, c := range f.admits[p] {
				if !reached[c] && *f.assigned(c, p) > 0 {
					reached[c] = true
					queue = append(queue, c)
				}
			}
		}
	}
	return fmt.Errorf("%d router(s), such as %s, are pinned to part(s) %v, with room for %d",
		routers, g.Nodes[example].Name, crowded.list(len(parts)), room)
}

// impose changes an assignment to match the flow, and moves as few routers as it can.
func (f *classFlow) impose(part []int32) {
	var displaced []int
	for n, c := range f.classOf {
		if count := f.assigned(c, part[n]); *count > 0 {
			*count--
		} else {
			displaced = append(displaced, n)
		}
	}
	for _, n := range displaced {
		c := f.classOf[n]
		i := slices.IndexFunc(f.held[c], func(count int32) bool { return count > 0 })
		f.held[c][i]--
		part[n] = f.classes[c].parts[i]
	}
	// The counts that were used up above are put back, for the next call.
	for n, c := range f.classOf {
		*f.assigned(c, part[n])++
	}
}

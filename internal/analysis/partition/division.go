package partition

import (
	"cmp"
	"slices"
)

// A score says how good a division is. Balance comes before the cut.
type score struct{ excess, cut int }

func (s score) compare(other score) int { return cmp.Or(s.excess-other.excess, s.cut-other.cut) }

// A division assigns a level's vertices to parts, and keeps its score as they move.
type division struct {
	*level
	score
	bands []band
	part  []int32
	load  []int
	// links has a row for each vertex, which counts its links to each part.
	links []int32
}

// adopt starts from an assignment, which it goes on to change in place.
func (d *division) adopt(l *level, bands []band, part []int32) {
	d.level = l
	d.bands = bands
	d.part = part
	d.score = score{}
	d.load = make([]int, len(bands))
	cells := len(part) * len(bands)
	d.links = slices.Grow(d.links[:0], cells)[:cells]
	clear(d.links)
	for v := range l.size() {
		d.load[part[v]] += int(l.weight[v])
		row := d.row(v)
		for _, a := range l.arcsFrom(v) {
			row[part[a.to]] += a.links
			if part[a.to] < part[v] {
				d.cut += int(a.links)
			}
		}
	}
	for p, b := range bands {
		d.excess += b.excess(d.load[p])
	}
}

func (d *division) row(v int32) []int32 { return d.links[int(v)*len(d.bands):][:len(d.bands)] }

// gain is the fall in the cut if v moves.
func (d *division) gain(v, to int32) int32 {
	row := d.row(v)
	if to == anyPart {
		return -row[d.part[v]]
	}
	return row[to] - row[d.part[v]]
}

// excessChange is the rise in the excess if v moves.
func (d *division) excessChange(v, to int32) int {
	from, weight := d.part[v], int(d.weight[v])
	return d.bands[from].excess(d.load[from]-weight) - d.bands[from].excess(d.load[from]) +
		d.bands[to].excess(d.load[to]+weight) - d.bands[to].excess(d.load[to])
}

func (d *division) move(v, to int32) {
	from := d.part[v]
	d.cut -= int(d.gain(v, to))
	d.excess += d.excessChange(v, to)
	d.load[from] -= int(d.weight[v])
	d.load[to] += int(d.weight[v])
	d.part[v] = to
	for _, a := range d.arcsFrom(v) {
		row := d.row(a.to)
		row[from] -= a.links
		row[to] += a.links
	}
}

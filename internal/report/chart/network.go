package chart

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/topology"
)

// A Network draws routers in a row for each tier.
type Network struct {
	Names []string
	// Tiers holds each router's tier, from 1, or 0 for none.
	Tiers []int
	Links []topology.Pair
	// The steps' targets, which are highlighted.
	TargetNodes map[topology.NodeID]bool
	TargetLinks map[topology.Pair]bool
}

type position struct{ x, y float64 }

// Rows returns the routers of each tier, from left to right. It uses the barycentre heuristic, which keeps most links
// short: each row is sorted by the mean place of its routers' neighbours, in alternate passes down and up the tiers.
func (n Network) Rows() (rows [][]int) {
	neighbours := make([][]int, len(n.Names))
	byTier := map[int][]int{}
	for _, link := range n.Links {
		a, b := int(link[0]), int(link[1])
		neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
	}
	for node, tier := range n.Tiers {
		key := cmp.Or(tier, math.MaxInt)
		byTier[key] = append(byTier[key], node)
	}
	for _, tier := range slices.Sorted(maps.Keys(byTier)) {
		rows = append(rows, byTier[tier])
	}
	place := make([]float64, len(n.Names))
	spread := func(row []int) {
		for i, node := range row {
			place[node] = (float64(i) + 0.5) / float64(len(row))
		}
	}
	// order sorts a row by its neighbours in the tiers above (side -1) or below (side +1).
	order := func(row []int, side int) {
		barycentre := map[int]float64{}
		for _, node := range row {
			sum, count := place[node]/1000, 1.0/1000 // its own place breaks ties
			for _, other := range neighbours[node] {
				if cmp.Compare(n.Tiers[other], n.Tiers[node]) == side {
					sum += place[other]
					count++
				}
			}
			barycentre[node] = sum / count
		}
		slices.SortStableFunc(row, func(a, b int) int { return cmp.Compare(barycentre[a], barycentre[b]) })
		spread(row)
	}
	for _, row := range rows {
		spread(row)
	}
	for pass := range 7 {
		for i := range rows {
			if pass%2 == 0 {
				order(rows[i], -1)
			} else {
				order(rows[len(rows)-1-i], +1)
			}
		}
	}
	return rows
}

func (n Network) draw(c *canvas, top float64) float64 {
	const left = 120
	rows := n.Rows()
	positions := make([]position, len(n.Names))
	room := c.width - left - margin
	pitch := min(104, max(30, 520/float64(len(rows)+1)))
	top += min(pitch/2, 36)

	// Label the tiers, and place their routers.
	for r, row := range rows {
		y := top + pitch*float64(r)
		name := fmt.Sprint("Tier ", n.Tiers[row[0]])
		if n.Tiers[row[0]] == 0 {
			name = "No tier"
		}
		c.text(margin, y-1, 12, foreground, bold, name)
		count := fmt.Sprint(len(row), " routers")
		if len(row) == 1 {
			count = "1 router"
		}
		c.text(margin, y+12, 10.5, muted, "", count)
		// A crowded tier is staggered over several lines, or its routers would merge into one stroke.
		lines := min(1+len(row)*4/int(room), int(pitch/14))
		for i, node := range row {
			positions[node] = position{left + room*(float64(i)+0.5)/float64(len(row)), y + 4*float64(i%lines-lines/2)}
		}
	}

	// Draw the links first, so that the routers lie on top.
	n.drawLinks(c, positions, pitch)
	for _, row := range rows {
		gap := room / float64(len(row))
		radius := min(5, max(1.5, gap/2.6))
		var dots strings.Builder
		for _, node := range row {
			fmt.Fprintf(&dots, "M%.1f %.1fh.01", positions[node].x, positions[node].y)
		}
		c.path(stroke(palette[0], 2*radius)+` stroke-linecap="round"`, "%s", &dots)
		for _, node := range row {
			at := positions[node]
			if n.TargetNodes[topology.NodeID(node)] {
				c.tooltip(n.Names[node], func() {
					half := max(3.5, radius+1)
					c.box(at.x-half, at.y-half, 2*half, 2*half, outlined(palette[1], background))
				})
			}
			if gap >= 24 {
				name := shorten(n.Names[node], 10, gap)
				c.tooltip(n.Names[node], func() {
					width := widthOf(name, 10)
					c.box(at.x-width/2-1, at.y+7, width+2, 12, fill(background)+withOpacity(0.8))
					c.text(at.x, at.y+17, 10, foreground, centred, name)
				})
			}
		}
	}
	return top + pitch*float64(len(rows)-1) + 26
}

func (n Network) drawLinks(c *canvas, positions []position, pitch float64) {
	trace := func(link topology.Pair) string {
		a, b := positions[link[0]], positions[link[1]]
		if n.Tiers[link[0]] == n.Tiers[link[1]] {
			return fmt.Sprintf("M%.1f %.0fQ%.0f %.0f %.1f %.0f",
				a.x, a.y, (a.x+b.x)/2, a.y-min(0.7*pitch, 8+math.Abs(a.x-b.x)/8), b.x, b.y)
		}
		return fmt.Sprintf("M%.1f %.0fL%.1f %.0f", a.x, a.y, b.x, b.y)
	}
	// Group the links by their lower tier. The more a group has, the fainter they are drawn.
	bands := map[int][]topology.Pair{}
	var hit strings.Builder
	for _, link := range n.Links {
		lower := max(n.Tiers[link[0]], n.Tiers[link[1]])
		bands[lower] = append(bands[lower], link)
		if n.TargetLinks[topology.Pair{min(link[0], link[1]), max(link[0], link[1])}] {
			hit.WriteString(trace(link))
		}
	}
	for _, tier := range slices.Sorted(maps.Keys(bands)) {
		// Lines within one SVG path do not darken each other where they cross. Spreading the links over several paths
		// shows where they are dense.
		layers := make([]strings.Builder, min(len(bands[tier]), 32))
		weight := min(1, 8/math.Sqrt(float64(len(bands[tier]))))
		for i, link := range bands[tier] {
			layers[i%len(layers)].WriteString(trace(link))
		}
		for i := range layers {
			c.path(stroke(muted, max(0.5, weight))+withOpacity(max(0.05, 0.7*weight)), "%s", &layers[i])
		}
	}
	c.path(stroke(palette[1], 2.2), "%s", &hit)
}

package chart

import (
	"fmt"
	"math"
	"strings"
)

// valueColumnWidth is the room at the right of a lane for its value as text.
const valueColumnWidth = 88

// Dots shows estimates side by side, in named groups.
type Dots struct {
	X      Axis
	Groups []Group
}

// A Group is the lanes under one name.
type Group struct {
	Name  string
	Lanes []Lane
}

// A Lane holds an estimate and the values behind it, or only a Text that says why there is none.
type Lane struct {
	Style    Style
	Estimate *Estimate
	Values   []float64
	Text     string
}

func (d Dots) draw(c *canvas, top float64) float64 {
	const heading, lane = 20, 17
	var xs []float64
	height := 6.0
	for _, group := range d.Groups {
		height += heading + lane*float64(len(group.Lanes))
		for _, l := range group.Lanes {
			xs = append(xs, l.Values...)
			if l.Estimate != nil {
				xs = append(xs, l.Estimate.Value, l.Estimate.Low, l.Estimate.High)
			}
		}
	}
	x := d.X.fit(xs, 2*margin, c.width-valueColumnWidth)
	bottom := x.drawHorizontal(c, top, top+height, true)
	y := top
	for _, group := range d.Groups {
		c.box(margin, y, c.width-2*margin, heading-2, fill(background))
		c.line(margin, y, c.width-margin, y, stroke(gridLine, 1))
		c.text(margin, y+14, 11.5, foreground, "", shorten(group.Name, 11.5, c.width-2*margin))
		y += heading
		for _, l := range group.Lanes {
			middle := y + lane/2 - 1
			c.path(stroke(l.Style.colour(), 1)+withOpacity(0.45), "%s", rug(x, l.Values, middle-3, 6))
			if l.Estimate != nil {
				l.Estimate.drawErrorBar(c, x, l.Style, func(along, across float64) (float64, float64) {
					return along, middle + across
				})
			}
			c.text(c.width-margin, middle+4, 11, foreground, alignRight, l.Text)
			y += lane
		}
	}
	return bottom
}

// rug returns a rug plot: a short upright stroke at each value, and at most one to a pixel.
func rug(x scale, values []float64, top, height float64) string {
	var path strings.Builder
	seen := map[int]bool{}
	for _, v := range values {
		if at := x.at(v); !seen[int(at)] && !math.IsInf(v, 0) {
			seen[int(at)] = true
			fmt.Fprintf(&path, "M%.1f %.1fv%g", at, top, height)
		}
	}
	return path.String()
}

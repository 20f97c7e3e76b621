package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Lines shows exact values over time. Its axes are linear, and unlike a Plot's, its Y goes below zero.
type Lines struct {
	X, Y   Axis
	Series []Series
	// Events are named places on X.
	Events []Tick
}

// A Series has a value at each of some places, in the order of X.
type Series struct {
	Style Style
	X, Y  []float64
}

// fitSigned returns a linear scale that shows zero and the values on both sides of it.
func (a Axis) fitSigned(values []float64, from, to float64) scale {
	values = append(values, 0)
	least := slices.Min(values)
	most := slices.Max(values)
	step := Axis{Linear: true}.fit([]float64{most - least}, from, to).ticks[1].Value
	first := math.Floor(least / step)
	last := math.Ceil(most / step)
	if first == last {
		last++
	}
	s := scale{label: a.Label, low: first * step, high: last * step, from: from, to: to}
	for i := first; i <= last; i++ {
		s.ticks = append(s.ticks, Tick{i * step, a.Quantity.format(i * step)})
	}
	return s
}

func (l Lines) draw(c *canvas, top float64) float64 {
	const markers, eventRow = 6, 14
	var xs, ys []float64
	for _, s := range l.Series {
		xs = append(xs, s.X...)
		ys = append(ys, s.Y...)
	}
	labelsTop := top
	top += overhang + eventRow*float64(len(l.Events))
	x := l.X.fitSigned(xs, plotLeft, c.width-2*margin)
	y := l.Y.fitSigned(ys, top+plotHeight, top)
	y.drawVertical(c, x.from, x.to)
	bottom := x.drawHorizontal(c, top, top+plotHeight, false)
	if y.low < 0 {
		c.line(x.from, y.at(0), x.to, y.at(0), stroke(muted, 1))
	}
	for i, event := range l.Events {
		at := x.at(event.Value)
		row := labelsTop + eventRow*float64(i)
		c.line(at, top-overhang+2, at, top+plotHeight, stroke(muted, 1)+dotted)
		half := widthOf(event.Label, 11) / 2
		c.text(min(max(at, half+margin), c.width-half-margin), row+10, 11, foreground, centred, event.Label)
	}
	for n, s := range l.Series {
		var line strings.Builder
		for i := range s.X {
			fmt.Fprintf(&line, "%s%.1f %.1f", pathCommand(i > 0), x.at(s.X[i]), y.at(s.Y[i]))
		}
		c.path(stroke(s.Style.colour(), 1.8)+s.Style.dash(), "%s", &line)
		// A few markers tell the series apart. Each series has its own places, so that equal ones do not hide each
		// other.
		gap := (x.to - x.from) / markers
		next := x.from + gap*float64(n)/float64(len(l.Series))
		for i := range s.X {
			if at := x.at(s.X[i]); at >= next {
				c.marker(at, y.at(s.Y[i]), s.Style, false)
				next = at + gap
			}
		}
	}
	return bottom
}

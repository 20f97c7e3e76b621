package chart

import (
	"fmt"
	"math"
	"strings"
)

// A CDF shows, for each value, the share of a sample that is no greater.
type CDF struct {
	X       Axis
	Y       string
	Samples []Sample
}

// A Sample is sorted values. Its curve stops short of the top by the share that is infinite.
type Sample struct {
	Style  Style
	Values []float64
}

func (cdf CDF) draw(c *canvas, top float64) float64 {
	var xs []float64
	for _, sample := range cdf.Samples {
		xs = append(xs, sample.Values...)
	}
	top += overhang
	x := cdf.X.fit(xs, plotLeft, c.width-2*margin)
	y := Axis{Label: cdf.Y, Quantity: Share}.fit(nil, top+plotHeight, top)
	y.drawVertical(c, x.from, x.to)
	bottom := x.drawHorizontal(c, top, top+plotHeight, true)
	for _, sample := range cdf.Samples {
		var line strings.Builder
		n := len(sample.Values)
		for i, v := range sample.Values {
			if math.IsInf(v, 0) {
				break
			}
			// Values within a quarter of a pixel make one step, which bounds the size of the SVG.
			if i+1 == n || math.Floor(4*x.at(sample.Values[i+1])) != math.Floor(4*x.at(v)) {
				fmt.Fprintf(&line, "H%.1fV%.1f", x.at(v), y.at(float64(i+1)/float64(n)))
			}
		}
		pen := stroke(sample.Style.colour(), 1.8) + sample.Style.dash()
		c.path(pen, "M%.1f %.1f%sH%.1f", x.from, y.at(0), &line, x.to)
		if n > 0 && !math.IsInf(sample.Values[(n-1)/2], 0) {
			c.marker(x.at(sample.Values[(n-1)/2]), y.at(0.5), sample.Style, false)
		}
	}
	return bottom
}

package chart

import (
	"fmt"
	"math"
	"strings"
)

const (
	plotLeft   = 80
	plotHeight = 200
)

// A Plot is curves with error bars.
type Plot struct {
	X, Y   Axis
	Curves []Curve
}

// A Curve is one series, in the order of X.
type Curve struct {
	Style  Style
	Points []Point
}

// A Point is an estimate at a place. One that is Detached is not joined to the point before it.
type Point struct {
	X float64
	Estimate
	Detached bool
}

// densePoints is the number of points from which a curve has half-size markers and no line.
const densePoints = 40

func (p Plot) draw(c *canvas, top float64) float64 {
	var xs, ys []float64
	for _, curve := range p.Curves {
		for _, point := range curve.Points {
			xs = append(xs, point.X)
			ys = append(ys, point.Value, point.Low, point.High)
		}
	}
	top += overhang
	x := p.X.fit(xs, plotLeft, c.width-2*margin)
	y := p.Y.fit(ys, top+plotHeight, top)
	y.drawVertical(c, plotLeft, c.width-2*margin)
	bottom := x.drawHorizontal(c, top, top+plotHeight, false)
	for i, curve := range p.Curves {
		// Shift each curve sideways a little, or equal values would hide each other.
		shift := (float64(i) - float64(len(p.Curves)-1)/2) * min(5, c.width/4/float64(len(xs)+1))
		var line strings.Builder
		joined := false
		for _, point := range curve.Points {
			known := !math.IsInf(point.Value, 0)
			if known {
				fmt.Fprintf(&line, "%s%.1f %.1f",
					pathCommand(joined && !point.Detached), x.at(point.X)+shift, y.at(point.Value))
			}
			joined = known
		}
		if len(curve.Points) < densePoints {
			c.path(stroke(curve.Style.colour(), 1.6)+curve.Style.dash(), "%s", &line)
		}
		for _, point := range curve.Points {
			at := x.at(point.X) + shift
			if len(curve.Points) < densePoints {
				point.drawErrorBar(c, y, curve.Style, func(along, across float64) (float64, float64) {
					return at + across, along
				})
				continue
			}
			fmt.Fprintf(&c.Builder, `<g transform="translate(%.1f) scale(.5)">`, at)
			point.drawErrorBar(c, y, curve.Style, func(along, across float64) (float64, float64) {
				return across, 2 * along
			})
			c.WriteString("</g>")
		}
	}
	return bottom
}

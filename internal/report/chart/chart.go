// Package chart draws charts as SVG. The same SVG serves in a page, in both themes, and as a file of its own: it has
// plain attributes and real text, and no style sheet, script, font or link.
//
// To make a chart, fill in a Drawing (Dots, Plot, CDF, Timeline, Lines, Bars or Network), and pass it to Frame.SVG.
package chart

import (
	"fmt"
	"math"
)

// Signature begins every chart, and tells tierlab's SVG files from a user's.
const Signature = `<svg data-tierlab="1" `

const margin = 14

// A Frame is the text around a drawing, which lets the chart be read away from its page.
type Frame struct {
	Title, Subtitle string
	// Warning is set apart under the title.
	Warning string
	Legend  []LegendEntry
	Note    string
	// Wide doubles the width.
	Wide bool
}

// A LegendEntry names a series.
type LegendEntry struct {
	Style Style
	Name  string
}

// A Drawing is the body of a chart.
type Drawing interface {
	// draw begins at top, and returns where it ended.
	draw(c *canvas, top float64) (bottom float64)
}

// SVG returns the chart as a document.
func (f Frame) SVG(d Drawing) string {
	c := &canvas{width: 520}
	y := 8.0
	if f.Wide {
		c.width = 1060
	}
	paragraph := func(text string, size float64, p colour, attributes string) {
		room := c.width - 2*margin
		if attributes == bold {
			room *= 0.88 // bold letters are wider
		}
		for _, line := range wrap(text, size, room) {
			y += size * 1.35
			c.text(margin, y, size, p, attributes, line)
		}
	}

	paragraph(shorten(f.Title, 1, 90), 14, foreground, bold)
	paragraph(f.Subtitle, 11, muted, "")
	paragraph(f.Warning, 11, alert, bold)

	// The legend, in as many lines as it needs. The first entry starts a line.
	x := math.Inf(1)
	for _, key := range f.Legend {
		name := shorten(key.Name, 11.5, c.width-80)
		width := widthOf(name, 11.5)*1.1 + 46
		if x+width > c.width {
			x = margin
			y += 20
		}
		c.line(x, y-4, x+28, y-4, stroke(key.Style.colour(), 1.8)+key.Style.dash())
		c.marker(x+14, y-4, key.Style, false)
		c.text(x+33, y, 11.5, foreground, "", name)
		x += width
	}

	y = d.draw(c, y+14) + 4
	paragraph(f.Note, 10, muted, "")
	height := math.Ceil(y + 10)
	const document = `%sxmlns="http://www.w3.org/2000/svg" width="%[2]g" height="%[3]g" viewBox="0 0 %[2]g %[3]g" ` +
		`role="img" aria-label="%[4]s" font-family="Helvetica, Arial, sans-serif">` + "\n" +
		`<rect width="%[2]g" height="%[3]g"%[5]s/>` + "\n" +
		"%[6]s</svg>\n"
	return fmt.Sprintf(document, Signature, c.width, height, escape(f.Title), fill(background), c.String())
}

// An Estimate is a value and its spread. An infinite value means that trials timed out, and is drawn past the axis.
type Estimate struct {
	Value, Low, High float64
	// Range says that Low and High are only the least and the greatest value, and no confidence interval.
	Range bool
	// Hollow marks a doubtful value.
	Hollow bool
	Tip    string
}

// Exact returns a value with no spread.
func Exact(value float64, tip string) Estimate {
	return Estimate{Value: value, Low: value, High: value, Tip: tip}
}

// drawErrorBar draws the spread and the marker. place turns a position along the axis, and an offset across it, into x
// and y, so that the bar can lie either way.
func (e Estimate) drawErrorBar(c *canvas, s scale, style Style, place func(along, across float64) (x, y float64)) {
	segment := func(along1, across1, along2, across2 float64, attributes string) {
		x1, y1 := place(along1, across1)
		x2, y2 := place(along2, across2)
		c.line(x1, y1, x2, y2, attributes)
	}
	c.tooltip(e.Tip, func() {
		pen := stroke(style.colour(), 1.5)
		if e.Low != e.High && e.Range {
			segment(s.at(e.Low), 0, s.at(e.High), 0, pen+dotted)
		} else if e.Low != e.High {
			segment(s.at(e.Low), 0, s.at(e.High), 0, pen)
			for _, end := range []float64{e.Low, e.High} {
				if !math.IsInf(end, 0) {
					segment(s.at(end), -4, s.at(end), 4, pen)
				}
			}
		}
		x, y := place(s.at(e.Value), 0)
		if math.IsInf(e.Value, 0) {
			c.cross(x, y, style.colour())
		} else {
			c.marker(x, y, style, e.Hollow)
		}
	})
}

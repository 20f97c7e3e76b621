package chart

import (
	"math"
)

// A Timeline shows how one step unfolded, with a row for each protocol.
type Timeline struct {
	X    Axis
	Rows []TimelineRow
}

// A TimelineRow has a step's times, counted from time zero. One that was not measured is nil, and End is infinite after
// a timeout.
type TimelineRow struct {
	Style          Style
	Name, Text     string
	Detection      *float64
	End            float64
	Outage, Lasted *float64
	// Changes holds the times of routers' last changes.
	Changes []float64
}

func (t Timeline) draw(c *canvas, top float64) float64 {
	const lane, bar = 62, 14
	var xs []float64
	for _, row := range t.Rows {
		xs = append(append(xs, row.End), row.Changes...)
		for _, v := range []*float64{row.Detection, row.Outage, row.Lasted} {
			if v != nil {
				xs = append(xs, *v)
			}
		}
	}
	x := t.X.fit(xs, 2*margin, c.width-3*margin)
	if x.log {
		x = t.X.fit(append(xs, 0), x.from, x.to) // the bars begin at zero
	}
	bottom := x.drawHorizontal(c, top, top+lane*float64(len(t.Rows))+4, true)
	for i, row := range t.Rows {
		y := top + lane*float64(i)
		hue := row.Style.colour()
		detected := x.from
		c.box(margin, y, c.width-2*margin, 19, fill(background))
		c.text(margin, y+13, 11.5, foreground, "", shorten(row.Name, 11.5, c.width/2-margin))
		c.text(c.width-margin, y+13, 11, muted, alignRight, row.Text)
		y += 29
		c.path(stroke(foreground, 1)+withOpacity(0.6), "%s", rug(x, row.Changes, y-8, 6))
		if row.Detection != nil {
			detected = x.at(*row.Detection)
			c.box(x.from, y, detected-x.from, bar, fill(hue)+withOpacity(0.3))
		}
		c.box(detected, y, max(x.at(row.End)-detected, 1.5), bar, fill(hue))
		if math.IsInf(row.End, 0) {
			c.cross(x.at(row.End)+8, y+bar/2, hue)
		}
		if row.Lasted != nil {
			c.line(x.at(*row.Lasted), y-3, x.at(*row.Lasted), y+bar+3, stroke(foreground, 2))
		}
		if row.Outage != nil && *row.Outage > 0 {
			c.path(stroke(muted, 1.5), "M%.1f %.1fH%.1fm0 -3v6", x.from, y+bar+7, x.at(*row.Outage))
		}
	}
	return bottom
}

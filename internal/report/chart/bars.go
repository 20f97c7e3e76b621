package chart

// Bars draws a bar for each name.
type Bars struct {
	X    Axis
	Bars []Bar
}

// A Bar is a value, with its name and the value in words.
type Bar struct {
	Name, Text string
	Value      float64
}

func (b Bars) draw(c *canvas, top float64) float64 {
	const lane = 24
	var xs []float64
	for _, bar := range b.Bars {
		xs = append(xs, bar.Value)
	}
	b.X.Linear = true
	x := b.X.fit(xs, plotLeft, c.width-valueColumnWidth)
	bottom := x.drawHorizontal(c, top, top+lane*float64(len(b.Bars)), true)
	for i, bar := range b.Bars {
		y := top + lane*float64(i)
		c.text(margin, y+16, 11.5, foreground, "", bar.Name)
		c.box(x.from, y+4, max(1, x.at(bar.Value)-x.from), lane-8, fill(palette[0]))
		c.text(x.at(bar.Value)+6, y+16, 11, foreground, "", bar.Text)
	}
	return bottom
}

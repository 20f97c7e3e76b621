package chart

import (
	"math"
	"slices"
	"strconv"
)

// A Quantity says how an axis writes its values.
type Quantity int

// The quantities. A Share runs from 0 to 1.
const (
	Count Quantity = iota
	Seconds
	Bytes
	Share
)

// An Axis describes one direction of a chart.
type Axis struct {
	Label    string
	Quantity Quantity
	// Ticks, if there are any, are all the places that the axis names. It then spans just those.
	Ticks []Tick
	// Linear keeps the axis from becoming logarithmic where its values lie far apart.
	Linear bool
}

// A Tick is a named place on an axis.
type Tick struct {
	Value float64
	Label string
}

func (q Quantity) format(v float64) string {
	short := func(v float64, suffix string) string {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 6, 64), 64) // FormatFloat's output always parses
		return strconv.FormatFloat(rounded, 'f', -1, 64) + suffix
	}
	switch size := math.Abs(v); {
	case q == Share:
		return short(100*v, "%")
	case v == 0:
		return "0"
	case q == Seconds && size < 0.999e-4:
		return short(v*1e6, " µs")
	case q == Seconds && size < 0.999:
		return short(v*1e3, " ms")
	case q == Seconds:
		return short(v, " s")
	case q == Bytes && size >= 1e9:
		return short(v/1e9, " GB")
	case q == Bytes && size >= 1e6:
		return short(v/1e6, " MB")
	case q == Bytes && size >= 1e3:
		return short(v/1e3, " kB")
	case q == Bytes:
		return short(v, " B")
	case size >= 1e6:
		return short(v/1e6, "M")
	case size >= 1e4:
		return short(v/1e3, "k")
	}
	return short(v, "")
}

// A scale maps values to positions.
type scale struct {
	label     string
	low, high float64
	log       bool
	// gap is the share of a logarithmic axis that is kept for zero, which has no logarithm, or 0 if no value is zero.
	gap      float64
	from, to float64
	ticks    []Tick
}

// An axis is logarithmic once its values, or the ticks that it was given, span these ratios.
const (
	logRatioOfValues = 60
	logRatioOfTicks  = 8
)

// fit returns the scale that shows the values between two positions.
func (a Axis) fit(values []float64, from, to float64) scale {
	s := scale{label: a.Label, from: from, to: to}
	if len(a.Ticks) > 0 {
		s.ticks = a.Ticks
		s.low, s.high = a.Ticks[0].Value, a.Ticks[len(a.Ticks)-1].Value
		inset := (to - from) / max(float64(2*len(a.Ticks)), 14)
		s.from, s.to = from+inset, to-inset
		s.log = !a.Linear && s.low > 0 && s.high >= logRatioOfTicks*s.low
		return s.withLogLabel()
	}

	// Find the range of the values that are positive and finite.
	least, most, zero := math.Inf(1), 0.0, false
	for _, v := range values {
		// Nothing is measured finer than a microsecond, so less than this is a rounding error.
		if v < 1e-9 {
			zero = true
		} else if v < math.MaxFloat32 {
			least, most = min(least, v), max(most, v)
		}
	}
	switch {
	case a.Quantity == Share:
		s.linear(1, 0.25, a.Quantity)
	case !a.Linear && most >= logRatioOfValues*least:
		first := int(math.Floor(math.Log10(least) + 1e-9))
		last := int(math.Ceil(math.Log10(most) - 1e-9))
		s.log = true
		s.low, s.high = math.Pow10(first), math.Pow10(last)
		if zero {
			s.gap, s.ticks = 0.1, []Tick{{0, "0"}}
		}
		for power := first; power <= last; power++ {
			s.ticks = append(s.ticks, Tick{math.Pow10(power), a.Quantity.format(math.Pow10(power))})
		}
	default:
		if most == 0 {
			most = map[Quantity]float64{Seconds: 1e-3, Count: 1, Bytes: 1}[a.Quantity]
		}
		// Take the smallest round step that covers the values in five.
		power := math.Pow10(int(math.Floor(math.Log10(most / 5))))
		steps := []float64{power, 2 * power, 5 * power, 10 * power, 20 * power}
		step := steps[slices.IndexFunc(steps, func(step float64) bool { return 5*step >= most })]
		if a.Quantity != Seconds {
			step = max(step, 1)
		}
		s.linear(most, step, a.Quantity)
	}
	return s.withLogLabel()
}

func (s *scale) linear(most, step float64, q Quantity) {
	for i := 0.0; s.high < most*(1-1e-9); i++ {
		s.high = i * step
		s.ticks = append(s.ticks, Tick{s.high, q.format(s.high)})
	}
}

func (s scale) withLogLabel() scale {
	if s.log {
		s.label += " (log scale)"
	}
	return s
}

// overhang is how far past its axis an infinite value is drawn.
const overhang = 7

func (s scale) at(v float64) float64 {
	var share float64
	switch {
	case v >= math.MaxFloat32:
		return s.to + math.Copysign(overhang, s.to-s.from)
	case s.high == s.low:
		share = 0.5
	case !s.log:
		share = max(0, (v-s.low)/(s.high-s.low))
	case v >= 1e-9:
		share = s.gap + (1-s.gap)*math.Log(v/s.low)/math.Log(s.high/s.low)
	}
	return s.from + share*(s.to-s.from)
}

// drawHorizontal draws the scale as an x axis, and returns the y at which it ends. It leaves out ticks whose labels
// would overlap.
func (s scale) drawHorizontal(c *canvas, top, bottom float64, grid bool) float64 {
	free := math.Inf(-1)
	for _, tick := range s.ticks {
		label := shorten(tick.Label, 11, 130)
		x := s.at(tick.Value)
		half := widthOf(label, 11) * 0.55
		middle := min(max(x, half+2), c.width-half-2)
		if middle-half < free {
			continue
		}
		free = middle + half + 6
		if grid {
			c.line(x, top, x, bottom, stroke(gridLine, 1))
		}
		c.line(x, bottom, x, bottom+4, stroke(muted, 1))
		c.text(middle, bottom+17, 11, muted, centred, label)
	}
	c.line(s.from, bottom, s.to, bottom, stroke(muted, 1))
	if s.gap > 0 {
		x := (s.at(0) + s.at(s.low)) / 2
		c.box(x-2, bottom-2, 4, 4, fill(background))
		c.path(stroke(muted, 1), "M%.1f %.1fl3 -8m4 0l-3 8", x-3.5, bottom+4)
	}
	c.text((s.from+s.to)/2, bottom+34, 11.5, foreground, centred, s.label)
	return bottom + 38
}

func (s scale) drawVertical(c *canvas, left, right float64) {
	for _, tick := range s.ticks {
		y := s.at(tick.Value)
		c.line(left, y, right, y, stroke(gridLine, 1))
		c.text(left-6, y+4, 11, muted, alignRight, tick.Label)
	}
	if s.gap > 0 {
		c.path(stroke(muted, 1), "M%.1f %.1fl8 -3m0 4l-8 3", left-14, (s.at(0)+s.at(s.low))/2)
	}
	c.text(-(s.from+s.to)/2, margin+8, 11.5, foreground, centred+` transform="rotate(-90)"`, s.label)
}

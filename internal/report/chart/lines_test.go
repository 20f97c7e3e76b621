package chart

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestLinesGoBelowZeroWhereTheAxisSays(t *testing.T) {
	xs, ys := []float64{0, 7, 30}, []float64{0, -95e6, 12e6}
	svg := Frame{}.SVG(Lines{Series: []Series{{X: xs, Y: ys}}})
	number := func(text string) float64 { v, _ := strconv.ParseFloat(text, 64); return v }
	height := func(name string) float64 {
		found := regexp.MustCompile(`"M80.0 ([\d.]+)L[^>]*s-rule"/>\n<text[^>]*>` + name + `<`).FindStringSubmatch(svg)
		if found == nil {
			t.Fatalf("no line is called %s in %s", name, svg)
		}
		return number(found[1])
	}
	path := regexp.MustCompile(`d="M([^"]*)"[^>]*s-h0" stroke-dasharray`).FindStringSubmatch(svg)[1]
	points := strings.Split(path, "L")
	for i := range xs {
		x, y, _ := strings.Cut(points[i], " ")
		gotX := read(t, svg, number(x), "10", "20", 10, 20, false)
		gotY := -100e6 * (number(y) - height("0")) / (height("-100M") - height("0"))
		if math.Abs(gotX-xs[i]) > 0.05 || math.Abs(gotY-ys[i]) > 0.2e6 {
			t.Errorf("%v, %v is drawn at %v, %v", xs[i], ys[i], gotX, gotY)
		}
	}
	flat := (Frame{}).SVG(Lines{Series: []Series{{X: []float64{0}, Y: []float64{0}}}})
	if strings.Contains(flat, "NaN") {
		t.Errorf("nothing but zero gives %s", flat)
	}
}

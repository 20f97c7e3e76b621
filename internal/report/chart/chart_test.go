package chart

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// read takes the value at a position off an axis as a reader does: between the two ticks whose names are given.
func read(t *testing.T, svg string, x float64, left, right string, low, high float64, log bool) float64 {
	at := func(name string) float64 {
		found := regexp.MustCompile(`<text x="([\d.]+)"[^>]*middle">` + name + `<`).FindStringSubmatch(svg)
		if found == nil {
			t.Fatalf("no tick is called %s in %s", name, svg)
		}
		place, _ := strconv.ParseFloat(found[1], 64)
		return place
	}
	share := (x - at(left)) / (at(right) - at(left))
	if log {
		return low * math.Pow(high/low, share)
	}
	return low + share*(high-low)
}

func TestMarkersStandWhereTheAxisSays(t *testing.T) {
	for _, c := range []struct {
		values      []float64
		left, right string
		low, high   float64
		log         bool
	}{
		{[]float64{0.13, 0.47}, "100 ms", "400 ms", 0.1, 0.4, false},
		{[]float64{0.002, 0.3, 45}, "10 ms", "10 s", 0.01, 10, true},
	} {
		var lanes []Lane
		for _, v := range append(c.values, 0) {
			lanes = append(lanes, Lane{Estimate: new(Exact(v, ""))})
		}
		svg := Frame{}.SVG(Dots{X: Axis{Quantity: Seconds}, Groups: []Group{{Lanes: lanes}}})
		markers := regexp.MustCompile(`M([\d.]+) [\d.]+m-4 0a`).FindAllStringSubmatch(svg, -1)
		for i, want := range c.values {
			x, _ := strconv.ParseFloat(markers[i][1], 64)
			if got := read(t, svg, x, c.left, c.right, c.low, c.high, c.log); math.Abs(got/want-1) > 0.01 {
				t.Errorf("%v is drawn at %v", want, got)
			}
		}
		if strings.Contains(svg, "log scale") != c.log {
			t.Errorf("the axis of %v does not say what kind it is", c.values)
		}
	}
}

func TestACDFStopsShortByWhatTimedOut(t *testing.T) {
	svg := Frame{}.SVG(CDF{Samples: []Sample{{Values: []float64{1, 2, 2, math.Inf(1)}}}})
	var heights, grid []string
	for _, found := range regexp.MustCompile(`V([\d.]+)`).FindAllStringSubmatch(svg, -1) {
		heights = append(heights, found[1])
	}
	for _, found := range regexp.MustCompile(`"M80.0 ([\d.]+)L492.0[^>]*s-rule"/>\n<text[^>]*>[27]5%`).
		FindAllStringSubmatch(svg, -1) {
		grid = append(grid, found[1])
	}
	if len(grid) != 2 || !slices.Equal(heights, grid) {
		t.Errorf("the curve rises to %v, and 25%% and 75%% are at %v", heights, grid)
	}
}

package version

import "testing"

func TestARangeHasEveryReleaseOfItsNewestVersion(t *testing.T) {
	supported := Range{Oldest: Number{2, 0, 7}, Newest: Number{3, 1}}
	for text, want := range map[string]bool{
		"1.6.8":              false,
		"2.0.6":              false,
		"2.0":                false,
		"3.2":                false,
		"3.10.1":             false,
		"10.0":               false,
		"":                   false,
		"unknown":            false,
		"2.0.7":              true,
		"2.0.12":             true,
		"v2.15.1-3-gabcdef":  true,
		"2.17+branch.master": true,
		"3":                  true,
		"3.1":                true,
		"3.1.14":             true,
	} {
		if got := supported.Has(ParseNumber(text)); got != want {
			t.Errorf("%v has %q: got %v, want %v", supported, text, got, want)
		}
	}
}

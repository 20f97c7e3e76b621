package trpmodel

import (
	"regexp"
	"strings"
	"testing"
)

func TestNestedAddressesAsPublished(t *testing.T) {
	// Each half has 8 bits besides its digits, and each digit 2 besides its own.
	for text, bits := range map[string]int{
		"3.3356:248:99{2.20:72}": 8 + 14 + 10 + 10 + 8 + 10 + 10,
		"1.1{1.1}":               28,
		"1.3356":                 22,
	} {
		if n, err := ParseNested(text); err != nil || n.String() != text || n.Bits() != bits {
			t.Errorf("%s came back as %s, of %d bits (%v)", text, n, n.Bits(), err)
		}
	}
}

var malformed = map[string]string{
	"":                    "its outer half is missing",
	"{1.1}":               "its outer half is missing",
	"1.1{}":               "its inner half is missing",
	"1.1{1.1":             "its { is not closed",
	"1.1}":                "a } has no { before it",
	"1.1{1.1{1.1}}":       "clouds nest one level deep",
	"1.1{1.1}{1.1}":       "clouds nest one level deep",
	"1.1{1.1}}":           `"}" follows the }`,
	"1.1{1.1}:2":          `":2" follows the }`,
	"3.3356:248{2.20:72}": "its outer half is of tier 3, which needs as many digits, not 2",
	"1.1{1.20:72}":        "its inner half is of tier 1, which needs as many digits, not 2",
	"1.1{2.20:0}":         `"0" in its inner half is not a digit`,
	"2.1:{1.1}":           `"" in its outer half is not a digit`,
	"1.4294967296{1.1}":   `"4294967296" in its outer half is not a digit`,
	"1.-1{1.1}":           `"-1" in its outer half is not a digit`,
	"1.1{64.1}":           "its inner half must begin with a tier from 1 to 63",
	"1.1{1}":              "its inner half must begin with a tier",
	"+1.1":                "its outer half must begin with a tier",
}

func TestMalformedNestedAddresses(t *testing.T) {
	for text, want := range malformed {
		if _, err := ParseNested(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParseNested(f *testing.F) {
	f.Add("3.3356:248:99{2.20:72}")
	for text := range malformed {
		f.Add(text)
	}
	padding := regexp.MustCompile(`\b0+`)
	f.Fuzz(func(t *testing.T, text string) {
		if n, err := ParseNested(text); err == nil && n.String() != padding.ReplaceAllString(text, "") {
			t.Errorf("%q came back as %q", text, n)
		}
	})
}

package chart

import (
	"encoding/xml"
	"fmt"
	"strings"
	"unicode/utf8"
)

// A colour has a value for each theme. The light one is written into the SVG. A page's style sheet applies the dark
// one, through a class that has the colour's name.
type colour struct{ name, light, dark string }

var (
	background = colour{"paper", "#ffffff", "#191d23"}
	foreground = colour{"ink", "#1b1f24", "#e6e9ee"}
	muted      = colour{"muted", "#59626e", "#a3adba"}
	gridLine   = colour{"rule", "#e1e5ea", "#323943"}
	alert      = colour{"alert", "#9a4a00", "#f5b35c"}
	// The palette is Okabe and Ito's, which colour-blind readers can tell apart. Each series also has its own marker
	// and dashes.
	palette = []colour{
		{"h0", "#0072b2", "#56b4e9"},
		{"h1", "#d55e00", "#f58a3c"},
		{"h2", "#009e73", "#35c79f"},
		{"h3", "#cc79a7", "#e59cc4"},
		{"h4", "#e69f00", "#f0e442"},
		{"h5", "#56b4e9", "#7f92ff"},
		{"h6", "#000000", "#ffffff"},
		{"h7", "#808080", "#999999"},
	}
	dashes = []string{"none", "7 3", "2 3", "9 3 2 3", "4 4", "12 4", "1 3", "6 2 1 2"}
	shapes = []string{
		"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0z",            // circle
		"m-3.6 -3.6h7.2v7.2h-7.2z",                       // square
		"m0 -4.8l4.6 8.2h-9.2z",                          // triangle, up
		"m0 -5l5 5l-5 5l-5 -5z",                          // diamond
		"m0 4.8l4.6 -8.2h-9.2z",                          // triangle, down
		"m-1.6 -4.6h3.2v3h3v3.2h-3v3h-3.2v-3h-3v-3.2h3z", // plus
		"m-4.8 0l8.2 4.6v-9.2z",                          // triangle, left
		"m-2.4 -4h4.8l2.4 4l-2.4 4h-4.8l-2.4 -4z",        // hexagon
	}
)

// DarkStyle returns the rules that give charts in a page their dark colours.
func DarkStyle() string {
	var css strings.Builder
	for _, p := range append([]colour{background, foreground, muted, gridLine, alert}, palette...) {
		fmt.Fprintf(&css, "svg .f-%[1]s{fill:%[2]s}svg .s-%[1]s{stroke:%[2]s}", p.name, p.dark)
	}
	return css.String()
}

// A Style tells one series from the others.
type Style int

func (s Style) colour() colour { return palette[int(s)%len(palette)] }

func (s Style) dash() string {
	return fmt.Sprintf(` stroke-dasharray="%s"`, dashes[int(s)%len(dashes)])
}

func fill(p colour) string { return fmt.Sprintf(` fill="%s" class="f-%s"`, p.light, p.name) }

func stroke(p colour, width float64) string {
	return fmt.Sprintf(` fill="none" stroke="%s" stroke-width="%.2g" class="s-%s"`, p.light, width, p.name)
}

func outlined(inside, edge colour) string {
	return fmt.Sprintf(` fill="%s" stroke="%s" stroke-width="1.3" class="f-%s s-%s"`,
		inside.light, edge.light, inside.name, edge.name)
}

func withOpacity(opacity float64) string { return fmt.Sprintf(` opacity="%.2g"`, opacity) }

const (
	centred    = ` text-anchor="middle"`
	alignRight = ` text-anchor="end"`
	bold       = ` font-weight="bold"`
	dotted     = ` stroke-dasharray="1.5 2.5"`
)

// A canvas collects SVG. All text reaches it through escape.
type canvas struct {
	strings.Builder
	width float64
}

func escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder takes everything
	return out.String()
}

func (c *canvas) text(x, y, size float64, p colour, attributes, text string) {
	fmt.Fprintf(&c.Builder, `<text x="%.1f" y="%.1f" font-size="%g"%s%s>%s</text>`+"\n", x, y, size, fill(p),
		attributes, escape(text))
}

func (c *canvas) path(attributes, format string, args ...any) {
	fmt.Fprintf(&c.Builder, `<path d="%s"%s/>`+"\n", fmt.Sprintf(format, args...), attributes)
}

func (c *canvas) line(x1, y1, x2, y2 float64, attributes string) {
	c.path(attributes, "M%.1f %.1fL%.1f %.1f", x1, y1, x2, y2)
}

// pathCommand returns the SVG command that reaches a point: a line from the last one, or a move.
func pathCommand(joined bool) string {
	if joined {
		return "L"
	}
	return "M"
}

func (c *canvas) box(x, y, width, height float64, attributes string) {
	c.path(attributes, "M%.1f %.1fh%.1fv%.1fH%.1fz", x, y, width, height, x)
}

func (c *canvas) marker(x, y float64, s Style, hollow bool) {
	inside := s.colour()
	if hollow {
		inside = background
	}
	c.path(outlined(inside, s.colour()), "M%.1f %.1f%s", x, y, shapes[int(s)%len(shapes)])
}

func (c *canvas) cross(x, y float64, p colour) {
	c.path(stroke(p, 2), "M%.1f %.1fl8 8m0 -8l-8 8", x-4, y-4)
}

// tooltip gives a tooltip to all that draw draws.
func (c *canvas) tooltip(text string, draw func()) {
	fmt.Fprintf(&c.Builder, "<g><title>%s</title>", escape(text))
	draw()
	c.WriteString("</g>\n")
}

// charWidth is a character's width as a share of the font size. The reader's font is not known, so this is that of the
// widest of the usual ones.
const charWidth = 0.57

func widthOf(text string, size float64) float64 {
	return float64(utf8.RuneCountInString(text)) * size * charWidth
}

func shorten(text string, size, room float64) string {
	if runes, most := []rune(text), max(2, int(room/size/charWidth)); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}

func wrap(text string, size, room float64) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && widthOf(lines[last]+" "+word, size) <= room {
			lines[last] += " " + word
		} else {
			lines = append(lines, shorten(word, size, room))
		}
	}
	return lines
}

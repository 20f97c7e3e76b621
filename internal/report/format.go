package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

const notMeasured = "-"

// A formatter writes the values of one unit, such as seconds or bytes.
type formatter func(float64) string

// units says how a figure of each unit is written in text, and on the axis of a chart.
var units = map[results.Unit]struct {
	text formatter
	axis chart.Quantity
}{
	results.AsCount:   {number, chart.Count},
	results.InSeconds: {seconds, chart.Seconds},
	results.InBytes:   {size, chart.Bytes},
	results.AsShare:   {percent, chart.Share},
}

func formatterOf(figure results.Figure) formatter { return units[figure.Definition().Unit].text }

func axisOf(figure results.Figure) chart.Axis {
	d := figure.Definition()
	return chart.Axis{Label: d.Title, Quantity: units[d.Unit].axis}
}

func seconds(s float64) string {
	switch {
	case s == 0:
		return "0"
	case math.Abs(s) < 0.9995:
		return fmt.Sprintf("%.3g ms", s*1000)
	default:
		return fmt.Sprintf("%.2f s", s)
	}
}

func size(n float64) string {
	switch {
	case n < 10_000:
		return fmt.Sprintf("%.0f B", n)
	case n < 1e6:
		return fmt.Sprintf("%.1f kB", n/1e3)
	case n < 1e9:
		return fmt.Sprintf("%.2f MB", n/1e6)
	default:
		return fmt.Sprintf("%.2f GB", n/1e9)
	}
}

// number groups thousands, and keeps the half that a median may have.
func number(n float64) string {
	whole, part, _ := strings.Cut(strconv.FormatFloat(math.Round(n*100)/100, 'f', -1, 64), ".")
	for i := len(whole) - 3; i > 0 && whole[i-1] != '-'; i -= 3 {
		whole = whole[:i] + "," + whole[i:]
	}
	return strings.TrimSuffix(whole+"."+part, ".")
}

// percent rounds down, so that a share just short of 1 is not written as 100%.
func percent(share float64) string { return number(math.Floor(share*1e4+1e-7)/100) + "%" }

func (f formatter) of(v *float64) string {
	if v == nil {
		return notMeasured
	}
	return f(*v)
}

// median writes a median, which a timeout may have left unknown.
func (f formatter) median(s stats.Summary) string {
	if s.Median == nil && s.Censored > 0 {
		return "timeout"
	}
	return f.of(s.Median)
}

// span writes a range. An end that is nil was a timeout.
func (f formatter) span(low, high *float64) string {
	from, to := "timeout", "timeout"
	if low != nil {
		from = f(*low)
	}
	if high != nil {
		to = f(*high)
	}
	if from == to {
		return to
	}
	if _, suffix, ok := strings.Cut(to, " "); ok {
		from = strings.TrimSuffix(from, " "+suffix)
	}
	return from + "–" + to
}

func (f formatter) interval(s stats.Summary) string {
	if s.MedianCI == nil {
		return notMeasured
	}
	return f.span(s.MedianCI.Low, s.MedianCI.High)
}

// spread writes the range, where there is more than one value.
func (f formatter) spread(s stats.Summary) string {
	if s.Count == 0 || s.Count == 1 && f.of(s.Min) == f.of(s.Max) {
		return notMeasured
	}
	return f.span(s.Min, s.Max)
}

// Time writes a time to about three digits.
func Time(s *results.Seconds) string { return formatter(seconds).of(results.Float(s)) }

// Bytes writes a size in decimal units.
func Bytes(n *int64) string { return formatter(size).of(results.Float(n)) }

func clockError(bound *results.Seconds) string {
	if bound == nil {
		return notMeasured
	}
	return "±" + Time(bound)
}

// counted writes a number and its noun, in the plural where needed.
func counted[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(float64(n)) + " " + noun
}

// median writes a row's median of a figure. For a step that was skipped, it writes that in place of the convergence.
func median(r *results.Row, figure results.Figure) string {
	s, measured := r.Figures[figure]
	if !measured && figure == results.Convergence && r.Skipped != "" {
		return "skipped"
	}
	return formatterOf(figure).median(s)
}

func pointLabel(p *study.Point) string {
	if p == nil {
		return ""
	}
	return p.Parameter + " " + p.Value
}

func count(n *int) string {
	if n == nil {
		return notMeasured
	}
	return strconv.Itoa(*n)
}

func delivered(p *results.Pairs) string {
	switch {
	case p == nil:
		return notMeasured
	case p.Allowed < p.Tested:
		return fmt.Sprintf("%d/%d (%d allowed)", p.Delivered, p.Tested, p.Allowed)
	default:
		return fmt.Sprintf("%d/%d", p.Delivered, p.Tested)
	}
}

// truncate shortens the label of a step that names a great many targets.
func truncate(label string) string {
	if runes := []rune(label); len(runes) > 90 {
		return string(runes[:89]) + "…"
	}
	return label
}

// medianWithUncertainty writes a row's median, followed by its uncertainty in brackets.
func medianWithUncertainty(row *results.Row, figure results.Figure) string {
	return fmt.Sprintf("%s (%s)", median(row, figure), uncertainty(row, figure))
}

// uncertainty says how far a median can be relied on: the number of trials, their range or interval, and any clock
// error.
func uncertainty(row *results.Row, figure results.Figure) (text string) {
	s := row.Figures[figure]
	f := formatterOf(figure)
	switch {
	case s.Count == 1 && row.Pooled:
		text = "median over the targets of one trial; range " + f.span(s.Min, s.Max)
	case s.Count == 1:
		text = "one trial"
	case s.Min != nil && s.Max != nil && *s.Min == *s.Max:
		text = strings.Replace(fmt.Sprintf("the same in all %d trials", s.Count), "all 2 ", "both ", 1)
	case s.Count < stats.Fewest:
		text = fmt.Sprintf("median of %d trials; range %s", s.Count, f.span(s.Min, s.Max))
	default:
		text = fmt.Sprintf("median of %d trials; 95%% interval %s", s.Count, f.interval(s))
	}
	if row.ClockError != nil && figure.Clocked() {
		text += "; clock error " + clockError(row.ClockError)
	}
	return text
}

func valueOr(v *float64, otherwise float64) float64 { return *cmp.Or(v, &otherwise) }

func capitalise(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

// countRange writes "5 routers", or "3 to 5 routers" if the counts differ.
func countRange(counts []int, noun string) string {
	if least, most := slices.Min(counts), slices.Max(counts); least != most {
		return number(float64(least)) + " to " + number(float64(most)) + " " + noun + "s"
	}
	return counted(counts[0], noun)
}

package format

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

func parseNumber(text string) (float64, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%s is not a number", wording.Excerpt(text))
	}
	return value, nil
}

// parseMeasure reads a weight, a length or a delay, or a gap in a column of them as zero. The bound
// keeps a delay within a time.Duration.
func parseMeasure(text string) (float64, error) {
	const largest = 1e12
	switch strings.ToLower(text) {
	case "", "nan", "na", "n/a", "none", "null", "-":
		return 0, nil
	}
	value, err := parseNumber(text)
	if err == nil && (value < 0 || value > largest) {
		return 0, fmt.Errorf("%s is not a number from 0 to %g", wording.Excerpt(text), largest)
	}
	return value, err
}

// parseDelay reads milliseconds, or a time with its unit.
func parseDelay(text string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	if delay, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil && delay >= 0 {
		return delay, nil
	}
	ms, err := parseMeasure(text)
	return time.Duration(math.Round(ms * float64(time.Millisecond))), err
}

func parsePosition(on topology.Surface, x, y string) (p topology.Position, err error) {
	if p.X, err = parseNumber(x); err == nil {
		p.On = on
		p.Y, err = parseNumber(y)
	}
	return p, err
}

func isTrue(text string) bool { return text == "1" || strings.EqualFold(text, "true") }

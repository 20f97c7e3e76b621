package study

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// These say in an error message how a value should have been written.
const (
	WholeForm    = "a whole number"
	DurationForm = "a time with its unit, such as 1s or 250ms"
	RateForm     = "a rate in bits, such as 10mbit"
	ShareForm    = "a share such as 0.05 or 5%"
)

// ParseWhole reads a number that is not negative, as in 2000 or 2_000.
func ParseWhole[T ~int | ~uint64](text string) (whole T, ok bool) {
	n, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 64)
	return T(n), err == nil && T(n) >= 0
}

// matchedNumber reads the digits that a pattern has matched.
func matchedNumber(digits string) float64 {
	value, _ := strconv.ParseFloat(digits, 64) // too large a number gives infinity, which the callers cap
	return value
}

// A Duration is written as in "1s" or "250ms".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.ReplaceAll(string(text), " ", ""))
	*d = Duration(parsed)
	return err
}

// A Delay is a Duration, or ByDistance.
type Delay Duration

// ByDistance is written as "distance", and takes a link's delay from the coordinates of its ends.
const ByDistance Delay = math.MinInt64

// MarshalText implements encoding.TextMarshaler.
func (d Delay) MarshalText() ([]byte, error) {
	if d == ByDistance {
		return []byte("distance"), nil
	}
	return Duration(d).MarshalText()
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Delay) UnmarshalText(text []byte) error {
	*d = ByDistance
	if string(text) == "distance" {
		return nil
	}
	return (*Duration)(d).UnmarshalText(text)
}

// A Rate is in bits of Ethernet frames a second, and is written as in "10mbit". Zero is no limit.
type Rate int64

var (
	// RatePattern is the form of a rate. A capital B is refused, since it would mean bytes.
	RatePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([kKmMgG]?)(?:[bB]it(?:/s)?|bps|b/s)$`)
	ratePrefix  = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
)

// Time returns how long some bytes take to send.
func (r Rate) Time(bytes int) time.Duration {
	if r == 0 {
		return 0
	}
	return time.Duration(bytes) * 8 * time.Second / time.Duration(r)
}

func (r Rate) String() string {
	for _, prefix := range []string{"g", "m", "k"} {
		if unit := ratePrefix[prefix]; float64(r) >= unit {
			return strconv.FormatFloat(float64(r)/unit, 'f', -1, 64) + prefix + "bit"
		}
	}
	return fmt.Sprintf("%dbit", int64(r))
}

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	match := RatePattern.FindStringSubmatch(string(text))
	*r = 0
	if match != nil {
		*r = Rate(math.Round(min(matchedNumber(match[1])*ratePrefix[strings.ToLower(match[2])], 1e18)))
	} else if string(text) != "0" {
		return fmt.Errorf("%q is not a rate such as 10mbit", text)
	}
	return nil
}

// ParseShare reads a share, as in 0.05 or 5%.
func ParseShare(text string) (share float64, ok bool) {
	digits, percent := strings.CutSuffix(text, "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if percent {
		share /= 100
	}
	return share, err == nil && !math.IsNaN(share)
}

// A Size is in bytes, and is written as in "20MB" or "1MiB".
type Size int64

var (
	// SizePattern is the form of a size.
	SizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kKMG])(i?))?B$`)
	sizePowers  = map[string]float64{"k": 1, "K": 1, "M": 2, "G": 3}
)

func (s Size) String() string {
	for _, prefix := range []string{"G", "M", "k"} {
		if unit := Size(math.Pow(1000, sizePowers[prefix])); s >= unit && s%unit == 0 {
			return fmt.Sprintf("%d%sB", int64(s/unit), prefix)
		}
	}
	return fmt.Sprintf("%dB", int64(s))
}

// MarshalText implements encoding.TextMarshaler.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	match := SizePattern.FindStringSubmatch(string(text))
	*s = 0
	if match != nil {
		base := map[string]float64{"": 1000, "i": 1024}[match[3]]
		*s = Size(math.Round(min(matchedNumber(match[1])*math.Pow(base, sizePowers[match[2]]), 1e18)))
	} else if string(text) != "0" {
		return fmt.Errorf("%q is not a size such as 20MB", text)
	}
	return nil
}

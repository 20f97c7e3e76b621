package version

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Number is the version of an outside program, such as 2.0.12, from its most significant part on.
type Number []int

var leadingNumber = regexp.MustCompile(`^v?(\d{1,6}(?:\.\d{1,6})*)`)

// ParseNumber reads the number that a text starts with, and ignores a suffix such as -dev. It returns nil if there is
// none.
func ParseNumber(text string) (number Number) {
	match := leadingNumber.FindStringSubmatch(text)
	if match == nil {
		return nil
	}
	for part := range strings.SplitSeq(match[1], ".") {
		value, _ := strconv.Atoi(part) // the pattern admits only short runs of digits
		number = append(number, value)
	}
	return number
}

// Before reports whether n is the older.
func (n Number) Before(other Number) bool { return slices.Compare(n, other) < 0 }

func (n Number) String() string {
	parts := make([]string, len(n))
	for i, part := range n {
		parts[i] = strconv.Itoa(part)
	}
	return strings.Join(parts, ".")
}

// A Range is the versions from Oldest to Newest, with every release of the newest: 3.1 includes 3.1.4.
type Range struct{ Oldest, Newest Number }

// Has reports whether a version is in the range.
func (r Range) Has(n Number) bool {
	series := n[:min(len(n), len(r.Newest))]
	return !n.Before(r.Oldest) && !r.Newest.Before(series)
}

func (r Range) String() string { return fmt.Sprintf("%v to %v", r.Oldest, r.Newest) }

package study

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/wording"
)

var datePattern = regexp.MustCompile(`(?:^|\D)((?:19|20)\d\d)[-_./]?([01]\d)[-_./]?([0-3]\d)(?:\D|$)`)

// DateIn returns the date in a name, written as in 1998-02-01. It is empty if the name has none.
func DateIn(name string) string {
	match := datePattern.FindStringSubmatch(name)
	if match == nil {
		return ""
	}
	date := strings.Join(match[1:], "-")
	if _, err := time.Parse(time.DateOnly, date); err != nil {
		return ""
	}
	return date
}

// FindSnapshot returns the index of a snapshot, given its name or its date in any usual form.
func FindSnapshot(names []string, date string) (int, error) {
	index := slices.IndexFunc(names, func(name string) bool { return name == date || name == DateIn(date) })
	if index < 0 {
		return 0, fmt.Errorf("there is no snapshot %s; there are %s", wording.Excerpt(date), wording.FirstFew(names))
	}
	return index, nil
}

package source

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns a "did you mean" clause for a mistyped word, or nothing if no choice is close.
func Suggest(word string, choices []string) string {
	const longest = 100
	if len(word) > longest {
		return ""
	}
	best, nearest := "", min(len(word)/3+2, len(word))
	for _, choice := range choices {
		if d := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(choice)); d < nearest {
			best, nearest = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %q?)", best)
}

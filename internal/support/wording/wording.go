// Package wording builds the phrases that error messages and notices have in common.
package wording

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
	best := ""
	nearest := min(len(word)/3+2, len(word))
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

// Excerpt quotes the start of some text for a message.
func Excerpt(text string) string {
	const most = 60
	if runes := []rune(text[:min(len(text), 4*most+4)]); len(runes) > most {
		text = string(runes[:most]) + "…"
	}
	return fmt.Sprintf("%q", text)
}

// Plural returns a count with its noun, as in "1 link" and "2 links".
func Plural(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}

// FirstFew lists up to four names, and counts the rest, as in "a, b, c and 5 more".
func FirstFew(names []string) string {
	const most = 4
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), len(names)-most+1)
}

// List joins words as a sentence does, as in "a, b and c".
func List[T ~string](words []T) string {
	var text strings.Builder
	for i, word := range words {
		switch {
		case i == 0:
		case i == len(words)-1:
			text.WriteString(" and ")
		default:
			text.WriteString(", ")
		}
		text.WriteString(string(word))
	}
	return text.String()
}

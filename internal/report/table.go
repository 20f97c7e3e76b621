package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Table writes rows in aligned columns. The first row is the heading.
func Table(w io.Writer, rows [][]string) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		if _, err := fmt.Fprintln(t, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return t.Flush()
}

// A textTable is a table with numbered footnotes, and lines of text above and below it. Its first row is the heading.
type textTable struct {
	above []string
	rows  [][]string
	notes []string
	// numbers has the number of each note, from 1.
	numbers map[string]int
	below   []string
}

// footnote adds the notes that are new to the table, and returns the references to all of them, as in [1][3].
func (t *textTable) footnote(notes []string) (marks string) {
	if t.numbers == nil {
		t.numbers = map[string]int{}
	}
	for _, note := range notes {
		if t.numbers[note] == 0 {
			t.notes = append(t.notes, note)
			t.numbers[note] = len(t.notes)
		}
		marks += fmt.Sprintf("[%d]", t.numbers[note])
	}
	return marks
}

// dropIfEmpty removes each of the named columns in which no row has a value.
func (t *textTable) dropIfEmpty(headings ...string) {
	for _, heading := range headings {
		column := slices.Index(t.rows[0], heading)
		hasValue := func(row []string) bool { return row[column] != "" && row[column] != notMeasured }
		if !slices.ContainsFunc(t.rows[1:], hasValue) {
			for i, row := range t.rows {
				t.rows[i] = slices.Delete(row, column, column+1)
			}
		}
	}
}

// upperCaseHeading gives the heading the capitals that tables have in a terminal.
func (t *textTable) upperCaseHeading() {
	for i, heading := range t.rows[0] {
		t.rows[0][i] = strings.ToUpper(heading)
	}
}

func (t *textTable) write(w io.Writer) error {
	var text strings.Builder
	for _, line := range t.above {
		text.WriteString(line + "\n")
	}
	if len(t.rows) > 1 {
		_ = Table(&text, t.rows) // a Builder takes everything
	}
	for i, note := range t.notes {
		fmt.Fprintf(&text, "[%d] %s\n", i+1, note)
	}
	for _, line := range t.below {
		text.WriteString(line + "\n")
	}
	// A results file may come from anyone, so its control characters must not reach the terminal.
	_, err := io.WriteString(w, strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' {
			return unicode.ReplacementChar
		}
		return r
	}, text.String()))
	return err
}

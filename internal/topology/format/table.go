package format

import (
	"encoding/csv"
	"errors"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

var errOpenQuote = errors.New("a quotation mark is not closed")

// A record is one row of a table of text.
type record struct {
	line   int
	fields []string
	// dictionary holds the attributes with which networkx ends a row.
	dictionary string
}

// readTable splits a file into records at commas, semicolons, tabs, bars or spaces, whichever it uses.
func readTable(file *source.File) ([]record, error) {
	const longestField = 50 // lines
	total := 0
	for line := range rows(file) {
		total++
		if total > MaxLinks {
			return nil, file.Errorf(line, "the file has more than the limit of %d links", MaxLinks)
		}
	}
	separator := findSeparator(file)
	records := make([]record, 0, total)
	// A field in quotation marks may run over several lines, which wait here.
	var open []string
	var start int
	for line, row := range rows(file) {
		if strings.HasPrefix(row, "sep=") && len(records) == 0 {
			continue // Excel's hint
		}
		if len(open) == 0 {
			start = line
		}
		open = append(open, row)
		row = strings.Join(open, " ")
		fields, err := splitRow(row, separator)
		if err != nil && len(open) < longestField {
			continue
		}
		if err != nil {
			break
		}
		open = open[:0]
		if len(fields) > 0 {
			records = append(records, record{line: start, fields: fields})
			if _, dictionary, ok := strings.Cut(row, " {"); ok && separator == ' ' {
				records[len(records)-1].dictionary = dictionary
			}
		}
	}
	if len(open) > 0 {
		return nil, file.Errorf(start, "%w in %s", errOpenQuote, wording.Excerpt(open[0]))
	}
	return records, nil
}

// A Row is one row of a table of text, and the line on which it starts.
type Row struct {
	Line   int
	Fields []string
}

// Table reads any table as lists of links are read, whatever its separator.
func Table(file *source.File) ([]Row, error) {
	records, err := readTable(file)
	table := make([]Row, len(records))
	for i, r := range records {
		table[i] = Row{r.line, r.fields}
	}
	return table, err
}

// findSeparator returns the separator that splits most of the first rows, or else a space.
func findSeparator(file *source.File) rune {
	const sample, candidates = 50, "\t;|,"
	split, total := map[rune]int{}, 0
	for _, row := range rows(file) {
		row, _, _ = strings.Cut(row, " {")
		for _, separator := range candidates {
			if fields, _ := splitRow(row, separator); len(fields) > 1 {
				split[separator]++
			}
		}
		total++
		if total == sample {
			break
		}
	}
	best := ' '
	split[best] = (total - 1) / 2
	for _, separator := range candidates {
		if split[separator] > split[best] {
			best = separator
		}
	}
	return best
}

func splitRow(row string, separator rune) (fields []string, err error) {
	if separator == ' ' && !strings.HasPrefix(row, `"`) {
		row, _, _ = strings.Cut(row, " #")
		row, _, _ = strings.Cut(row, " {")
	}
	switch quoted := strings.Contains(row, `"`); {
	case quoted:
		reader := csv.NewReader(strings.NewReader(row))
		reader.Comma = separator
		reader.TrimLeadingSpace = separator != '\t'
		if fields, err = reader.Read(); errors.Is(err, csv.ErrBareQuote) {
			fields = strings.Split(row, string(separator))
		} else if err != nil {
			return nil, errOpenQuote
		}
	case separator == ' ':
		fields = strings.Fields(row)
	default:
		fields = strings.Split(row, string(separator))
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields, nil
}

package format

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// headings are the pairs of column names that mark a header. Names that could well be routers,
// such as a and b, or node1 and node2, are not among them.
var headings = [][2]string{
	{"source", "target"}, {"source", "destination"}, {"source", "dest"}, {"src", "dst"}, {"src", "dest"},
	{"from", "to"}, {"fromnodeid", "tonodeid"}, {"fromnode", "tonode"}, {"sourceid", "targetid"},
	{"sourcenode", "targetnode"}, {"aend", "zend"},
}

var (
	notAlphanumeric = regexp.MustCompile(`[^a-z0-9]`)
	number          = regexp.MustCompile(`^[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?$`)
	// A row such as "node1,node2" may be a header or a link.
	doubtfulHeader = regexp.MustCompile(
		`^(node|router|vertex|id|end|endpoint)[1a] (node|router|vertex|id|end|endpoint)[2b]$`)
)

// deepestHeader is how many rows of a title and a header may stand above the links.
const deepestHeader = 5

// A layout says what a table's columns hold.
type layout struct {
	from, to int
	// header is nil if the table has none.
	header []string
}

func simplify(heading string) string {
	return notAlphanumeric.ReplaceAllString(strings.ToLower(heading), "")
}

// commentedHeader returns the column names from a comment above the first row that starts "# source target". A file
// with that comment is an edge list for certain, so nothing about it is guessed.
func commentedHeader(file *source.File) []string {
	for _, line := range file.Lines() {
		if line[0] != '#' {
			break
		}
		if names := strings.Fields(line[1:]); len(names) >= 2 && names[0] == "source" && names[1] == "target" {
			return names
		}
	}
	return nil
}

// findLayout returns the columns, and the rows of data. What stands above a header is a title.
func (b *builder) findLayout(records []record) (layout, []record) {
	if header := commentedHeader(b.file); header != nil {
		return layout{0, 1, header}, records
	}
	for i, r := range records[:min(deepestHeader, len(records))] {
		names := make([]string, len(r.fields))
		for j, field := range r.fields {
			names[j] = simplify(field)
		}
		for _, h := range headings {
			from, to := slices.Index(names, h[0]), slices.Index(names, h[1])
			// In a title such as "Links from A to B", the words "from" and "to" lie beyond the columns of the next row.
			if from >= 0 && to >= 0 &&
				(max(from, to) < 2 || i+1 == len(records) || max(from, to) < len(records[i+1].fields)) {
				return layout{from, to, r.fields}, records[i+1:]
			}
		}
	}
	for range deepestHeader {
		if len(records) < 2 || namedAgain(records) {
			break
		}
		first := records[0]
		if len(first.fields) == len(records[1].fields) && headsTable(records) {
			b.notice("took line %d as a header", first.line)
			return layout{0, 1, first.fields}, records[1:]
		}
		if isLinkRow(first) && len(first.fields) == len(records[1].fields) ||
			!slices.ContainsFunc(first.fields, isWord) {
			break
		}
		b.notice("took line %d as a title", first.line)
		records = records[1:]
	}
	if countsTable(records) {
		b.notice("took line %d as the numbers of nodes and links", records[0].line)
		records = records[1:]
	}
	return layout{0, 1, nil}, records
}

// countsTable reports whether the first row gives the numbers of the nodes and links below it. In a very small list the
// numbers could match by chance.
func countsTable(records []record) bool {
	const fewest = 10
	if len(records) <= fewest || len(records[0].fields) != 2 || records[0].fields[1] != strconv.Itoa(len(records)-1) {
		return false
	}
	names := map[string]bool{}
	for _, r := range records[1:] {
		for _, name := range r.fields[:min(2, len(r.fields))] {
			names[name] = true
		}
	}
	return records[0].fields[0] == strconv.Itoa(len(names))
}

// checkLayout refuses a table that would be misread as a plain list of links.
func (b *builder) checkLayout(table layout, data []record) error {
	for _, i := range [...]int{table.from, table.to} {
		if table.header != nil && slices.Contains(linkKeys, attributeNamed(table.header[i])) {
			return b.file.Errorf(0, "the column %s cannot hold nodes' names; head the two that do with source and "+
				"target", wording.Excerpt(table.header[i]))
		}
	}
	sign := func(r record) string { return strings.TrimSuffix(r.fields[2], ".0") }
	digits := func(field string) bool { return !isWord(strings.ReplaceAll(field, " ", "")) }
	unlikeAS := func(r record) bool {
		return len(r.fields) < 3 || !digits(r.fields[0]) || !digits(r.fields[1]) ||
			!slices.Contains([]string{"-1", "0", "1", "2"}, sign(r))
	}
	if b.detected && !slices.ContainsFunc(data, unlikeAS) &&
		slices.ContainsFunc(data, func(r record) bool { return sign(r) == "-1" }) {
		return b.file.Errorf(data[0].line,
			"these look like AS relationships, but only bars or spaces between whole numbers show which way -1 "+
				"points; write provider|customer|-1, or give --format edges to leave them out")
	}
	return nil
}

func isWord(field string) bool { return field != "" && !number.MatchString(field) }

// isLinkRow reports whether a row can be a link with no header to explain it: two names, then only numbers.
func isLinkRow(r record) bool {
	return len(r.fields) >= 2 && !slices.ContainsFunc(r.fields[2:], isWord)
}

// namedAgain reports whether a later row names one of the routers that the first row would.
func namedAgain(records []record) bool {
	ends := func(r record) []string { return r.fields[:min(2, len(r.fields))] }
	first := ends(records[0])
	return slices.ContainsFunc(records[1:], func(r record) bool {
		return slices.ContainsFunc(ends(r), func(name string) bool { return slices.Contains(first, name) })
	})
}

// headsTable reports whether the first row is a header, although its words are not in headings. It is one if it has
// text above a column of numbers, or looks like "node1,node2".
func headsTable(records []record) bool {
	first := records[0].fields
	rest := records[1:]
	if len(first) < 2 {
		return false
	}
	for i, field := range first {
		notNumeric := func(r record) bool { return i >= len(r.fields) || !number.MatchString(r.fields[i]) }
		if !number.MatchString(field) && !slices.ContainsFunc(rest, notNumeric) {
			return true
		}
	}
	return doubtfulHeader.MatchString(simplify(first[0]) + " " + simplify(first[1]))
}

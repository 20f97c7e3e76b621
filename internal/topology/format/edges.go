package format

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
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
	doubtfulHeader = regexp.MustCompile(`^(node|router|vertex|id|end|endpoint)[1a] (node|router|vertex|id|end|endpoint)[2b]$`)
)

func simplify(heading string) string {
	return notAlphanumeric.ReplaceAllString(strings.ToLower(heading), "")
}

// findHeader returns the columns of the two ends and the rows of data. What stands above a header is a title.
func findHeader(records []record) (from, to int, data []record, found bool) {
	const deepest = 5
	for i, r := range records[:min(deepest, len(records))] {
		names := make([]string, len(r.fields))
		for j, field := range r.fields {
			names[j] = simplify(field)
		}
		for _, h := range headings {
			if from, to := slices.Index(names, h[0]), slices.Index(names, h[1]); from >= 0 && to >= 0 {
				return from, to, records[i+1:], true
			}
		}
	}
	return 0, 1, records, false
}

// headsTable reports whether the first row is a header in words that findHeader does not know:
// it has text above a column of numbers, or it is like "node1,node2" and no other row names either.
func headsTable(records []record) bool {
	if len(records) < 2 || len(records[0].fields) < 2 {
		return false
	}
	first, rest := records[0].fields, records[1:]
	if slices.ContainsFunc(rest, func(r record) bool { return slices.Contains(r.fields, first[0]) || slices.Contains(r.fields, first[1]) }) {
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

func readEdges(b *builder) error {
	records, err := readTable(b.file)
	if err != nil {
		return err
	}
	from, to, data, header := findHeader(records)
	if !header && headsTable(data) {
		b.notice("took line %d as a header", data[0].line)
		data, header = data[1:], true
	}
	extra := false
	for _, r := range data {
		text := source.Excerpt(strings.Join(r.fields, " "))
		if len(r.fields) <= max(from, to) {
			return b.file.Errorf(r.line, "expected two node names, but found %s", text)
		}
		// Without a header, only numbers may follow the names. Anything else is not an edge list.
		if !header && slices.ContainsFunc(r.fields[2:], func(f string) bool { return !number.MatchString(f) }) {
			return b.file.Errorf(r.line, "expected two node names and then only numbers, but found %s; start a title or comment with #", text)
		}
		if !header && len(r.fields) != len(data[0].fields) {
			return b.file.Errorf(r.line, "found %d columns in %s, but line %d has %d", len(r.fields), text, data[0].line, len(data[0].fields))
		}
		link, err := b.ends(r.line, r.fields[from], r.fields[to])
		if err == nil {
			err = b.add(r.line, link)
		}
		if err != nil {
			return err
		}
		extra = extra || len(r.fields) > 2
	}
	if extra {
		b.notice("used only the two columns of node names")
	}
	b.foldDirections()
	return nil
}

// foldDirections keeps each link once if the file lists every link in both directions. Otherwise
// a repeated row is a parallel link.
func (b *builder) foldDirections() {
	counts := map[topology.Pair]int{}
	for _, l := range b.graph.Links {
		counts[topology.Pair{l.A, l.B}]++
	}
	symmetric, distinct := len(counts) > 0, 0
	for pair, n := range counts {
		back := counts[topology.Pair{pair[1], pair[0]}]
		if symmetric = symmetric && back == n; back == 0 || pair[0] < pair[1] {
			distinct++
		}
	}
	if symmetric {
		b.graph.Links = slices.DeleteFunc(b.graph.Links, func(l topology.Link) bool { return l.A > l.B })
		b.notice("every link is listed in both directions; kept each once")
	} else if repeats := len(b.graph.Links) - distinct; repeats > 0 {
		b.notice("kept %d repeated row(s) as parallel links", repeats)
	}
}

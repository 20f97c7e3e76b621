package format

import (
	"iter"
	"regexp"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
)

// rows yields the lines that are neither blank nor comments.
func rows(file *source.File) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, line := range file.Lines() {
			if line[0] != '#' && line[0] != '%' && !yield(number, line) {
				return
			}
		}
	}
}

// firstRow returns the first line that is neither blank nor a comment.
func firstRow(file *source.File) string {
	for _, row := range rows(file) {
		return row
	}
	return ""
}

// head returns enough of a file's start to tell its format by.
func head(file *source.File) string {
	const enough = 1 << 16
	text := strings.TrimSpace(file.Text)
	return text[:min(len(text), enough)]
}

// comments yields the text of the lines that start with #.
func comments(file *source.File) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, line := range file.Lines() {
			if line[0] == '#' && !yield(number, strings.TrimSpace(line[1:])) {
				return
			}
		}
	}
}

var (
	// SNAP's files start with their counts, and so do the lists that this package writes.
	countComment = regexp.MustCompile(`(?m)^#\s*Nodes:\s*\d+\s+Edges:\s*(\d+)`)
	nodeComment  = regexp.MustCompile(`^tierlab node (\S+)(?: (".*"))?$`)
)

// checkStatedCount refuses a list with fewer rows than its heading says.
func (b *builder) checkStatedCount(found int) error {
	if match := countComment.FindStringSubmatch(head(b.file)); match != nil && found < count(match[1]) {
		return b.file.Errorf(0, "the file is cut short: its heading says Edges: %s, and it has %d; "+
			"if you took links out, take that comment out too", match[1], found)
	}
	return nil
}

// readNodeComments reads the comments in which this package writes labels, and routers with no link. A list of links
// has no other place for those.
func (b *builder) readNodeComments() error {
	for line, comment := range comments(b.file) {
		match := nodeComment.FindStringSubmatch(comment)
		if match == nil {
			continue
		}
		id, err := b.node(line, match[1])
		if err != nil {
			return err
		}
		if label, err := strconv.Unquote(match[2]); err == nil {
			b.graph.Nodes[id].Label = oneLine(label)
		}
	}
	return nil
}

// checkCounts refuses a file that holds other numbers of nodes and links than it states.
func (b *builder) checkCounts(nodes, links int) error {
	foundNodes := len(b.graph.Nodes)
	foundLinks := len(b.graph.Links) + b.selfLoops
	if foundNodes == nodes && foundLinks == links {
		return nil
	}
	cause := "the file is cut short"
	if foundNodes > nodes || foundLinks > links {
		cause = "the file contradicts itself"
	}
	return b.file.Errorf(0, "%s: it states %d nodes and %d links, and holds %d and %d",
		cause, nodes, links, foundNodes, foundLinks)
}

// count reads digits that a pattern has matched. Too large a number reads as the largest.
func count(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

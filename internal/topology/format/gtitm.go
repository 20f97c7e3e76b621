package format

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var altCounts = regexp.MustCompile(`^(\d+)\s+(\d+)(\s|$)`)

func isGraphBaseAlt(file *source.File) bool {
	return strings.HasPrefix(firstRow(file), "GRAPH (#nodes")
}

// readGraphBaseAlt reads what GT-ITM's sgb2alt writes.
func readGraphBaseAlt(b *builder) error {
	var counts []string
	section := ""
	for line, row := range rows(b.file) {
		var err error
		switch fields := strings.Fields(row); {
		case fields[0] == "GRAPH" || fields[0] == "VERTICES" || fields[0] == "EDGES":
			section = fields[0]
		case section == "GRAPH" && counts == nil && altCounts.MatchString(row):
			counts = altCounts.FindStringSubmatch(row)
		case section == "VERTICES" && len(fields) >= 2:
			err = b.declareVertex(line, fields[0], fields[1], fields[2:])
		case section == "EDGES" && len(fields) >= 3:
			err = b.addArc(line, fields[0], fields[1], fields[2:])
		default:
			err = b.file.Errorf(line, "expected the counts, a vertex or an edge, but found %s; is the file cut short?",
				wording.Excerpt(row))
		}
		if err != nil {
			return err
		}
	}
	if counts == nil {
		return b.file.Errorf(0, "the file is cut short")
	}
	// The heading counts each link once from each end.
	return b.checkCounts(count(counts[1]), count(counts[2])/2)
}

// declareVertex adds a router of a GT-ITM graph. Its first two numbers are its place.
func (b *builder) declareVertex(line int, index, name string, numbers []string) error {
	n, err := b.declare(line, index)
	if err != nil {
		return err
	}
	if named, ok := topology.TransitStubNode(name); ok {
		*n = named
	} else {
		n.Name = cmp.Or(oneLine(name), index)
	}
	if len(numbers) >= 2 {
		if n.Position, err = parsePosition(topology.Plane, numbers[0], numbers[1]); err != nil {
			return b.file.Errorf(line, "the coordinate %w", err)
		}
	}
	return nil
}

// addArc adds a link of a GT-ITM graph. Its numbers are its length and, if there is one, its routing weight.
func (b *builder) addArc(line int, from, to string, numbers []string) error {
	measures := attributes{lengthKey: numbers[0]}
	if len(numbers) > 1 {
		measures[weightKey] = numbers[1]
	}
	return b.addAll([]pendingLink{{line, from, to, measures}}, false)
}

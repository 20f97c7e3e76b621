package format

import (
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
)

var briteStart = regexp.MustCompile(`^Topology:\s*\(\s*(\d+)\s+Nodes,\s*(\d+)\s+Edges\s*\)`)

func isBRITE(file *source.File) bool { return briteStart.MatchString(firstRow(file)) }

func readBRITE(b *builder) error {
	counts := briteStart.FindStringSubmatch(firstRow(b.file))
	if counts == nil {
		return b.file.Errorf(0, "a BRITE file starts with Topology: ( N Nodes, M Edges )")
	}
	read := func(*builder, int, []string) error { return nil } // the models' parameters come first
	for line, row := range rows(b.file) {
		switch {
		case strings.HasPrefix(row, "Nodes:"):
			read = readBRITENode
		case strings.HasPrefix(row, "Edges:"):
			read = readBRITEEdge
		default:
			if err := read(b, line, strings.Fields(row)); err != nil {
				return err
			}
		}
	}
	return b.checkCounts(count(counts[1]), count(counts[2]))
}

func readBRITENode(b *builder, line int, fields []string) error {
	if len(fields) < 7 {
		return b.file.Errorf(line, "expected a node's id, x, y, two degrees, AS and type; is the file cut short?")
	}
	n, err := b.declarePlaced(line, fields[0], fields[1], fields[2])
	// In a graph of ASes each node is its own, and a graph of one network gives -1.
	if as := fields[5]; err == nil && strings.HasPrefix(fields[6], "RT") && as != "-1" {
		n.Domain = topology.Domain{Name: "as" + oneLine(as)}
	}
	return err
}

func readBRITEEdge(b *builder, line int, fields []string) error {
	if len(fields) < 9 {
		return b.file.Errorf(line,
			"expected a link's id, two nodes, length, delay, bandwidth, two ASes and type; is the file cut short?")
	}
	link, err := b.between(line, fields[1], fields[2])
	if err != nil {
		return err
	}
	measures := attributes{lengthKey: fields[3]}
	if !strings.HasPrefix(fields[4], "-1") { // which stands for no delay
		measures[delayKey] = fields[4]
	}
	return b.addDescribed(line, link, measures)
}

// declarePlaced adds a numbered router at a point of the plane.
func (b *builder) declarePlaced(line int, number, x, y string) (*topology.Node, error) {
	n, err := b.declare(line, number)
	if err != nil {
		return nil, err
	}
	n.Name = "n" + number
	if n.Position, err = parsePosition(topology.Plane, x, y); err != nil {
		return nil, b.file.Errorf(line, "the coordinate %w", err)
	}
	return n, nil
}

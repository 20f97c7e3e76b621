package format

import (
	"encoding/csv"
	"regexp"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// The letters give the types of the spare fields: six for a vertex, two for an arc, six for the graph.
var graphBaseStart = regexp.MustCompile(`^\* GraphBase graph \(util_types (\w{6})(\w{2})\w{6},(\d+)V,(\d+)A\)`)

func isGraphBase(file *source.File) bool {
	return strings.HasPrefix(firstRow(file), "* GraphBase graph")
}

// A graphBase is a Stanford GraphBase file. Its tables end in unused rows.
type graphBase struct {
	graph, vertices, arcs []record
}

func readGraphBase(b *builder) error {
	start := graphBaseStart.FindStringSubmatch(firstRow(b.file))
	if start == nil {
		return b.file.Errorf(0, "a GT-ITM file starts with * GraphBase graph (util_types ...)")
	}
	g, err := splitGraphBase(b.file)
	if err != nil {
		return err
	}
	if len(g.graph) != 1 || len(g.graph[0].fields) < 3 || len(g.vertices) != count(start[3]) ||
		len(g.arcs) != count(start[4]) {
		return b.file.Errorf(0, "the file states %s vertex rows and %s arc rows, and holds %d and %d",
			start[3], start[4], len(g.vertices), len(g.arcs))
	}
	nodes := count(g.graph[0].fields[1])
	vertices := g.vertices[:max(0, min(nodes, len(g.vertices)))]
	for i, v := range vertices {
		if err := b.declareVertex(v.line, strconv.Itoa(i), v.fields[0], integers(v.fields[2:], start[1])); err != nil {
			return err
		}
	}
	// Each vertex heads a chain of its arcs, and a link is an arc in each direction.
	used := make([]bool, len(g.arcs))
	for i, v := range vertices {
		for line, next := v.line, v.fields[1]; next != "0"; {
			at, err := strconv.Atoi(strings.TrimPrefix(next, "A"))
			if err != nil || at < 0 || at >= len(used) || used[at] || len(g.arcs[at].fields) < 3 {
				return b.file.Errorf(line, "%s is not the number of a further arc", wording.Excerpt(next))
			}
			arc := g.arcs[at].fields
			used[at] = true
			line = g.arcs[at].line
			next = arc[1]
			numbers := append([]string{arc[2]}, integers(arc[3:], start[2])...)
			if err := b.addArc(line, strconv.Itoa(i), strings.TrimPrefix(arc[0], "V"), numbers); err != nil {
				return err
			}
		}
	}
	if err := b.checkCounts(nodes, count(g.graph[0].fields[2])); err != nil {
		return err
	}
	arcs := len(b.graph.Links)
	b.keepOneDirection()
	if 2*len(b.graph.Links) != arcs {
		return b.file.Errorf(0, "the graph has arcs with no reverse, and a lab's links work both ways")
	}
	b.selfLoops /= 2
	return nil
}

// integers picks the spare fields of type I. Those of type Z are not in the file.
func integers(fields []string, types string) (picked []string) {
	for i, kind := range []byte(strings.ReplaceAll(types, "Z", "")) {
		if kind == 'I' && i < len(fields) {
			picked = append(picked, fields[i])
		}
	}
	return picked
}

func splitGraphBase(file *source.File) (*graphBase, error) {
	g := &graphBase{}
	table := &g.graph
	var text strings.Builder
	for line, row := range file.Lines() {
		switch {
		case text.Len() > 0 || row[0] != '*':
		case strings.HasPrefix(row, "* Checksum"):
			return g, nil
		case row == "* Vertices":
			table = &g.vertices
		case row == "* Arcs":
			table = &g.arcs
		}
		if text.Len() == 0 && (row[0] == '*' || row[0] == '#') {
			continue
		}
		// A row goes on in the next line after a backslash or a comma.
		text.WriteString(strings.TrimSuffix(row, `\`))
		if strings.HasSuffix(row, `\`) || strings.HasSuffix(row, ",") {
			continue
		}
		fields := strings.Split(text.String(), ",")
		if strings.Contains(fields[0], `"`) && strings.Count(fields[0], `"`) != 2 {
			fields, _ = csv.NewReader(strings.NewReader(text.String())).Read() // a fault leaves too few fields
		}
		if len(fields) < 2 {
			return nil, file.Errorf(line,
				"expected fields with commas between them, but found %s; is the file cut short?",
				wording.Excerpt(text.String()))
		}
		fields[0] = strings.Trim(fields[0], `"`)
		*table = append(*table, record{line: line, fields: fields})
		text.Reset()
	}
	return nil, file.Errorf(0, "the file is cut short: it lacks the checksum line that ends it")
}

package format

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/graph/formats/dot"
	"gonum.org/v1/gonum/graph/formats/dot/ast"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	dotStart = regexp.MustCompile(
		`(?is)^(\s|//[^\n]*|#[^\n]*|/\*.*?\*/)*(strict\s+)?(di)?graph\s*(\w+|"[^"]*")?\s*\{`)
	dotProblem = regexp.MustCompile(`(?s)(\d+):\d+: error: .*?(?:got: (.*))?$`)
	dotEscapes = strings.NewReplacer(`\\`, `\`, `\"`, `"`, "\\\n", "", `\n`, " ", `\l`, " ", `\r`, " ", `\N`, "",
		"&amp;", "&")
)

func isDOT(file *source.File) bool { return dotStart.MatchString(head(file)) }

// A dotReader walks the parsed file. That holds no line numbers, so only errors of syntax have one.
type dotReader struct {
	*builder
	nodes []attributes
	// written counts the links that the file spells out, and strict holds them where it allows no repeats.
	written int
	strict  map[topology.Pair]bool
}

func readDOT(b *builder) error {
	if err := b.checkDOTLimits(); err != nil {
		return err
	}
	file, err := dot.ParseString(b.file.Text)
	if err != nil {
		match := dotProblem.FindStringSubmatch(err.Error())
		switch {
		case match == nil || match[2] == "":
			return b.file.Errorf(0, "this is not valid DOT: %s", wording.Excerpt(err.Error()))
		case match[2] == "end-of-file":
			return b.file.Errorf(count(match[1]), "the file is cut short")
		default:
			return b.file.Errorf(count(match[1]), "this is not valid DOT: unexpected %s",
				wording.Excerpt(strings.Trim(match[2], `"`)))
		}
	}
	if len(file.Graphs) > 1 {
		return b.file.Errorf(0, "the file holds %d graphs; keep one in a file", len(file.Graphs))
	}
	r := &dotReader{builder: b}
	graph := file.Graphs[0]
	if graph.Strict {
		r.strict = map[topology.Pair]bool{}
	}
	if _, err := r.statements(graph.Stmts, attributes{}, 1); err != nil {
		return err
	}
	for i, fields := range r.nodes {
		// In DOT the identifier is the name, and the label is only what a drawing shows.
		fields[nameKey] = b.keys[i]
		if err := b.describeNode(0, topology.NodeID(i), fields); err != nil {
			return err
		}
	}
	if graph.Directed {
		b.foldDirections()
	}
	return nil
}

// checkDOTLimits runs before the parser, which would keep every open bracket of a hostile file in memory.
func (b *builder) checkDOTLimits() error {
	text, depth, quoted := b.file.Text, 0, false
	if strings.Count(text, "--")+strings.Count(text, "->") > MaxLinks {
		return b.tooManyLinks(0)
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case c == '}' && !quoted:
			depth--
		case c == '{' && !quoted:
			depth++
			if depth > maxNesting {
				return b.tooDeep(1 + strings.Count(text[:i], "\n"))
			}
		}
	}
	return nil
}

func dotText(id string) string {
	if len(id) >= 2 && id[0] == '"' {
		return dotEscapes.Replace(id[1 : len(id)-1])
	}
	return id
}

func (a attributes) setFromDOT(list []*ast.Attr) attributes {
	for _, field := range list {
		a.set(attributeNamed(dotText(field.Key)), dotText(field.Val))
	}
	return a
}

// statements reads a graph or a subgraph, and returns the routers that it names.
func (r *dotReader) statements(
	list []ast.Stmt, linkDefaults attributes, depth int,
) (named []topology.NodeID, err error) {
	if depth > maxNesting {
		return nil, r.tooDeep(0)
	}
	for _, statement := range list {
		var nodes []topology.NodeID
		switch s := statement.(type) {
		case *ast.AttrStmt:
			if s.Kind == ast.EdgeKind {
				linkDefaults = maps.Clone(linkDefaults).setFromDOT(s.Attrs)
			}
		case *ast.NodeStmt:
			if nodes, err = r.vertex(s.Node, linkDefaults, depth); err == nil {
				r.nodes[nodes[0]].setFromDOT(s.Attrs)
			}
		case *ast.Subgraph:
			nodes, err = r.vertex(s, linkDefaults, depth)
		case *ast.EdgeStmt:
			nodes, err = r.chain(s, linkDefaults, depth)
		}
		if err != nil {
			return nil, err
		}
		named = append(named, nodes...)
	}
	slices.Sort(named)
	return slices.Compact(named), nil
}

func (r *dotReader) vertex(v ast.Vertex, linkDefaults attributes, depth int) ([]topology.NodeID, error) {
	node, ok := v.(*ast.Node)
	if !ok {
		return r.statements(v.(*ast.Subgraph).Stmts, linkDefaults, depth+1)
	}
	id, err := r.node(0, oneLine(dotText(node.ID)))
	if err == nil && int(id) == len(r.nodes) {
		r.nodes = append(r.nodes, attributes{})
	}
	return []topology.NodeID{id}, err
}

// chain reads links written as a -- b -- {c d}.
func (r *dotReader) chain(s *ast.EdgeStmt, linkDefaults attributes, depth int) (named []topology.NodeID, err error) {
	fields := r.dropUnreadable(maps.Clone(linkDefaults).setFromDOT(s.Attrs))
	from, err := r.vertex(s.From, linkDefaults, depth)
	named = slices.Clone(from)
	for edge := s.To; edge != nil && err == nil; edge = edge.To {
		var to []topology.NodeID
		if to, err = r.vertex(edge.Vertex, linkDefaults, depth); err == nil {
			err = r.joinAll(from, to, edge.Directed, fields)
		}
		from = to
		named = append(named, to...)
	}
	return named, err
}

func (r *dotReader) joinAll(from, to []topology.NodeID, directed bool, fields attributes) error {
	r.written += len(from) * len(to)
	if r.written > MaxLinks {
		return r.tooManyLinks(0)
	}
	for _, a := range from {
		for _, b := range to {
			link, key := topology.Link{A: a, B: b}, topology.Pair{a, b}
			if !directed {
				key = link.Pair()
			}
			if r.strict[key] {
				continue
			}
			if r.strict != nil {
				r.strict[key] = true
			}
			if err := r.addDescribed(0, link, fields); err != nil {
				return err
			}
		}
	}
	return nil
}

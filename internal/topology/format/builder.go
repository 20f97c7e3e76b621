package format

import (
	"fmt"
	"iter"
	"strings"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// The most that any file may hold.
const (
	maxNodes = 2_000_000
	maxLinks = 8_000_000
)

// A builder gathers what a reader finds in a file.
type builder struct {
	file      *source.File
	graph     topology.Graph
	ids       map[string]topology.NodeID
	selfLoops int
	notices   []string
}

func (b *builder) notice(format string, args ...any) {
	b.notices = append(b.notices, fmt.Sprintf(format, args...))
}

// node returns the router with a name, which it adds if it is new.
func (b *builder) node(line int, name string) (topology.NodeID, error) {
	if id, ok := b.ids[name]; ok {
		return id, nil
	}
	if err := topology.CheckName(name); err != nil {
		return 0, b.file.Errorf(line, "%w", err)
	}
	if len(b.graph.Nodes) == maxNodes {
		return 0, b.file.Errorf(line, "the file has more than the limit of %d nodes", maxNodes)
	}
	id, name := topology.NodeID(len(b.graph.Nodes)), strings.Clone(name)
	b.ids[name], b.graph.Nodes = id, append(b.graph.Nodes, topology.Node{Name: name})
	return id, nil
}

// ends returns a link between two routers, which it adds if they are new.
func (b *builder) ends(line int, from, to string) (link topology.Link, err error) {
	if link.A, err = b.node(line, from); err == nil {
		link.B, err = b.node(line, to)
	}
	return link, err
}

func (b *builder) add(line int, link topology.Link) error {
	switch {
	case link.A == link.B:
		b.selfLoops++
	case len(b.graph.Links) == maxLinks:
		return b.file.Errorf(line, "the file has more than the limit of %d links", maxLinks)
	default:
		b.graph.Links = append(b.graph.Links, link)
	}
	return nil
}

// unordered names the two routers of a link, whichever way round it is.
func unordered(l topology.Link) topology.Pair { return topology.Pair{min(l.A, l.B), max(l.A, l.B)} }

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

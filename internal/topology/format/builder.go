package format

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// The most that any file may hold.
const (
	MaxNodes   = 2_000_000
	MaxLinks   = 8_000_000
	maxNesting = 64
)

// A builder gathers what a reader finds in a file.
type builder struct {
	file    *source.File
	options Options
	used    []*source.File
	// detected is set unless the user named the format.
	detected bool
	graph    topology.Graph
	ids      map[string]topology.NodeID
	keys     []string
	numbered map[uint32]topology.NodeID
	// fromCustomer marks the provider links that the file gave customer first.
	fromCustomer map[int]bool
	unreadable   int
	selfLoops    int
	notices      []string
}

func (b *builder) notice(format string, args ...any) {
	b.notices = append(b.notices, fmt.Sprintf(format, args...))
}

// node returns the router that the file knows by a key, which it adds if it is new. A new
// router's name is the key, until nameNodes makes it safe.
func (b *builder) node(line int, key string) (topology.NodeID, error) {
	if id, ok := b.ids[key]; ok {
		return id, nil
	}
	switch {
	case key == "":
		return 0, b.file.Errorf(line, "a node's name is empty")
	case strings.ContainsFunc(key, unicode.IsControl):
		return 0, b.file.Errorf(line, "the name %s holds a control character", wording.Excerpt(key))
	case len(b.graph.Nodes) == MaxNodes:
		return 0, b.file.Errorf(line, "the file has more than the limit of %d nodes", MaxNodes)
	}
	id := topology.NodeID(len(b.graph.Nodes))
	key = strings.Clone(key)
	b.ids[key] = id
	b.keys = append(b.keys, key)
	b.graph.Nodes = append(b.graph.Nodes, topology.Node{Name: key})
	return id, nil
}

// declare adds a router in a format that lists each one once. The pointer holds until the next is added.
func (b *builder) declare(line int, key string) (*topology.Node, error) {
	if _, ok := b.ids[key]; ok {
		return nil, b.file.Errorf(line, "node %s is listed twice", wording.Excerpt(key))
	}
	id, err := b.node(line, key)
	if err != nil {
		return nil, err
	}
	return &b.graph.Nodes[id], nil
}

// between returns a link between two routers that have been declared.
func (b *builder) between(line int, from, to string) (topology.Link, error) {
	for _, key := range [...]string{from, to} {
		if _, ok := b.ids[key]; !ok {
			return topology.Link{}, b.file.Errorf(line,
				"a link names node %s, which the file does not list; is the file cut short?", wording.Excerpt(key))
		}
	}
	return topology.Link{A: b.ids[from], B: b.ids[to]}, nil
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
	case len(b.graph.Links) == MaxLinks:
		return b.tooManyLinks(line)
	default:
		b.graph.Links = append(b.graph.Links, link)
	}
	return nil
}

func (b *builder) tooDeep(line int) error {
	return b.file.Errorf(line, "the nesting is deeper than the limit of %d levels", maxNesting)
}

func (b *builder) secondGraph(line int) error {
	return b.file.Errorf(line, "a second graph starts here; keep one in a file")
}

func (b *builder) tooManyLinks(line int) error {
	return b.file.Errorf(line, "the file has more than the limit of %d links", MaxLinks)
}

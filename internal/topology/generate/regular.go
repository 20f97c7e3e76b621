package generate

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
)

func atLeast(what string, value, least int) error {
	if value < least {
		return fmt.Errorf("%s must be at least %d, not %d", what, least, value)
	}
	return nil
}

// fits refuses a graph that is too large to be read back. The counts are floats so that they cannot overflow.
func fits(nodes, links float64) error {
	if nodes > format.MaxNodes || links > format.MaxLinks {
		return fmt.Errorf("the graph would have about %.3g nodes and %.3g links, and the limits are %d and %d",
			nodes, links, format.MaxNodes, format.MaxLinks)
	}
	return nil
}

func pairs(n int) float64 { return float64(n) * float64(n-1) / 2 }

// A builder is a graph being drawn.
type builder struct{ topology.Graph }

func (g *builder) add(n topology.Node) topology.NodeID {
	g.Nodes = append(g.Nodes, n)
	return topology.NodeID(len(g.Nodes) - 1)
}

// row adds routers whose names are a prefix and a number from 1.
func (g *builder) row(prefix string, size int) (added []topology.NodeID) {
	for i := range size {
		added = append(added, g.add(topology.Node{Name: prefix + strconv.Itoa(i+1)}))
	}
	return added
}

func (g *builder) link(a, b topology.NodeID) { g.Links = append(g.Links, topology.Link{A: a, B: b}) }

func (g *builder) chain(nodes []topology.NodeID) {
	for i := 1; i < len(nodes); i++ {
		g.link(nodes[i-1], nodes[i])
	}
}

// joinAll links each of some routers to each of others.
func (g *builder) joinAll(some, others []topology.NodeID) {
	for _, a := range some {
		for _, b := range others {
			g.link(a, b)
		}
	}
}

func (g *builder) makeCore(nodes []topology.NodeID) {
	for i, n := range nodes {
		g.Nodes[n].Tier1 = uint32(i + 1)
	}
}

// A Tree is a fully meshed core with the same tree under each of its routers.
type Tree struct {
	Roots, Fanout, Tiers int
	// Trunks chains the children of each router, in every tier but the last.
	Trunks bool
}

// Graph returns the tree. A router's name spells its path from the core, as in r2-1-2.
func (t Tree) Graph() (*topology.Graph, error) {
	const deepest = 20 // names of this depth are still short enough to be safe
	err := cmp.Or(atLeast("roots", t.Roots, 1), atLeast("fanout", t.Fanout, 1), atLeast("tiers", t.Tiers, 2))
	if err != nil {
		return nil, err
	}
	if t.Tiers > deepest {
		return nil, fmt.Errorf("tiers must be at most %d, not %d", deepest, t.Tiers)
	}
	size := 0.0
	for tier := range t.Tiers {
		size += float64(t.Roots) * math.Pow(float64(t.Fanout), float64(tier))
	}
	if err := fits(size, 2*size+pairs(t.Roots)); err != nil {
		return nil, err
	}
	s := &builder{}
	above := s.row("r", t.Roots)
	s.makeCore(above)
	for i := range above {
		s.joinAll(above[i:i+1], above[i+1:])
	}
	for tier := 2; tier <= t.Tiers; tier++ {
		var level []topology.NodeID
		for i, parent := range above {
			children := s.row(s.Nodes[parent].Name+"-", t.Fanout)
			s.joinAll(above[i:i+1], children)
			if t.Trunks && tier < t.Tiers {
				s.chain(children)
			}
			level = append(level, children...)
		}
		above = level
	}
	return &s.Graph, nil
}

// ThesisTree returns the tree of Nozaki's testbed, which had 21 or 45 routers, or a deeper one like it.
func ThesisTree(size int) (*topology.Graph, error) {
	for tiers := 3; 3<<tiers-3 <= min(size, format.MaxNodes); tiers++ {
		if 3<<tiers-3 == size {
			return Tree{Roots: 3, Fanout: 2, Tiers: tiers, Trunks: true}.Graph()
		}
	}
	return nil, fmt.Errorf("the thesis's tree has 21, 45, 93, 189 or so on nodes, not %d", size)
}

// Caterpillar returns a chain whose routers have two leaves each, so that none has more than the
// four ports of Nozaki's testbed. The three in the middle are the core.
func Caterpillar(size int) (*topology.Graph, error) {
	if err := cmp.Or(atLeast("nodes", size, 2), fits(float64(size), float64(size))); err != nil {
		return nil, err
	}
	s := &builder{}
	spine := s.row("s", (size+2)/3)
	s.chain(spine)
	s.makeCore(spine[max(0, len(spine)/2-1):min(len(spine), len(spine)/2+2)])
	for i, n := range spine {
		s.joinAll(spine[i:i+1], s.row(s.Nodes[n].Name+"-", min(2, size-len(s.Nodes))))
	}
	return &s.Graph, nil
}

// A Clos is pods in which every leaf has a link to every spine, and every spine to every super-spine.
type Clos struct{ Pods, Spines, Leaves, SuperSpines int }

// Graph returns the fabric. Spines have no links to each other, so it names no core.
func (c Clos) Graph() (*topology.Graph, error) {
	pods, spines := float64(c.Pods), float64(c.Spines)
	err := cmp.Or(atLeast("pods", c.Pods, 1), atLeast("spines", c.Spines, 1), atLeast("leaves", c.Leaves, 1),
		atLeast("super-spines", c.SuperSpines, min(c.Pods-1, 1)),
		fits(pods*(spines+float64(c.Leaves))+float64(c.SuperSpines),
			pods*spines*(float64(c.Leaves)+float64(c.SuperSpines))))
	if err != nil {
		return nil, err
	}
	s := &builder{}
	top := s.row("super", c.SuperSpines)
	for pod := range c.Pods {
		prefix := ""
		if c.Pods > 1 {
			prefix = fmt.Sprintf("pod%d-", pod+1)
		}
		spines := s.row(prefix+"spine", c.Spines)
		s.joinAll(top, spines)
		s.joinAll(spines, s.row(prefix+"leaf", c.Leaves))
	}
	return &s.Graph, nil
}

// Ring returns a cycle of routers.
func Ring(size int) (*topology.Graph, error) {
	if err := cmp.Or(atLeast("nodes", size, 3), fits(float64(size), float64(size))); err != nil {
		return nil, err
	}
	s := &builder{}
	s.chain(append(s.row("r", size), 0))
	return &s.Graph, nil
}

// Grid returns routers in rows and columns, each linked to the four beside it.
func Grid(rows, columns int) (*topology.Graph, error) {
	size := float64(rows) * float64(columns)
	err := cmp.Or(atLeast("rows", rows, 1), atLeast("columns", columns, 1), fits(size, 2*size),
		atLeast("rows times columns", rows*columns, 2))
	if err != nil {
		return nil, err
	}
	s := &builder{}
	for y := range rows {
		row := s.row(fmt.Sprintf("r%d-", y+1), columns)
		s.chain(row)
		for x, n := range row {
			s.Nodes[n].Position = (topology.Position{On: topology.Plane, X: float64(x), Y: float64(y)})
			if y > 0 {
				s.link(n-topology.NodeID(columns), n)
			}
		}
	}
	return &s.Graph, nil
}

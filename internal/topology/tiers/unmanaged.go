package tiers

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/topology"
)

// noticeLeftOut names the nodes of a graph that the lab lacks.
func (l *Lab) noticeLeftOut(whole *topology.Graph) {
	kept := map[string]bool{}
	for _, n := range l.Graph.Nodes {
		kept[n.Name] = true
	}
	var names []string
	for _, n := range whole.Nodes {
		if !kept[n.Name] {
			names = append(names, n.Name)
		}
	}
	l.notice("no link joins these nodes to the rest, so they do not run: %s", strings.Join(names, ", "))
}

// chooseCoreOfManaged chooses tier 1 among tierlab's own routers. A lab of unmanaged nodes alone still gets a core, by
// which its report is laid out.
func (l *Lab) chooseCoreOfManaged() error {
	g := l.Graph
	mixed := g.CountUnmanaged() < len(g.Nodes)
	var eligible []topology.NodeID
	for i, n := range g.Nodes {
		switch {
		case !n.Unmanaged() || !mixed && !n.IsBridge():
			eligible = append(eligible, topology.NodeID(i))
		case n.Tier1 != 0 && (l.Core == "" || l.Core == Labels),
			slices.Contains(strings.FieldsFunc(string(l.Core), isSeparator), n.Name):
			return fmt.Errorf("node %q runs as written and speaks no TRP, so it cannot be in tier 1", n.Name)
		}
	}
	if len(eligible) == 0 {
		return errors.New("the lab has nothing but bridges")
	}
	part := Lab{Graph: g.Keep(mark(len(g.Nodes), eligible)), Core: l.Core}
	if parts := len(part.Graph.Adjacency(nil).Components()); parts > 1 && mixed {
		l.notice("tierlab's routers lie in %d parts, and their protocol does not pass through the nodes between them",
			parts)
	}
	if len(part.Graph.Links) == 0 && (l.Core == Dense || l.Core == "" && len(part.Graph.Core()) == 0) {
		// The usual rule starts from a link, and these routers have none among them.
		part.Core = Rule(part.Graph.Nodes[0].Name + ",")
		defer func() { l.Core = Dense }()
	}
	if err := part.chooseCore(); err != nil {
		return err
	}
	l.Core = part.Core
	l.Notices = append(l.Notices, part.Notices...)
	for i := range g.Nodes {
		g.Nodes[i].Tier1 = 0
	}
	for i, n := range eligible {
		g.Nodes[n].Tier1 = part.Graph.Nodes[i].Tier1
	}
	return nil
}

func isSeparator(r rune) bool { return r == ',' || r == ' ' }

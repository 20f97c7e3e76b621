package topology

import (
	"fmt"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Difference is what changes from one snapshot to another.
type Difference struct {
	// Related holds the links that stay, in another relationship.
	Added, Removed, Related []LinkID
	// Core holds the routers that enter or leave tier 1.
	Joined, Left, Core []NodeID
}

// Compare returns the difference between two snapshots of one graph.
func Compare(from, to *Graph) (d Difference) {
	for i, was := range from.Links {
		switch id, is := LinkID(i), to.Links[i]; {
		case was.Absent && !is.Absent:
			d.Added = append(d.Added, id)
		case !was.Absent && is.Absent:
			d.Removed = append(d.Removed, id)
		case !is.Absent && was.Relation != is.Relation:
			d.Related = append(d.Related, id)
		}
	}
	for i, was := range from.Nodes {
		id, is := NodeID(i), to.Nodes[i]
		switch {
		case was.Absent && !is.Absent:
			d.Joined = append(d.Joined, id)
		case !was.Absent && is.Absent:
			d.Left = append(d.Left, id)
		}
		if was.Tier1 != is.Tier1 {
			d.Core = append(d.Core, id)
		}
	}
	return d
}

func (d Difference) String() string {
	words := []string{
		fmt.Sprintf("+%d −%d routers, +%d −%d links", len(d.Joined), len(d.Left), len(d.Added), len(d.Removed)),
	}
	if len(d.Related) > 0 {
		words = append(words, wording.Plural(len(d.Related), "relationship"))
	}
	if len(d.Core) > 0 {
		words = append(words, fmt.Sprint(len(d.Core), " in or out of the core"))
	}
	return "(" + strings.Join(words, ", ") + ")"
}

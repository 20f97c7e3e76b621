package policy

import (
	"bytes"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// The tables hold bare indexes, so they also fix the order of nodes, domains and borders that reading their graph
// gives.
func TestFormat1Opens(t *testing.T) {
	m := NewMap(Must(format.Read(Must(source.Read(FixturePath("net.alt")))(t), ""))(t).Graph)
	tables := Must(Load(m, bytes.NewReader(Fixture(t, "net.routes"))))(t)
	lines := strings.Split(strings.TrimSpace(string(Fixture(t, "paths.txt"))), "\n")
	Want(t, "144", len(lines))
	for _, line := range lines {
		ends, want, _ := strings.Cut(line, ": ")
		from, to, _ := strings.Cut(ends, " ")
		hops, arrived, err := tables.Trace(nil, Must(m.Graph.Find(from))(t), Must(m.Graph.Find(to))(t))
		got := "none"
		Must(0, err)(t)
		if arrived {
			var names []string
			for _, n := range hops {
				names = append(names, m.Graph.Nodes[n].Name)
			}
			got = strings.Join(names, " ")
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", ends, got, want)
		}
	}
}

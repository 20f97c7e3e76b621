package bus

import (
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/topology"
)

func TestSpreadLeavesOutOtherSnapshots(t *testing.T) {
	g := &topology.Graph{
		Nodes: []topology.Node{{Absent: true}, {}, {}, {}},
		Links: []topology.Link{{A: 0, B: 1, Absent: true}, {A: 1, B: 2}, {A: 2, B: 3}},
	}
	routers, crossing := Layout{Members: make([]Member, 2), HostOf: []uint8{0, 1, 1, 0}}.Spread(g)
	if !slices.Equal(routers, []int{1, 2}) || crossing != 1 {
		t.Errorf("got %v routers and %d links between hosts", routers, crossing)
	}
}

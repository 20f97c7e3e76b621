package trial

import (
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestOnlyNodesWithAnAddressOfTheirOwnAreProbed(t *testing.T) {
	own := &topology.Container{Image: "x"}
	lab := &topology.Graph{Nodes: []topology.Node{
		{Name: "router"},
		{Name: "shy", Container: &topology.Container{Unprobed: true}},
		{Name: "bridge", Container: &topology.Container{Bridge: true}},
		{Name: "bare", Container: own},
		{Name: "anycast", Container: own},
		{Name: "unnumbered", Container: own},
	}}
	a, b := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	nodes, lacking := unprobed(lab, bus.Addresses{4: {a}, 5: {b, b, a}})
	if !slices.Equal(slices.Sorted(maps.Keys(nodes)), []topology.NodeID{1, 2, 3, 4}) ||
		!slices.Equal(lacking, []string{"bare", "anycast"}) {
		t.Errorf("got %v, of which %v lack an address", nodes, lacking)
	}
}

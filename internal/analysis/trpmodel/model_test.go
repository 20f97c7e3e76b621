package trpmodel

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// The addresses and paths are those of the thesis's figure 4.6.
func TestReferenceLab(t *testing.T) {
	g := Must(format.Read(Must(source.Read(Shipped("reference.clab.yml")))(t), ""))(t).Graph
	net := Settle(g)
	const want = "[[1.1] [1.2] [1.3] [2.1:1] [2.1:2] [2.2:1] [2.2:2 2.3:3] [2.3:1] [2.3:2] [3.1:1:1] [3.1:1:2 " +
		"3.1:2:1] [3.2:1:1] [3.2:2:1]]"
	if got := fmt.Sprint(net.Addresses); got != want {
		t.Errorf("got %s", got)
	}
	for _, want := range []string{"l f g m", "j d k", "j d a b g m", "h c g"} {
		ends := strings.Fields(want)
		path, _ := net.Path(nil, Must(g.Find(ends[0]))(t), Must(g.Find(ends[len(ends)-1]))(t))
		var got []string
		for _, n := range path {
			got = append(got, g.Nodes[n].Name)
		}
		if !slices.Equal(got, ends) {
			t.Errorf("got the path %s, want %s", got, want)
		}
	}
}

func TestBits(t *testing.T) {
	for digit, want := range map[uint32]int{1: 20, 15: 20, 16: 24, 255: 24, 256: 28, 4095: 28, 4096: 60} {
		if got := (&Address{Tier: 2, Digit: digit, Parent: &Address{Tier: 1, Digit: 3}}).Bits(); got != want {
			t.Errorf("2.3:%d has %d bits, want %d", digit, got, want)
		}
	}
}

func TestEveryPairArrivesOverLinks(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		g := Must(tiers.Build(graphtest.Connected(r, rapid.Bool().Draw(r, "related")), tiers.Options{}))(t).Graph
		net := Settle(g)
		for _, from := range graphtest.All(g) {
			for _, to := range graphtest.All(g) {
				path, sound := net.Path(nil, from, to)
				for i := 1; i < len(path); i++ {
					sound = sound && graphtest.Joined(g, []topology.NodeID{path[i-1], path[i]}, -1)
				}
				if !sound || path[0] != from || path[len(path)-1] != to {
					r.Fatalf("from %d to %d in %v: got %v", from, to, g, path)
				}
			}
		}
	})
}

package topology_test

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func TestBridges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := graphtest.Connected(t, false)
		bridges := g.Adjacency(nil).Bridges()
		for i := range g.Links {
			if want := !graphtest.Joined(g, graphtest.All(g), i); bridges[topology.LinkID(i)] != want {
				t.Fatalf("link %d of %v: a bridge is %v", i, g.Links, want)
			}
		}
	})
}

func TestPorts(t *testing.T) {
	g := graphtest.Sketch("a-b a-c a-d b-c")
	g.Nodes[0].Tier1, g.Nodes[1].Tier1 = 1, 2
	g.Links[0].InterfaceA, g.Links[1].InterfaceA, g.Links[2].InterfaceA = "e1", "e10", "e2"
	g.Links[0].InterfaceB, g.Links[3].InterfaceA = "ethernet-1/2", "ethernet-1/1"
	got := ""
	for _, ports := range g.Ports()[:2] {
		for _, p := range ports {
			got += fmt.Sprintf("%s:%s:%d ", p.Interface, g.Nodes[p.To].Name, p.Digit)
		}
	}
	if want := "e1:b:3 e2:d:1 e10:c:2 eth1:c:1 eth2:a:2 "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLoopbacks(t *testing.T) {
	for n, want := range map[topology.NodeID]string{
		0:                     "198.18.0.1",
		255:                   "198.18.1.0",
		topology.MaxNodes - 1: "198.19.255.254",
	} {
		if got := topology.Loopback(n); got.String() != want || topology.NodeAt(got) != n {
			t.Errorf("router %d has %s, want %s", n, got, want)
		}
	}
}

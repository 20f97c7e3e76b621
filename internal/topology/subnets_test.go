package topology_test

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func TestEveryAddressOfAFullLabIsItsOwn(t *testing.T) {
	g := &topology.Graph{Nodes: make([]topology.Node, 1001)}
	for g.HasRoomForLinks() {
		g.Links = append(g.Links, topology.Link{A: 3, B: 1000})
	}
	g.Links = g.Links[1:]
	owners := map[netip.Addr]topology.NodeID{}
	for n := range topology.NodeID(len(g.Nodes)) {
		owners[topology.Loopback(n)] = n
	}
	for link := range topology.LinkID(len(g.Links)) {
		a, b := topology.LinkAddress(link, 0), topology.LinkAddress(link, 1)
		owners[a], owners[b] = 3, 1000
		if !netip.PrefixFrom(a, topology.LinkBits).Contains(b) {
			t.Fatalf("link %d has %s and %s", link, a, b)
		}
	}
	if want := len(g.Nodes) + 2*len(g.Links); len(owners) != want {
		t.Errorf("there are %d addresses for %d uses", len(owners), want)
	}
	for address, want := range owners {
		if got, ok := g.RouterAt(address); !ok || got != want || !topology.Prefix.Contains(address) {
			t.Fatalf("%s belongs to %d, and RouterAt says %d, %v", address, want, got, ok)
		}
	}
}

func TestCityAreasHangOnOneBackbone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := graphtest.Connected(t, false)
		for n := range g.Nodes {
			g.Nodes[n].City = rapid.SampledFrom([]string{"x", "x", "x", "x", "y", "y", ""}).Draw(t, "city")
		}
		links, routers := g.CityAreas()
		backbone, cities := &topology.Graph{Nodes: g.Nodes}, map[topology.Area]string{}
		var members []topology.NodeID
		for id, l := range g.Links {
			a, b, area := g.Nodes[l.A].City, g.Nodes[l.B].City, links[id]
			if area == 0 {
				backbone.Links, members = append(backbone.Links, l), append(members, l.A, l.B)
			} else if known, seen := cities[area]; a != b || a == "" || seen && known != a {
				t.Fatalf("area %v has a link from %q to %q", area, a, b)
			}
			cities[area] = a
			for _, end := range []topology.NodeID{l.A, l.B} {
				if routers[end] != 0 && routers[end] != area {
					t.Fatalf("router %d joins two areas and is not in the backbone", end)
				}
			}
		}
		slices.Sort(members)
		members = slices.Compact(members)
		if len(members) > 0 && !graphtest.Joined(backbone, members, -1) {
			t.Fatalf("the backbone %v is in pieces", backbone.Links)
		}
	})
}

package bus

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

// A VNI is a VXLAN network identifier. Each carries one link.
type VNI uint32

// MaxVNI is the largest that fits in a VXLAN header.
const MaxVNI VNI = 1<<24 - 1

// A Member is a host that has a part of a lab.
type Member struct {
	Name HostName `json:"name"`
	// Underlay is where the host takes VXLAN packets.
	Underlay netip.AddrPort `json:"underlay,omitzero"`
}

// A Layout says which host has each router of a lab.
type Layout struct {
	Members []Member `json:"members"`
	// HostOf holds an index into Members for each router, and then for each station. It is empty for a lab on one host.
	HostOf []uint8 `json:"homes,omitempty"`
	// FirstVNI begins the lab's block of ids: one for each pair of hosts, then one for each link between hosts, and
	// then one for each StationTunnel.
	FirstVNI VNI `json:"first_vni,omitempty"`
}

// HostIndex returns the index of a router's host.
func (l Layout) HostIndex(n topology.NodeID) int {
	if len(l.HostOf) == 0 {
		return 0
	}
	return int(l.HostOf[n])
}

// Has reports whether a host is a member.
func (l Layout) Has(host HostName) bool {
	return slices.ContainsFunc(l.Members, func(m Member) bool { return m.Name == host })
}

func (l Layout) pathVNIs() VNI { return VNI(len(l.Members) * (len(l.Members) - 1) / 2) }

// PathVNI returns the id on which two different members test the path between them.
func (l Layout) PathVNI(a, b int) VNI {
	high := max(a, b)
	return l.FirstVNI + VNI(high*(high-1)/2+min(a, b))
}

// Crossing returns the links of g that join two hosts, with their ids.
func (l Layout) Crossing(g *topology.Graph) map[topology.LinkID]VNI {
	crossing := map[topology.LinkID]VNI{}
	for id, link := range g.Links {
		if l.HostIndex(link.A) != l.HostIndex(link.B) {
			crossing[topology.LinkID(id)] = l.FirstVNI + l.pathVNIs() + VNI(len(crossing))
		}
	}
	return crossing
}

// VNIs returns the size of the lab's block of ids.
func (l Layout) VNIs(g *topology.Graph) VNI {
	return l.pathVNIs() + VNI(len(l.Crossing(g))+len(l.StationTunnels(g)))
}

// Peers returns the members that share a link or a StationTunnel with one.
func (l Layout) Peers(g *topology.Graph, member int) (peers []int) {
	joined := make([]bool, len(l.Members))
	for _, link := range g.Links {
		if a, b := l.HostIndex(link.A), l.HostIndex(link.B); a == member || b == member {
			joined[a], joined[b] = true, true
		}
	}
	for _, t := range l.StationTunnels(g) {
		if station, _ := g.Station(t.Station); l.HostIndex(station.Home) == member || t.Member == member {
			joined[l.HostIndex(station.Home)], joined[t.Member] = true, true
		}
	}
	for peer, ok := range joined {
		if ok && peer != member {
			peers = append(peers, peer)
		}
	}
	return peers
}

// Counts returns the number of routers and of link ends on each member.
func (l Layout) Counts(g *topology.Graph) (routers, ends []int) {
	routers, ends = make([]int, len(l.Members)), make([]int, len(l.Members))
	for n := range topology.NodeID(len(g.Nodes)) {
		routers[l.HostIndex(n)]++
	}
	for _, link := range g.Links {
		ends[l.HostIndex(link.A)]++
		ends[l.HostIndex(link.B)]++
	}
	return routers, ends
}

// Spread returns the routers on each member and the links between members, leaving out what only other snapshots have.
func (l Layout) Spread(g *topology.Graph) (routers []int, crossing int) {
	routers = make([]int, len(l.Members))
	for n, node := range g.Nodes {
		if !node.Absent {
			routers[l.HostIndex(topology.NodeID(n))]++
		}
	}
	for _, link := range g.Links {
		if !link.Absent && l.HostIndex(link.A) != l.HostIndex(link.B) {
			crossing++
		}
	}
	return routers, crossing
}

// A HostPart is a layout, with the index of the member that gets it.
type HostPart struct {
	Layout Layout `json:"layout"`
	Self   int    `json:"self"`
}

// Here reports whether a router is the member's own.
func (p HostPart) Here(n topology.NodeID) bool { return p.Layout.HostIndex(n) == p.Self }

// Check reports whether the layout fits g, and gives this member a router.
func (p HostPart) Check(g *topology.Graph) error {
	members := len(p.Layout.Members)
	homes := p.Layout.HostOf
	valid := p.Self >= 0 && p.Self < members
	if len(homes) == 0 {
		valid = valid && (members == 1 || g.Members() == 0)
	} else {
		complete := len(homes) == g.Members() && int(slices.Max(homes)) < members
		valid = valid && complete && slices.Contains(homes, uint8(p.Self))
	}
	if !valid {
		return fmt.Errorf("a layout of %d routers on %d hosts is not one of this lab", len(homes), members)
	}
	return nil
}

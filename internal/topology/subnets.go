package topology

import (
	"encoding/binary"
	"net/netip"
)

// LinkBits is the length of a link's prefix.
const LinkBits = 31

// firstASN begins the AS numbers that are set aside for private use.
const firstASN = 4_200_000_000

// HasRoomForLinks reports whether Prefix holds the addresses of the links as well as the loopbacks.
func (g *Graph) HasRoomForLinks() bool { return len(g.Nodes)+2*len(g.Links) < MaxNodes }

// LinkAddress returns the address of a link's end, side 0 being end A. Links count down from the
// top of Prefix, as loopbacks count up from its bottom.
func LinkAddress(link LinkID, side int32) netip.Addr {
	return Loopback(NodeID(MaxNodes - 3 - 2*int32(link) + side))
}

// LinkAt returns the link that an address belongs to, if the graph has it.
func (g *Graph) LinkAt(address netip.Addr) (LinkID, bool) {
	if !Prefix.Contains(address) {
		return 0, false
	}
	below := MaxNodes - 2 - int(NodeAt(address))
	return LinkID(below / 2), below >= 0 && below/2 < len(g.Links)
}

// RouterAt returns the router that has an address, on its loopback or on a link.
func (g *Graph) RouterAt(address netip.Addr) (NodeID, bool) {
	if link, ok := g.LinkAt(address); ok && address == LinkAddress(link, 0) {
		return g.Links[link].A, true
	} else if ok {
		return g.Links[link].B, true
	}
	if !Prefix.Contains(address) {
		return 0, false
	}
	n := NodeAt(address)
	return n, n >= 0 && int(n) < len(g.Nodes)
}

// ASN returns a router's AS number under BGP. It ends in the number of its loopback. It does not depend on the router's
// name, even if that is an AS number.
func ASN(n NodeID) uint32 { return firstASN + uint32(n) + 1 }

// RouterWithASN is the inverse of ASN.
func (g *Graph) RouterWithASN(asn uint32) (NodeID, bool) {
	return NodeID(asn - firstASN - 1), asn > firstASN && asn-firstASN <= uint32(len(g.Nodes))
}

// An Area is an OSPF area. Zero is the backbone.
type Area uint32

// String gives the dotted form that daemons take.
func (a Area) String() string {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(a)))).String()
}

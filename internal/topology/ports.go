package topology

import (
	"cmp"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Prefix holds every lab's addresses. It is set aside for benchmarking, and exists only inside a lab.
var Prefix = netip.MustParsePrefix("198.18.0.0/15")

// MaxNodes is the number of routers that Prefix has addresses for.
const MaxNodes = 1<<17 - 2

// Loopback returns a router's address, which is the same under every protocol.
func Loopback(n NodeID) netip.Addr {
	b, i := Prefix.Addr().As4(), n+1
	return netip.AddrFrom4([4]byte{b[0], b[1] + byte(i>>16), byte(i >> 8), byte(i)})
}

// NodeAt returns the router with a loopback address.
func NodeAt(loopback netip.Addr) NodeID {
	b := loopback.As4()
	return (NodeID(b[1]&1)<<16 | NodeID(b[2])<<8 | NodeID(b[3])) - 1
}

// A Port is a router's end of a link. Ports are numbered from 1.
type Port struct {
	Edge
	Interface string
	// Digit is the last digit of the TRP address that a child on this port gets.
	Digit uint32
}

// Ports lists each router's ports: by interface name where the file gave names, else in the order
// of the links. Ports that have a child in the healthy lab get the lowest digits, which keeps
// addresses short. A port has the same interface and digit in every snapshot that has it.
func (g *Graph) Ports() [][]Port {
	all := g.AllPorts()
	if len(g.Snapshots) == 0 {
		return all
	}
	for n, ports := range all {
		all[n] = slices.DeleteFunc(ports, func(p Port) bool { return g.Links[p.Link].Absent })
	}
	roles := make([]Role, len(g.Links))
	for n, edges := range g.Adjacency(nil) {
		for _, e := range edges {
			roles[e.Link] = e.Role
		}
		for i, p := range all[n] {
			all[n][i].Role = roles[p.Link]
		}
	}
	return all
}

// AllPorts is Ports with those of absent links too, and with the roles of the first snapshot.
func (g *Graph) AllPorts() [][]Port {
	g = cmp.Or(g.first, g)
	adjacency := g.Union().Adjacency(nil)
	tiers := g.Adjacency(nil).Tiers(g.Core())
	all := make([][]Port, len(g.Nodes))
	for n, edges := range adjacency {
		ports := make([]Port, len(edges))
		for i, e := range edges {
			link := g.Links[e.Link]
			if link.A == e.To {
				link = link.Flip()
			}
			ports[i] = Port{Edge: e, Interface: link.InterfaceA}
		}
		nameInterfaces(ports)
		digit := uint32(0)
		for _, children := range []bool{true, false} {
			for i, p := range ports {
				if children == (!g.Links[p.Link].Absent && tiers[p.To] > 1 &&
					(p.Role == Down || p.Role == Any && tiers[p.To] > tiers[n])) {
					digit++
					ports[i].Digit = digit
				}
			}
		}
		all[n] = ports
	}
	return all
}

var linuxInterface = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,14}$`)

func usableInterface(name string) bool {
	return linuxInterface.MatchString(name) && !slices.Contains([]string{"lo", "trp0", "all", "default"}, name)
}

// nameInterfaces orders a router's ports. If any of their names is missing or is not valid in Linux, it names them all
// eth1, eth2 and so on.
func nameInterfaces(ports []Port) {
	slices.SortStableFunc(ports, func(a, b Port) int { return naturalOrder(a.Interface, b.Interface) })
	for i, p := range ports {
		if !usableInterface(p.Interface) || i > 0 && ports[i-1].Interface == p.Interface {
			for i := range ports {
				ports[i].Interface = "eth" + strconv.Itoa(i+1)
			}
			return
		}
	}
}

// naturalOrder compares runs of digits as numbers, so that eth2 comes before eth10.
func naturalOrder(a, b string) int {
	const digits = "0123456789"
	for a != "" && b != "" {
		x := len(a) - len(strings.TrimLeft(a, digits))
		y := len(b) - len(strings.TrimLeft(b, digits))
		if x == 0 || y == 0 {
			x, y = 1, 1
		}
		if c := cmp.Or(cmp.Compare(x, y), strings.Compare(a[:x], b[:y])); c != 0 {
			return c
		}
		a, b = a[x:], b[y:]
	}
	return strings.Compare(a, b)
}

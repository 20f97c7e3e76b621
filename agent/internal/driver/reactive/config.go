// Package reactive is the driver for reactive routing: BIRD for the core, and edged in each router and in the stations
// that take part.
package reactive

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// The last octets of the addresses on each LAN that no station takes.
const (
	serverOctet       = 2
	rootOctet         = 3
	firstVisitorOctet = topology.LastHostNumber + 1
)

var (
	// The router at 198.18.x.y has the locator 172.16.x.y.
	core      = edgecontrol.Core{Locators: netip.MustParsePrefix("172.16.0.0/16"), BaseASN: topology.ASN(0) - 1}
	loopbacks = netip.PrefixFrom(topology.Prefix.Addr(), 16)
)

// locator returns the one address that a router's AS has in the core.
func locator(n topology.NodeID) netip.Addr {
	address, _ := core.Locator(topology.ASN(n)) // the study has refused a larger lab
	return address
}

// A planner writes edged's configurations for one lab. They hold nothing that a fault or a snapshot changes.
type planner struct {
	study.Edge
	deployment *bus.Deployment
	// distances has, for each root server's router, the number of hops to each router.
	distances map[topology.NodeID][]int
}

func newPlanner(deployment *bus.Deployment) (planner, error) {
	edge, err := deployment.Settings.Reactive.In(&deployment.Graph)
	p := planner{edge, deployment, map[topology.NodeID][]int{}}
	adjacency := deployment.Graph.Adjacency(nil)
	for _, root := range edge.Roots {
		_, p.distances[root] = adjacency.Spread([]topology.NodeID{root}, nil)
	}
	return p, err
}

func (p planner) settings() map[string]string {
	return map[string]string{
		"ttl":          p.TTL.String(),
		"timeout":      p.Timeout.String(),
		"signal":       fmt.Sprint(p.Signal),
		"root servers": fmt.Sprint(len(p.Roots)),
	}
}

func (p planner) common(id topology.NodeID) edgecontrol.Config {
	return edgecontrol.Config{
		Format: edgecontrol.Format, Core: core, Identifiers: []netip.Prefix{loopbacks, topology.StationPrefix},
		Timeout: p.Timeout, Seed: p.deployment.Seed + uint64(id)<<32,
	}
}

func (p planner) site(n topology.NodeID) edgecontrol.Site {
	site := edgecontrol.Site{
		ASN:    topology.ASN(n),
		Server: topology.OnLAN(n, serverOctet),
		Zones:  []netip.Prefix{topology.LAN(n), netip.PrefixFrom(topology.Loopback(n), 32)},
	}
	for _, l := range p.Locators[n] {
		via := edgecontrol.Via{ASN: topology.ASN(l.Via), Priority: l.Priority, Preference: l.Preference}
		site.Via = append(site.Via, via)
	}
	return site
}

// key returns a mobile station's TSIG key. It is the same on every host of a deployment, and differs from station to
// station.
func (p planner) key(station topology.Station) edgecontrol.Secret {
	sum := sha256.Sum256(fmt.Append(nil, "TSIG ", p.deployment.DeploymentID, " ", station.Address()))
	return edgecontrol.Secret(base64.StdEncoding.EncodeToString(sum[:]))
}

// hints returns the root servers, nearest first, as anycast or a resolver's own timing would order them.
func (p planner) hints(n topology.NodeID) (hints []edgecontrol.Site) {
	nearer := func(a, b topology.NodeID) int {
		return cmp.Compare(uint(p.distances[a][n]-1), uint(p.distances[b][n]-1)) // one with no path comes last
	}
	for _, root := range slices.SortedStableFunc(slices.Values(p.Roots), nearer) {
		hint := p.site(root)
		hint.Server = topology.OnLAN(root, rootOctet)
		hint.Zones = nil
		hints = append(hints, hint)
	}
	return hints
}

func (p planner) gateway(n topology.NodeID) edgecontrol.Config {
	lab, c := &p.deployment.Graph, p.common(n)
	c.Gateway = &edgecontrol.Gateway{
		Site:    p.site(n),
		Address: topology.Loopback(n),
		Router:  netip.PrefixFrom(topology.Gateway(n), topology.LANBits),
		Pool:    topology.OnLAN(n, firstVisitorOctet),
		TTL:     uint32(p.TTL / time.Second),
		Hints:   p.hints(n),
		Keys:    map[netip.Addr]edgecontrol.Secret{},
	}
	if lab.HasLAN(n) {
		c.Interface = topology.LANInterface
	}
	for _, station := range lab.Stations {
		if station.Home == n && station.Kind == topology.Mobile {
			c.Gateway.Keys[station.Address()] = p.key(station)
		}
	}
	if slices.Contains(p.Roots, n) {
		c.Gateway.Root = &edgecontrol.Root{Address: topology.OnLAN(n, rootOctet)}
		for other := range topology.NodeID(len(lab.Nodes)) {
			c.Gateway.Root.Sites = append(c.Gateway.Root.Sites, p.site(other))
		}
	}
	return c
}

func (p planner) host(id topology.NodeID, station topology.Station) edgecontrol.Config {
	c := p.common(id)
	c.Interface = topology.StationInterface
	c.Host = &edgecontrol.Host{Quiet: !p.Signal, Home: edgecontrol.Lease{
		Address:  netip.PrefixFrom(station.Address(), topology.LANBits),
		Router:   topology.Gateway(station.Home),
		Resolver: topology.OnLAN(station.Home, serverOctet),
	}}
	if station.Kind == topology.Mobile {
		c.Host.Key = p.key(station)
	}
	return c
}

// name returns the name of the station, router or server that has an address, or else the address itself.
func (p planner) name(address netip.Addr) string {
	lab, b := &p.deployment.Graph, address.As4()
	if id, ok := lab.StationAt(address); ok {
		return lab.Name(id)
	}
	if n, ok := lab.RouterAt(address); ok {
		return lab.Name(n)
	}
	n := topology.NodeID(b[1])<<8 + topology.NodeID(b[2]) - 1
	if !topology.StationPrefix.Contains(address) || n < 0 || int(n) >= len(lab.Nodes) {
		return address.String()
	}
	switch octet := b[3]; {
	case octet == serverOctet:
		return "name server of " + lab.Name(n)
	case octet == rootOctet:
		return "root server at " + lab.Name(n)
	case octet >= firstVisitorOctet:
		return "visitor at " + lab.Name(n)
	}
	return address.String()
}

// routerAtLocator returns the router that has a locator.
func routerAtLocator(lab *topology.Graph, address netip.Addr) (topology.NodeID, bool) {
	if !core.Locators.Contains(address) {
		return 0, false
	}
	b := address.As4()
	return lab.RouterWithASN(core.BaseASN + uint32(b[2])<<8 + uint32(b[3]))
}

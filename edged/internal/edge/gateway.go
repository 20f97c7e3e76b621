package edge

import (
	"errors"
	"maps"
	"net/netip"
	"strings"

	"github.com/tierlab/tierlab/edged/internal/lease"
	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A Journal holds the registrations and leases that a gateway has granted, and so must remember after a crash.
type Journal struct {
	Format     int                               `json:"format"`
	Registered map[netip.Addr]names.Registration `json:"registered"`
	Leases     lease.Pool                        `json:"leases"`
}

type gateway struct {
	locator netip.Addr
	server  *names.Server
	leases  lease.Pool
}

func (g *gateway) away(host netip.Addr) bool {
	return len(g.server.Authority.Registered[host].Records) > 0
}

func (n *Node) startGateway(journal Journal) {
	g := &gateway{server: names.NewServer(n.Env, n.client), leases: lease.Pool{}}
	g.locator, _ = n.Config.Core.Locator(n.Config.Gateway.ASN) // the configuration has been checked
	n.gateway = g
	authority := g.server.Authority
	authority.Updated = n.updated
	authority.Refused = func(reason error) {
		n.logWithBackoff(edgecontrol.UpdatesRefused, "refused an update: "+reason.Error())
	}
	maps.Copy(g.leases, journal.Leases)
	maps.Copy(authority.Registered, journal.Registered)
	for host := range authority.Registered {
		if g.away(host) {
			n.system.Intercept(host, true)
		}
	}
}

func (n *Node) save() {
	n.system.Save(Journal{edgecontrol.Format, n.gateway.server.Authority.Registered, n.gateway.leases})
}

// updated saves a host's registration, and acts on it if the host has moved.
func (n *Node) updated(host netip.Addr, changed bool) {
	n.save()
	if !changed {
		return
	}
	n.cache.Delete(host)
	n.system.Intercept(host, n.gateway.away(host))
	records := n.gateway.server.Authority.Registered[host].Records
	n.system.Log(edgecontrol.ChangeMark + host.String() + " is now at " + describe(records))
}

func describe(records record.Set) string {
	if len(records) == 0 {
		return "home"
	}
	return strings.Join(records.Strings(), ", ")
}

// Request takes a datagram that came to a gateway's port 53.
func (n *Node) Request(from netip.AddrPort, to netip.Addr, wire []byte) {
	n.gateway.server.Serve(to, wire, func(reply []byte) { n.system.Reply(to, from, reply) })
}

func (n *Node) serveLease(wire []byte) {
	switch reply, err := n.gateway.leases.Serve(n.Config.Gateway, n.Clock.Now(), wire); {
	case errors.Is(err, lease.ErrExhausted):
		n.Counters[edgecontrol.PoolEmpty]++
		n.logWithBackoff(edgecontrol.PoolEmpty, "turned a visitor away: "+err.Error())
	case err != nil:
		n.Counters[edgecontrol.BadMessages]++
	case reply != nil:
		n.save()
		n.system.Broadcast(reply)
	}
}

func (n *Node) describeGateway(s *edgecontrol.Status, tables bool) {
	g, server := n.Config.Gateway, n.gateway.server
	s.Cached += server.Resolver.Cached()
	s.Authority = server.Size()
	s.Addresses = []netip.Addr{n.gateway.locator, g.Server}
	if g.Root != nil {
		s.Addresses = append(s.Addresses, g.Root.Address)
	}
	for host, r := range server.Authority.Registered {
		if tables && len(r.Records) > 0 {
			s.Away = append(s.Away, edgecontrol.Mapping{Address: host, Records: r.Records.Strings()})
		}
	}
}

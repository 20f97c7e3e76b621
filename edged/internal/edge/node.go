// Package edge is the state machine of reactive routing's edge, as a gateway or in a host. It has no clock and no
// sockets: packets, messages and the time go in, and it acts through a System.
package edge

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// The reasons why a System does not send a packet.
var (
	ErrNoRoute = errors.New("no route")
	ErrTooBig  = errors.New("too big for its link")
)

// A System is the machine that an edge runs on. It never calls the edge back, and keeps no bytes that it is given.
type System interface {
	// Send routes a packet without passing it to the edge again. MTU gives the size that its first link takes.
	Send(packet.IP) error
	MTU(to netip.Addr) int
	// Deliver hands over a packet as if it had come in.
	Deliver(packet.IP)
	// Query and Reply send DNS messages as any program would, so these come back to the edge to be encapsulated.
	Query(from, to netip.Addr, wire []byte)
	Reply(from netip.Addr, to netip.AddrPort, wire []byte)
	// Broadcast sends a DHCP message on the LAN.
	Broadcast(wire []byte)
	// Attach gives a host another address, and announces it on the LAN.
	Attach(edgecontrol.Lease)
	// Intercept makes a gateway take the LAN's packets for a host that is away, or stop doing so.
	Intercept(host netip.Addr, away bool)
	// Save replaces the journal that a gateway reads when it starts again.
	Save(Journal)
	Log(text string)
}

// A Node is one edge. Each of its inputs is taken to come at the time of the last Advance.
type Node struct {
	names.Env
	system System
	client *names.Client
	// One of gateway and host is nil.
	gateway *gateway
	host    *host

	cache *clock.Cache[netip.Addr, *mapping]
	// lookups has the addresses that are being looked up, and held counts the packets that wait in them.
	lookups map[netip.Addr]*lookup
	held    int
	// dead has the locators that do not answer, and when each was last tried.
	dead map[netip.Addr]time.Time

	// buffer holds the packet being sent, and serial numbers the outer headers.
	buffer []byte
	serial uint16
}

// New returns an edge with a configuration that has been checked. Hardware is its address on the LAN.
func New(config *edgecontrol.Config, system System, now time.Time, hardware net.HardwareAddr, journal Journal) *Node {
	n := &Node{
		Env:     names.Env{Config: config, Clock: new(clock.Clock), Counters: edgecontrol.Counters{}},
		system:  system,
		lookups: map[netip.Addr]*lookup{},
		dead:    map[netip.Addr]time.Time{},
		serial:  uint16(packet.Mix(config.Seed)),
	}
	n.Clock.Advance(now)
	n.cache = clock.NewCache[netip.Addr, *mapping](n.Clock, names.MaxCached)
	n.client = names.NewClient(n.Env, func(to netip.Addr, wire []byte) { system.Query(n.address(), to, wire) })
	if config.Gateway != nil {
		n.startGateway(journal)
	} else {
		n.startHost(hardware)
	}
	return n
}

// address returns the source of the edge's own messages.
func (n *Node) address() netip.Addr {
	if n.host != nil {
		return n.host.lease.Address.Addr()
	}
	return n.Config.Gateway.Server
}

// Advance sets the time, and does what is due.
func (n *Node) Advance(now time.Time) { n.Clock.Advance(now) }

// Due returns when Advance must next be called, if ever.
func (n *Node) Due() (time.Time, bool) { return n.Clock.Due() }

// Answer takes a datagram that came to the port which queries are sent from.
func (n *Node) Answer(from netip.AddrPort, wire []byte) { n.client.Receive(from, wire) }

// DHCP takes a datagram that came to a gateway's DHCP server, or to a host's client.
func (n *Node) DHCP(wire []byte) {
	if n.gateway != nil {
		n.serveLease(wire)
	} else {
		n.takeLease(wire)
	}
}

// Forget empties the caches. A host also forgets its peers: their caches are emptied at the same time, so they need no
// signal.
func (n *Node) Forget() {
	n.cache.Clear()
	if n.gateway != nil {
		n.gateway.server.Resolver.Forget()
	} else {
		n.host.peers.Clear()
	}
}

// Status describes the edge, with or without its tables.
func (n *Node) Status(tables bool) edgecontrol.Status {
	s := edgecontrol.Status{Held: n.held, Counters: maps.Clone(n.Counters)}
	for address, m := range n.cache.All() {
		if m.Records == nil {
			continue
		}
		s.Cached++
		if tables {
			s.Cache = append(s.Cache, edgecontrol.Mapping{Address: address, Records: m.Records.Strings()})
		}
	}
	if n.gateway != nil {
		n.describeGateway(&s, tables)
	} else {
		s.Addresses = slices.Compact([]netip.Addr{n.host.home, n.address()})
	}
	for _, table := range [][]edgecontrol.Mapping{s.Cache, s.Away} {
		slices.SortFunc(table, func(a, b edgecontrol.Mapping) int { return a.Address.Compare(b.Address) })
	}
	return s
}

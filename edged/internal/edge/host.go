package edge

import (
	"encoding/binary"
	"net"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/edged/internal/lease"
	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	// firstSolicitation is the wait for a lease before asking again. It doubles up to the timeout.
	firstSolicitation = 10 * time.Millisecond
	// A peer is told of a move if a packet passed between the two within peerTTL.
	peerTTL  = 5 * time.Minute
	maxPeers = 4096
	// signals is the most times that a peer is told of one move. They stop when the peer is heard from.
	signals = 3
)

type host struct {
	home     netip.Addr
	hardware net.HardwareAddr
	lease    edgecontrol.Lease
	// asking is the request for a lease that is under way, and requests counts them.
	asking   *lease.Request
	requests uint64
	// moves counts the host's moves. Work that was begun before the latest one stops when it sees the count change.
	moves int
	// peers holds the addresses to tell of a move. Each has the value that moves had when it was last heard from.
	peers *clock.Cache[netip.Addr, int]
}

func (n *Node) startHost(hardware net.HardwareAddr) {
	home := n.Config.Host.Home
	n.host = &host{
		home:     home.Address.Addr(),
		hardware: hardware,
		lease:    home,
		peers:    clock.NewCache[netip.Addr, int](n.Clock, maxPeers),
	}
}

// notePeer records that a mobile host has sent to a peer or heard from it.
func (n *Node) notePeer(peer netip.Addr, heard bool) {
	h := n.host
	if n.Config.Host.Key == "" || peer == h.home || peer == n.Config.Host.Home.Resolver || n.isLocator(peer) {
		return
	}
	last, _ := h.peers.Get(peer)
	if heard {
		last = h.moves
	}
	h.peers.Put(peer, last, peerTTL)
}

// CarrierBack says that a host's link has come up again, perhaps on another LAN.
func (n *Node) CarrierBack() {
	if n.host != nil && n.Config.Host.Key != "" {
		n.solicit(netip.Addr{})
	}
}

// solicit asks for a lease until one is granted. held is the address to renew, or none.
func (n *Node) solicit(held netip.Addr) {
	h := n.host
	h.requests++
	request := &lease.Request{Hardware: h.hardware, Home: h.home, Held: held}
	binary.BigEndian.PutUint32(request.ID[:], uint32(packet.Mix(n.Config.Seed+h.requests)))
	h.asking = request
	var try func(wait time.Duration)
	try = func(wait time.Duration) {
		if h.asking == request {
			n.system.Broadcast(request.Encode())
			n.Clock.After(wait, func() { try(min(2*wait, n.Config.Timeout)) })
		}
	}
	try(firstSolicitation)
}

// takeLease takes a DHCP reply. A visitor renews its lease when half of it has run.
func (n *Node) takeLease(wire []byte) {
	h := n.host
	if h.asking == nil {
		return
	}
	granted, ok, err := h.asking.Granted(wire)
	if err != nil {
		n.Counters[edgecontrol.BadMessages]++
	}
	if !ok {
		return
	}
	h.asking = nil
	if granted.Address.Addr() != h.home {
		requests := h.requests
		n.Clock.After(lease.Duration/2, func() {
			if h.requests == requests {
				n.solicit(granted.Address.Addr())
			}
		})
	}
	if granted != h.lease {
		n.move(granted)
	}
}

// move takes up a new lease. The queries and look-ups that were under way start again from the new address.
func (n *Node) move(to edgecontrol.Lease) {
	n.host.lease = to
	n.host.moves++
	n.system.Attach(to)
	n.system.Log(edgecontrol.ChangeMark + "took the address " + to.Address.String())
	n.client.CancelAll()
	clear(n.dead)
	for address, m := range n.cache.All() {
		m.rechecking = false
		if m.Records == nil {
			n.cache.Delete(address)
		}
	}
	interrupted := n.lookups
	n.lookups = map[netip.Addr]*lookup{}
	n.register(n.host.moves)
	for _, l := range interrupted {
		n.release(l)
	}
}

// register looks up the records of the host's new address, and sends them to its home server. It retries until that
// answers.
func (n *Node) register(move int) {
	if move != n.host.moves {
		return
	}
	zone := record.Zone(n.Config.Host.Home.Address)
	again := func() { n.register(move) }
	if n.address() == n.host.home {
		// The host is back at home. A look-up would get no answer yet, because the gateway still sends all packets for
		// this address to where the host was.
		n.update(move, names.Update(zone, n.host.home, nil))
		return
	}
	switch here, pending := n.resolve(n.address()); {
	case pending != nil:
		pending.then = again
	case here == nil || here.Records == nil:
		n.Clock.After(n.Config.Timeout, again)
	default:
		n.update(move, names.Update(zone, n.host.home, here.Records.At(n.address())))
	}
}

// update sends a DNS UPDATE to the home server, and signals the move once that has accepted it.
func (n *Node) update(move int, message *dns.Msg) {
	key := &names.Key{Name: record.Name(n.host.home), Secret: n.Config.Host.Key}
	refused := func(reason string) {
		n.Counters[edgecontrol.UpdatesRefused]++
		n.logWithBackoff(edgecontrol.UpdatesRefused, "the home server refused the update with "+reason)
	}
	done := func(reply *dns.Msg) {
		switch {
		case reply == nil:
			n.Clock.After(n.Config.Timeout/4, func() {
				if move == n.host.moves {
					n.update(move, message)
				}
			})
		case reply.Rcode != dns.RcodeSuccess:
			refused(dns.RcodeToString[reply.Rcode])
		default:
			n.cache.Delete(n.host.home)
			n.signal(move, 0)
		}
	}
	home := []netip.Addr{n.Config.Host.Home.Resolver}
	n.client.Ask(names.Query{Message: message, Servers: home, Key: key, Refused: refused, Done: done})
}

// signal tells every peer of a move. Later rounds tell those that have not been heard from since.
func (n *Node) signal(move, round int) {
	h := n.host
	if move != h.moves || round == signals || n.Config.Host.Quiet {
		return
	}
	for peer, heard := range h.peers.All() {
		if round == 0 || heard != move {
			n.Counters[edgecontrol.SignalsSent]++
			n.forward(packet.Signal(h.home, peer))
		}
	}
	n.Clock.After(n.Config.Timeout/4, func() { n.signal(move, round+1) })
}

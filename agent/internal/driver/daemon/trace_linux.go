package daemon

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	hopWait = 3 * time.Second
	maxHops = 255
)

// Trace works as traceroute does, since a kernel does not report the packets that it forwards.
func (r *router) Trace(ctx context.Context, to topology.NodeID, token uint32) error {
	node := r.current()
	for _, n := range []topology.NodeID{node.ID, to} {
		if !r.addressMap.Address(n).IsValid() {
			return fmt.Errorf("%s has no IPv4 address", node.Graph.Name(n))
		}
	}
	var conn *icmp.PacketConn
	if err := r.subscription.Do(func() (err error) {
		conn, err = icmp.ListenPacket("ip4:icmp", r.addressMap.Address(node.ID).String())
		return err
	}); err != nil {
		return fmt.Errorf("opening an ICMP socket: %w", err)
	}
	defer conn.Close()
	path := []topology.NodeID{node.ID}
	outcome := "forward"
	for path[len(path)-1] != to && outcome == "forward" && len(path) <= maxHops && ctx.Err() == nil {
		from, kind := ping(conn, r.addressMap.Address(to), len(path), token)
		if _, toStation := node.Graph.Station(to); toStation && kind == ipv4.ICMPTypeEchoReply {
			to = path[len(path)-1] // a trace ends at the router that hands the packet over
			break
		}
		next, known := r.addressMap.Owner(from)
		switch {
		case !known:
			outcome = "no answer beyond"
		case kind == ipv4.ICMPTypeDestinationUnreachable:
			outcome = "drop"
			if next != path[len(path)-1] {
				path = append(path, next)
			}
		default:
			path = append(path, next)
		}
	}
	r.report(node, path, to, token, outcome)
	return context.Cause(ctx)
}

// ping sends an echo request with a TTL of some hops, and returns who answered it and with which type.
func ping(conn *icmp.PacketConn, to netip.Addr, hops int, token uint32) (netip.Addr, ipv4.ICMPType) {
	echo := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: int(token & 0xffff), Seq: hops}}
	request, _ := echo.Marshal(nil) // an echo always encodes
	// The socket is open, so these cannot fail.
	_ = conn.IPv4PacketConn().SetTTL(hops)
	_ = conn.SetReadDeadline(time.Now().Add(hopWait))
	if _, err := conn.WriteTo(request, &net.IPAddr{IP: to.AsSlice()}); err != nil {
		own, _ := netip.ParseAddr(conn.LocalAddr().String()) // the router itself has no route
		return own, ipv4.ICMPTypeDestinationUnreachable
	}
	for reply := make([]byte, 256); ; {
		size, sender, err := conn.ReadFrom(reply)
		if err != nil {
			return netip.Addr{}, 0
		}
		// Both an echo reply and an ICMP error end with the request's id and sequence number.
		if size >= len(request) && bytes.HasSuffix(reply[:size], request[4:]) {
			from, _ := netip.ParseAddr(sender.String()) // an IPv4 socket gives such an address
			return from, ipv4.ICMPType(reply[0])
		}
	}
}

// report emits an event for each hop of a trace.
func (r *router) report(node driver.Node, path []topology.NodeID, to topology.NodeID, token uint32, outcome string) {
	ports := node.Graph.AllPorts()
	for i, n := range path {
		hop := &bus.Hop{
			Token:   token,
			Index:   i,
			Node:    node.Graph.Nodes[n].Name,
			Address: r.addressMap.Address(n).String(),
			Action:  "forward",
			Last:    i == len(path)-1,
		}
		switch {
		case n == to:
			hop.Action, hop.Delivered = "deliver", true
		case hop.Last:
			hop.Action = outcome
		default:
			hop.Interface = onlyPort(ports[n], path[i+1])
		}
		r.emit(bus.Event{At: r.folder.Clock.Now(), Node: n, Kind: bus.Traced, Hop: hop})
	}
}

// onlyPort returns the interface to a neighbour. With parallel links it returns nothing, since ICMP does not tell them
// apart.
func onlyPort(ports []topology.Port, to topology.NodeID) (name string) {
	for _, p := range ports {
		if p.To == to && name != "" {
			return ""
		} else if p.To == to {
			name = p.Interface
		}
	}
	return name
}

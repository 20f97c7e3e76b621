// Package lease gives a host its address on a LAN, by DHCP with rapid commit (RFC 4039): one broadcast each way.
package lease

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// The ports of DHCP.
const (
	ServerPort = 67
	ClientPort = 68
)

// Duration is how long a visitor keeps an address without asking again.
const Duration = time.Hour

// The reasons why a message gets no answer.
var (
	ErrMalformed = errors.New("malformed DHCP message")
	ErrExhausted = errors.New("no address is free")
)

// A Request asks for an address. A host that is at home is given its own.
type Request struct {
	ID       [4]byte
	Hardware net.HardwareAddr
	Home     netip.Addr
	// Held is the address to renew, or none.
	Held netip.Addr
}

// Encode returns the request as a DHCPDISCOVER.
func (r Request) Encode() []byte {
	m := message{
		op:      bootRequest,
		id:      r.ID,
		client:  r.Held,
		options: map[option]string{messageType: discover, rapidCommit: "", requested: value(r.Home)},
	}
	copy(m.hardware[:], r.Hardware)
	return m.encode()
}

// Granted reads a message, and returns its lease if it answers the request.
func (r Request) Granted(wire []byte) (lease edgecontrol.Lease, ok bool, err error) {
	m, err := decode(wire)
	isReply := m.op == bootReply && m.options[messageType] == acknowledge
	if err != nil || !isReply || m.id != r.ID || string(m.hardware[:]) != string(r.Hardware) {
		return lease, false, err
	}
	bits, _ := net.IPMask(m.address(subnetMask).AsSlice()).Size()
	lease = edgecontrol.Lease{
		Address:  netip.PrefixFrom(m.yours, bits),
		Router:   m.address(router),
		Resolver: m.address(resolver),
	}
	if bits == 0 || !lease.Valid() {
		return lease, false, ErrMalformed
	}
	return lease, true, nil
}

// A Holder has an address of a pool.
type Holder struct {
	Hardware string    `json:"hardware"`
	Until    time.Time `json:"until"`
}

// A Pool is the addresses that a gateway has given to visitors.
type Pool map[netip.Addr]Holder

// Serve answers a request. It returns nothing to a client that does not ask for rapid commit.
func (p Pool) Serve(g *edgecontrol.Gateway, now time.Time, wire []byte) ([]byte, error) {
	m, err := decode(wire)
	if _, rapid := m.options[rapidCommit]; !rapid || m.op != bootRequest || m.options[messageType] != discover {
		return nil, err
	}
	m.op = bootReply
	m.yours = m.address(requested)
	if _, resident := g.Keys[m.yours]; !resident {
		hardware := net.HardwareAddr(m.hardware[:]).String()
		m.yours = p.find(g, now, hardware)
		if !m.yours.IsValid() {
			return nil, ErrExhausted
		}
		p[m.yours] = Holder{hardware, now.Add(Duration)}
	}
	m.options = map[option]string{
		messageType: acknowledge,
		rapidCommit: "",
		server:      value(g.Router.Addr()),
		leaseTime:   string(binary.BigEndian.AppendUint32(nil, uint32(Duration/time.Second))),
		subnetMask:  string(net.CIDRMask(g.Router.Bits(), 32)),
		router:      value(g.Router.Addr()),
		resolver:    value(g.Server),
	}
	return m.encode(), nil
}

// find returns the address that a host had last, or else the first that is free.
func (p Pool) find(g *edgecontrol.Gateway, now time.Time, hardware string) (free netip.Addr) {
	for address := g.Pool; g.Router.Contains(address.Next()); address = address.Next() {
		if p[address].Hardware == hardware {
			return address
		}
		if !free.IsValid() && p[address].Until.Before(now) {
			free = address
		}
	}
	return free
}

package kernel

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// A Pinger times ICMP echoes. The far kernel answers them, so no program's delay is in a round trip.
type Pinger struct {
	*Socket
	reader Reader
	serial int
	// data is as much as ping(8) sends.
	data [56]byte
}

// Pinger returns a Pinger that sends from one of the namespace's addresses.
func (ns *Namespace) Pinger(from netip.Addr) (*Pinger, error) {
	socket, err := ns.socketOf(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_ICMP)
	if err != nil {
		return nil, fmt.Errorf("opening an ICMP socket: %w", err)
	}
	if err := unix.Bind(socket.fd, &unix.SockaddrInet4{Addr: from.As4()}); err != nil {
		return nil, errors.Join(fmt.Errorf("sending from %s: %w", from, err), socket.Close())
	}
	return &Pinger{Socket: socket}, nil
}

// request returns the next echo request.
func (p *Pinger) request() []byte {
	// The data is random, so that the answer can be told from any other.
	rand.Read(p.data[:])
	p.serial++
	echo := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: 1, Seq: p.serial, Data: p.data[:]}}
	request, _ := echo.Marshal(nil) // an echo always encodes
	return request
}

// Ask sends an echo request, and reports whether it could.
func (p *Pinger) Ask(to netip.Addr) bool { return p.send(p.request(), to) }

func (p *Pinger) send(request []byte, to netip.Addr) bool {
	return unix.Sendto(p.fd, request, 0, &unix.SockaddrInet4{Addr: to.As4()}) == nil
}

// Answer returns when the answer to the last request came, if it has since the last call.
func (p *Pinger) Answer(epoch Epoch) (came bus.Instant, ok bool) {
	p.reader.Drain(p.Socket, epoch, func(at bus.Instant, packet []byte, _ int) {
		// An ICMP error may quote the request, so the type is checked too.
		isReply := bytes.HasSuffix(packet, p.data[:]) && packet[4*(packet[0]&0xf)] == byte(ipv4.ICMPTypeEchoReply)
		if isReply && !ok {
			came, ok = at, true
		}
	})
	return came, ok
}

// Ping returns one round trip, or bus.NoEcho if no answer came in time.
func (p *Pinger) Ping(to netip.Addr, timeout time.Duration) time.Duration {
	request, epoch := p.request(), ReadEpoch()
	sent := Now()
	if !p.send(request, to) {
		return bus.NoEcho
	}
	for left := timeout; left > 0; left = timeout - Now().Sub(sent) {
		// An interrupted wait goes on.
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, int(left.Milliseconds())+1)
		if came, ok := p.Answer(epoch); ok {
			return max(came.Sub(sent), 0)
		}
	}
	return bus.NoEcho
}

package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/edged/internal/edge"
	"github.com/tierlab/tierlab/edged/internal/lease"
	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/clockpage"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A system is edge.System on Linux.
type system struct {
	sockets
	routing
	config *edgecontrol.Config
	dir    string
	log    *os.File
	// virtual is nil on the real clock.
	virtual *clockpage.Member
	// attachment is a host's present lease.
	attachment edgecontrol.Lease
	// overruns counts the packets that the kernel had no room to take.
	overruns uint64
}

// countOverrun counts a send that failed for lack of room. Any other failure is treated like a loss in the network.
func (s *system) countOverrun(err error) {
	if errors.Is(err, unix.EAGAIN) {
		s.overruns++
	}
}

func (s *system) Send(p packet.IP) error {
	err := unix.Sendto(s.raw, p, 0, &unix.SockaddrInet4{Addr: p.Destination().As4()})
	switch {
	case errors.Is(err, unix.EMSGSIZE):
		return edge.ErrTooBig
	case errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.EHOSTUNREACH):
		return edge.ErrNoRoute
	}
	s.countOverrun(err)
	return nil
}

func (s *system) MTU(to netip.Addr) int { return mtu(to) }

func (s *system) Deliver(p packet.IP) {
	_, err := unix.Write(s.sockets.tun, p)
	s.countOverrun(err)
}

func (s *system) Query(from, to netip.Addr, wire []byte) {
	s.countOverrun(sendFrom(s.client, from, netip.AddrPortFrom(to, names.Port), wire))
}

func (s *system) Reply(from netip.Addr, to netip.AddrPort, wire []byte) {
	s.countOverrun(sendFrom(s.server, from, to, wire))
}

func (s *system) Broadcast(wire []byte) {
	to := &unix.SockaddrInet4{Addr: [4]byte{255, 255, 255, 255}, Port: lease.ServerPort}
	if s.config.Gateway != nil {
		to.Port = lease.ClientPort
	}
	s.countOverrun(unix.Sendto(s.dhcp, wire, 0, to))
}

func (s *system) Attach(to edgecontrol.Lease) {
	s.exitOnError("taking the address "+to.Address.String(), s.attach(s.attachment, to))
	s.attachment = to
	s.announce(to.Address.Addr())
}

func (s *system) Intercept(host netip.Addr, away bool) {
	s.exitOnError("changing the route to "+host.String(), s.divert(host, s.config.Gateway.Address, away))
	if away {
		s.announce(host)
	}
}

// announce sends a gratuitous ARP request (RFC 5227), so that the LAN's hosts send an address's packets here.
func (s *system) announce(address netip.Addr) {
	if s.lan == nil {
		return
	}
	const ethernet, request, size = 1, 1, 6
	header := []byte{0, ethernet, 8, 0, size, 4, 0, request}
	ip := address.AsSlice()
	message := slices.Concat(header, s.lan.Attrs().HardwareAddr, ip, make([]byte, size), ip)
	all := &unix.SockaddrLinklayer{
		Protocol: nl.Swap16(unix.ETH_P_ARP),
		Ifindex:  s.lan.Attrs().Index,
		Halen:    size,
		Addr:     [8]byte{255, 255, 255, 255, 255, 255},
	}
	s.countOverrun(unix.Sendto(s.tap, message, 0, all))
}

// Save does not wait for the disk, since a lab does not outlive its machine.
func (s *system) Save(journal edge.Journal) {
	path := filepath.Join(s.dir, edgecontrol.JournalFile)
	data, err := json.Marshal(journal)
	if err == nil {
		err = os.WriteFile(path+".new", data, 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	s.exitOnError("saving the journal", err)
}

func (s *system) Log(text string) {
	// If this fails, there is nowhere to say so.
	_, _ = fmt.Fprintln(s.log, s.now().UTC().Format(edgecontrol.LogTime), text)
}

// exitOnError ends the process on an error, since the edge's state would no longer match the kernel's. Its supervisor
// sees a crash.
func (s *system) exitOnError(what string, err error) {
	if err != nil {
		fmt.Fprintf(os.Stderr, "edged: %s: %q\n", what, err)
		os.Exit(1)
	}
}

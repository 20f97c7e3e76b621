package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/edged/internal/lease"
	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// socketBuffer is a limit, and takes no memory until it is used.
const socketBuffer = 4 << 20

// none stands for a socket that the role does not need. Poll passes over it.
const none = -1

// sockets are an edge's descriptors. They end with the process.
type sockets struct {
	tun, raw, gre, icmp int
	// tap is a packet socket on the LAN, which sees the headers of arriving packets, and sends ARP.
	tap int
	// server is port 53, and client is where queries are sent from.
	server, client int
	dhcp           int
	// links is a netlink socket, which reports a host's carrier.
	links int
}

// An opener opens sockets and collects the errors, so that its caller checks once.
type opener struct{ err error }

func (o *opener) check(what string, err error) {
	if err != nil {
		o.err = errors.Join(o.err, fmt.Errorf("%s: %w", what, err))
	}
}

func (o *opener) open(what string, family, kind, protocol int, options ...[3]int) int {
	fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	o.check("opening a socket for "+what, err)
	if err != nil {
		return none
	}
	// In a user namespace the usual sizes must do.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer)
	for _, option := range options {
		o.check("setting up the socket for "+what, unix.SetsockoptInt(fd, option[0], option[1], option[2]))
	}
	return fd
}

func (o *opener) udp(what string, port int, options ...[3]int) int {
	fd := o.open(what, unix.AF_INET, unix.SOCK_DGRAM, 0, options...)
	o.check("listening for "+what, unix.Bind(fd, &unix.SockaddrInet4{Port: port}))
	return fd
}

// open makes all but the TUN device, which is there already.
func (s *sockets) open(c *edgecontrol.Config, r *routing) error {
	const icmpFilter, wanted = 1, 1<<packet.EchoReply | 1<<packet.Unreachable | 1<<packet.TimeExceeded
	var o opener
	marked := [3]int{unix.SOL_SOCKET, unix.SO_MARK, bypassMark}
	s.raw = o.open("IP", unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_RAW, marked)
	s.gre = o.open("GRE", unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_GRE)
	s.icmp = o.open("ICMP", unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_ICMP, [3]int{unix.SOL_RAW, icmpFilter, ^wanted})
	s.client = o.udp("DNS answers", 0)
	s.server, s.dhcp, s.links, s.tap = none, none, none, none
	dhcpPort := lease.ClientPort
	if c.Gateway != nil {
		s.server = o.udp("DNS queries", names.Port, [3]int{unix.IPPROTO_IP, unix.IP_PKTINFO, 1})
		dhcpPort = lease.ServerPort
	} else {
		s.links = o.open("links", unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE)
		linkEvents := &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}
		o.check("following links", unix.Bind(s.links, linkEvents))
	}
	if r.lan != nil {
		s.dhcp = o.udp("DHCP", dhcpPort, marked, [3]int{unix.SOL_SOCKET, unix.SO_BROADCAST, 1})
		o.check("binding to the LAN", unix.BindToDevice(s.dhcp, c.Interface))
		s.tap = o.tap(r.lan.Attrs().Index, c.Gateway != nil)
	}
	return o.err
}

// tap opens a socket for the headers of the packets that come in on the LAN. A gateway wants only those with options.
func (o *opener) tap(index int, onlyOptions bool) int {
	const plainHeader = 0x45
	filter := []bpf.Instruction{bpf.RetConstant{Val: packet.MaxHeader}}
	if onlyOptions {
		filter = []bpf.Instruction{
			bpf.LoadAbsolute{Size: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: plainHeader, SkipTrue: 1},
			filter[0],
			bpf.RetConstant{},
		}
	}
	program, _ := bpf.Assemble(filter) // it is fixed
	code := &unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	fd := o.open("the LAN", unix.AF_PACKET, unix.SOCK_DGRAM, 0)
	o.check("filtering the LAN", unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, code))
	lan := &unix.SockaddrLinklayer{Protocol: nl.Swap16(unix.ETH_P_IP), Ifindex: index}
	o.check("listening on the LAN", unix.Bind(fd, lan))
	return fd
}

// drops counts the packets that the kernel had no room for, on the sockets where that loses a user's packet or a DNS
// message.
func (s *sockets) drops() (sum uint64) {
	for _, fd := range []int{s.gre, s.server, s.client} {
		var info [unix.SK_MEMINFO_VARS]uint32
		size := uint32(unsafe.Sizeof(info))
		// For a socket that is none, the call fails and leaves zeros.
		_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		sum += uint64(info[unix.SK_MEMINFO_DROPS])
	}
	return sum
}

func socketAddress(to netip.AddrPort) *unix.SockaddrInet4 {
	return &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
}

// sendFrom sends a datagram from one of the system's addresses.
func sendFrom(fd int, from netip.Addr, to netip.AddrPort, data []byte) error {
	return unix.Sendmsg(fd, data, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()}), socketAddress(to), 0)
}

// receive reads a datagram, and returns its sender and, on port 53, the address that it came to.
func receive(fd int, buffer []byte) (data []byte, from netip.AddrPort, to netip.Addr, err error) {
	extra := make([]byte, unix.CmsgSpace(unix.SizeofInet4Pktinfo))
	size, extraSize, _, sender, err := unix.Recvmsg(fd, buffer, extra, 0)
	if err != nil {
		return nil, from, to, err
	}
	if sender, ok := sender.(*unix.SockaddrInet4); ok {
		from = netip.AddrPortFrom(netip.AddrFrom4(sender.Addr), uint16(sender.Port))
	}
	if extraSize == len(extra) {
		to = netip.AddrFrom4((*unix.Inet4Pktinfo)(unsafe.Pointer(&extra[unix.CmsgLen(0)])).Spec_dst)
	}
	return buffer[:size], from, to, nil
}

package kernel

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// LinkMTU is that of every link of a lab, so that a lab behaves alike however it is spread.
const LinkMTU = 1500

// A Tunnel is the VXLAN tunnel that carries one link from this host to another.
type Tunnel struct {
	VNI           bus.VNI
	Local, Remote netip.AddrPort
}

// Overhead returns what VXLAN adds to a packet: the outer IP, UDP and VXLAN headers, and the inner Ethernet one.
func (t Tunnel) Overhead() int {
	if t.Remote.Addr().Is6() {
		return 70
	}
	return 50
}

// PathMTU returns the largest packet that the kernel would send to the other host in one piece.
func (t Tunnel) PathMTU() (mtu int, err error) {
	local := net.UDPAddrFromAddrPort(netip.AddrPortFrom(t.Local.Addr(), 0))
	conn, err := net.DialUDP("udp", local, net.UDPAddrFromAddrPort(t.Remote))
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	level, option := unix.IPPROTO_IP, unix.IP_MTU
	if t.Remote.Addr().Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_MTU
	}
	failed := raw.Control(func(fd uintptr) { mtu, err = unix.GetsockoptInt(int(fd), level, option) })
	return mtu, errors.Join(err, failed)
}

// addVXLAN makes an end that starts down. Its UDP socket stays in the namespace of l.
func (l *Links) addVXLAN(end End, t Tunnel) error {
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("vxlan"))
	data := info.AddRtAttr(nl.IFLA_INFO_DATA, nil)
	local, remote := nl.IFLA_VXLAN_LOCAL, nl.IFLA_VXLAN_GROUP
	if t.Remote.Addr().Is6() {
		local, remote = nl.IFLA_VXLAN_LOCAL6, nl.IFLA_VXLAN_GROUP6
	}
	data.AddRtAttr(nl.IFLA_VXLAN_ID, nl.Uint32Attr(uint32(t.VNI)))
	data.AddRtAttr(local, t.Local.Addr().AsSlice())
	data.AddRtAttr(remote, t.Remote.Addr().AsSlice())
	data.AddRtAttr(nl.IFLA_VXLAN_PORT, nl.Uint16Attr(nl.Swap16(t.Local.Port())))
	data.AddRtAttr(nl.IFLA_VXLAN_LEARNING, nl.Uint8Attr(0))
	parts := append(end.describe(), nl.NewRtAttr(unix.IFLA_MTU, nl.Uint32Attr(LinkMTU)), info)
	if err := l.request(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL, parts...); err != nil {
		return fmt.Errorf("making the VXLAN link with id %d: %w", t.VNI, err)
	}
	return nil
}

package daemon

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
)

// An ARP message for IPv4 on Ethernet is arpHead, the operation's last byte, and then two hardware
// addresses that are each followed by an IP address.
const (
	arpHead              = "\x00\x01\x08\x00\x06\x04\x00"
	arpRequest           = 1
	arpSender, arpTarget = 14, 24
	arpSize              = 28
)

// A lan connects a router's state machine to the stations behind it. The kernel forwards their packets, by a host route
// for each station that is not on its home network. The zero value is no LAN.
type lan struct {
	gateway machine.Gateway
	config  control.LAN
	// routes is a socket for the ioctls that change routes, and arp is a packet socket on the LAN.
	routes, arp int
	broadcast   unix.RawSockaddrLinklayer
	hardware    []byte
}

func (d *daemon) openLAN(config control.LAN) (err error) {
	l := &d.lan
	l.gateway, _ = d.router.(machine.Gateway)
	if !config.Stations.IsValid() {
		return nil
	}
	l.gateway.SetBootTime(d.clock.now())
	if l.routes, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		err = l.route(unix.SIOCADDRT, config.Stations, tunName)
	}
	if err != nil {
		return fmt.Errorf("adding the route to %s: %w", config.Stations, err)
	}
	if config.Interface == "" {
		return nil
	}
	if err := l.listen(config.Interface); err != nil {
		return fmt.Errorf("listening for ARP on %s: %w", config.Interface, err)
	}
	l.config = config
	return nil
}

func (l *lan) listen(name string) error {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = unix.IoctlIfreq(l.routes, unix.SIOCGIFINDEX, request)
	}
	if err == nil {
		l.arp, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	}
	if err != nil {
		return err
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ARP))
	l.broadcast = broadcastAddress(protocol, int32(request.Uint32()))
	err = unix.Bind(l.arp, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: int(l.broadcast.Ifindex)})
	if err != nil {
		return err
	}
	own, err := unix.Getsockname(l.arp)
	link, ok := own.(*unix.SockaddrLinklayer)
	if err != nil || !ok || link.Halen != 6 {
		return errors.Join(errors.New("it is not Ethernet"), err)
	}
	l.hardware = link.Addr[:6]
	return nil
}

// start has the event loop listen to the LAN.
func (l *lan) start(p *poller) error {
	if l.config.Interface == "" {
		return nil
	}
	return p.add(l.arp, lanSource)
}

// rtentry is the kernel's struct of that name. Its longs are as wide as a pointer.
type rtentry struct {
	_                    uintptr
	to, gateway, mask    unix.RawSockaddrInet4
	flags                uint16
	_                    [2]uintptr
	metric               int16
	device               *byte
	mtu, window, initial uintptr
}

// route adds or deletes the route to a network by an interface.
func (l *lan) route(request uintptr, to netip.Prefix, device string) error {
	entry := rtentry{flags: unix.RTF_UP, device: &append([]byte(device), 0)[0]}
	entry.to = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: to.Addr().As4()}
	entry.mask.Family = unix.AF_INET
	binary.BigEndian.PutUint32(entry.mask.Addr[:], ^uint32(0)<<(32-to.Bits()))
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(l.routes), request, uintptr(unsafe.Pointer(&entry)))
	if errno != 0 {
		return errno
	}
	return nil
}

// read reports whether more may wait.
func (l *lan) read(now control.Instant, buffer []byte) (more bool) {
	for range burst {
		n, errno := rawIO(unix.SYS_READ, l.arp, buffer)
		if errno != 0 {
			return false
		}
		if n >= arpSize && bytes.HasPrefix(buffer, []byte(arpHead)) {
			sender := [4]byte(buffer[arpSender:])
			target := [4]byte(buffer[arpTarget:])
			l.gateway.HearStation(now, netip.AddrFrom4(sender), sender == target)
		}
	}
	return true
}

// sendARPRequest broadcasts an ARP request from the router's hardware address.
func (l *lan) sendARPRequest(sender, target netip.Addr) {
	unknown := make([]byte, 6)
	message := slices.Concat(
		[]byte(arpHead), []byte{arpRequest}, l.hardware, sender.AsSlice(), unknown, target.AsSlice())
	// ARP allows the loss.
	_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(l.arp), uintptr(unsafe.Pointer(&message[0])),
		uintptr(len(message)), 0, uintptr(unsafe.Pointer(&l.broadcast)), unix.SizeofSockaddrLinklayer)
}

func (l *lan) applyActions() {
	if l.config.Interface == "" {
		return
	}
	for _, action := range l.gateway.TakeLANActions() {
		if action.Kind == machine.ProbeStation {
			l.sendARPRequest(netip.IPv4Unspecified(), action.Station)
			continue
		}
		// Only two cases need a host route: a station of this network that is away, and a visitor that is here. The
		// routes for whole networks serve the other two, so there the host route is deleted.
		request := uintptr(unix.SIOCDELRT)
		device := l.config.Interface
		home := l.config.Network.Contains(action.Station)
		if home {
			device = tunName
		}
		if home == (action.Kind == machine.RouteAway) {
			request = unix.SIOCADDRT
		}
		_ = l.route(request, netip.PrefixFrom(action.Station, 32), device) // it may be so already
		if action.Kind == machine.RouteAway {
			// gratuitous ARP, so that the LAN sends its packets to the router
			l.sendARPRequest(action.Station, action.Station)
		}
	}
}

func (l *lan) clearCache() {
	if l.gateway != nil {
		l.gateway.ClearCache()
	}
}

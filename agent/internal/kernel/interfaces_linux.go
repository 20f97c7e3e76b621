package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The functions of this file are for containers' namespaces, which the agent did not make. They act on the calling
// thread's namespace.

func linkNamed(name string) (netlink.Link, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("finding %s: %w", name, err)
	}
	return link, nil
}

// IndexOf returns an interface's index.
func IndexOf(name string) (int32, error) {
	link, err := linkNamed(name)
	if err != nil {
		return 0, err
	}
	return int32(link.Attrs().Index), nil
}

// Delete removes an interface, and a veth's peer with it.
func Delete(index int32) error { return netlink.LinkDel(device(index)) }

func device(index int32) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: int(index)}}
}

// DisableIPv6 keeps the present and later links from sending anything by themselves.
func DisableIPv6() error { return setIPv6(sysctl{"conf/all/disable_ipv6", "1"}) }

// KeepIPv6Addresses makes IPv6 addresses outlast a link that is set down, as they would a pulled cable.
func KeepIPv6Addresses() error { return setIPv6(sysctl{"conf/all/keep_addr_on_down", "1"}) }

func setIPv6(setting sysctl) error {
	if err := setAll("ipv6", setting); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// HasIPv6 reports whether the kernel has IPv6.
func HasIPv6() bool {
	_, err := os.Stat("/proc/sys/net/ipv6")
	return err == nil
}

// ConfigureInterface turns off an interface's segmentation offload, and sets its MTU and MAC address unless they are
// zero.
func ConfigureInterface(name string, mtu int, mac string) error {
	link, err := linkNamed(name)
	if err != nil {
		return err
	}
	// With more segments, a tap would see one large frame where a wire carries many.
	err = netlink.LinkSetGSOMaxSegs(link, 1)
	if mtu != 0 {
		err = errors.Join(err, netlink.LinkSetMTU(link, mtu))
	}
	if mac != "" {
		hardware, bad := net.ParseMAC(mac)
		err = errors.Join(err, cmp.Or(bad, netlink.LinkSetHardwareAddr(link, hardware)))
	}
	if err != nil {
		return fmt.Errorf("setting up %s: %w", name, err)
	}
	return nil
}

// Bridge joins interfaces into one segment.
func Bridge(indexes []int32) error {
	bridge := &netlink.Bridge{
		LinkAttrs:         netlink.LinkAttrs{Name: "tierlab-bridge", Flags: net.FlagUp},
		MulticastSnooping: new(false),
	}
	err := netlink.LinkAdd(bridge)
	for _, index := range indexes {
		err = cmp.Or(err, netlink.LinkSetMaster(device(index), bridge))
	}
	if err != nil {
		return fmt.Errorf("making a bridge: %w", err)
	}
	return nil
}

// Addresses returns the IPv4 addresses that other nodes might reach: first those on the loopback, then those on other
// interfaces that are not ports, and then those of the ports in order.
func Addresses(ports []int32) (addresses []netip.Addr, err error) {
	all, err := netlink.AddrList(nil, unix.AF_INET)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("listing addresses: %w", err)
	}
	rank := func(a netlink.Addr) int {
		if a.LinkIndex == LoopbackIndex {
			return -2
		}
		return slices.Index(ports, int32(a.LinkIndex))
	}
	slices.SortStableFunc(all, func(a, b netlink.Addr) int { return rank(a) - rank(b) })
	for _, a := range all {
		if address, _ := netip.AddrFromSlice(a.IP.To4()); address.IsGlobalUnicast() {
			addresses = append(addresses, address)
		}
	}
	return addresses, nil
}

// SkipsDeadRoutes reports whether the kernel ignores the routes of an interface that has no carrier. By default it does
// not.
func SkipsDeadRoutes(name string) bool {
	return slices.ContainsFunc([]string{"all", name}, func(which string) bool {
		text, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + which + "/ignore_routes_with_linkdown")
		return err == nil && strings.TrimSpace(string(text)) != "0"
	})
}

// StaticRoutes returns the routes that were added by hand, as the bodies of the kernel's messages.
func StaticRoutes() (routes [][]byte, err error) {
	bodies, err := execute(unix.RTM_GETROUTE, unix.NLM_F_DUMP, unix.AF_UNSPEC, unix.SizeofRtMsg)
	if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) {
		return nil, fmt.Errorf("reading the routing table: %w", err)
	}
	for _, body := range bodies {
		route := nl.DeserializeRtMsg(body)
		static := route.Protocol == unix.RTPROT_BOOT || route.Protocol == unix.RTPROT_STATIC
		if static && route.Type == unix.RTN_UNICAST {
			route.Flags &= unix.RTNH_F_ONLINK // the others tell of its state, and a request may not have them
			routes = append(routes, body)
		}
	}
	// Routes of narrower scope come first, since a route with a gateway may need one to reach that gateway.
	slices.SortStableFunc(routes, func(a, b []byte) int {
		return cmp.Compare(nl.DeserializeRtMsg(b).Scope, nl.DeserializeRtMsg(a).Scope)
	})
	return routes, nil
}

// RestoreRoutes adds again those of the StaticRoutes that the kernel dropped when an interface was set down.
func (l *Links) RestoreRoutes(routes [][]byte, index int32) {
	for _, body := range routes {
		attributes, _ := nl.ParseRouteAttrAsMap(body[unix.SizeofRtMsg:]) // the kernel wrote them
		if way := attributes[unix.RTA_OIF].Value; len(way) != 4 || int32(nl.NativeEndian().Uint32(way)) == index {
			// This fails for a route that is still there, or that needs another link too.
			_ = l.request(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_EXCL, rawData(body))
		}
	}
}

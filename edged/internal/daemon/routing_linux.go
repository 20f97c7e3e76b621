package daemon

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	tunName = edgecontrol.Device
	// bypassMark marks the packets that edged itself sends. Only the main table routes them, so they do not come back
	// into the TUN device.
	bypassMark = 47
	// The routes into the TUN device are in two tables, one consulted before the main table and one after it. The main
	// table is left to the core's routing daemon.
	tableBefore, priorityBefore = 100, 100
	tableAfter, priorityAfter   = 101, 40000
	// queueLength is how many packets may wait in the TUN device.
	queueLength = 2048
)

// routing is the kernel's configuration: which packets it passes to the edge, and which addresses it answers for.
type routing struct {
	tun netlink.Link
	// lan is nil in an AS that has none.
	lan netlink.Link
}

func ipNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), 32)}
}

func single(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, 32) }

// openTUN makes the TUN device. When the descriptor closes, the device goes, and its addresses and routes with it.
func openTUN() (fd int, err error) {
	if fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err != nil {
		return 0, fmt.Errorf("opening /dev/net/tun: %w", err)
	}
	request, _ := unix.NewIfreq(tunName) // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return 0, fmt.Errorf("making %s: %w", tunName, err)
	}
	return fd, nil
}

func (r *routing) setUp(c *edgecontrol.Config) (err error) {
	if r.tun, err = netlink.LinkByName(tunName); err != nil {
		return err
	}

	// The kernel must accept unusual sources. That of an outer header is the locator, which is also one of the router's
	// own addresses, and that of a visitor's packet is from another LAN.
	settings := [][2]string{
		{"all/accept_local", "1"},
		{"all/rp_filter", "0"},
		{tunName + "/rp_filter", "0"},
		{tunName + "/send_redirects", "0"},
		{"all/arp_announce", "2"},
	}
	if c.Interface != "" {
		if r.lan, err = netlink.LinkByName(c.Interface); err != nil {
			return fmt.Errorf("finding %s: %w", c.Interface, err)
		}
		settings = append(settings, [2]string{c.Interface + "/rp_filter", "0"})
	}
	for _, s := range settings {
		if err := os.WriteFile("/proc/sys/net/ipv4/conf/"+s[0], []byte(s[1]), 0); err != nil {
			return err
		}
	}

	// Bring the device up, and route into it all that does not carry bypassMark.
	errs := []error{netlink.LinkSetTxQLen(r.tun, queueLength), netlink.LinkSetUp(r.tun)}
	source, table, addresses := roleOf(c)
	for _, address := range addresses {
		errs = append(errs, netlink.AddrReplace(r.tun, &netlink.Addr{IPNet: ipNet(single(address))}))
	}
	for _, prefix := range append([]netip.Prefix{c.Core.Locators}, c.Identifiers...) {
		errs = append(errs, netlink.RouteReplace(r.intoTUN(prefix, source, table)))
	}
	for table, priority := range map[int]int{tableBefore: priorityBefore, tableAfter: priorityAfter} {
		rule := netlink.NewRule()
		rule.Table = table
		rule.Priority = priority
		rule.Mark = bypassMark
		rule.Invert = true
		if err := netlink.RuleAdd(rule); !errors.Is(err, unix.EEXIST) {
			errs = append(errs, err)
		}
	}
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("routing into %s: %w", tunName, err)
	}
	return nil
}

// roleOf returns the source of the system's own packets, the table for the routes into the edge, and the edge's
// addresses. A host's edge sees all that it sends, and a gateway's only what the core and the LAN have no route for.
func roleOf(c *edgecontrol.Config) (source netip.Addr, table int, addresses []netip.Addr) {
	if c.Host != nil {
		home := c.Host.Home.Address.Addr()
		return home, tableBefore, []netip.Addr{home}
	}
	g := c.Gateway
	locator, _ := c.Core.Locator(g.ASN) // the configuration has been checked
	addresses = []netip.Addr{locator, g.Server}
	if g.Root != nil {
		addresses = append(addresses, g.Root.Address)
	}
	return g.Address, tableAfter, addresses
}

func (r *routing) intoTUN(prefix netip.Prefix, source netip.Addr, table int) *netlink.Route {
	return &netlink.Route{
		LinkIndex: r.tun.Attrs().Index,
		Dst:       ipNet(prefix),
		Src:       source.AsSlice(),
		Table:     table,
		Scope:     netlink.SCOPE_LINK,
	}
}

// divert sends a LAN address's packets into the edge, or stops. The kernel's proxy ARP then answers for it.
func (r *routing) divert(host, source netip.Addr, away bool) error {
	if away {
		return netlink.RouteReplace(r.intoTUN(single(host), source, tableBefore))
	}
	return netlink.RouteDel(r.intoTUN(single(host), source, tableBefore))
}

// attach replaces a host's address on the LAN, and its default route.
func (r *routing) attach(from, to edgecontrol.Lease) error {
	return errors.Join(
		netlink.AddrDel(r.lan, &netlink.Addr{IPNet: ipNet(from.Address)}),
		netlink.AddrReplace(r.lan, &netlink.Addr{IPNet: ipNet(to.Address)}),
		netlink.RouteReplace(&netlink.Route{LinkIndex: r.lan.Attrs().Index, Gw: to.Router.AsSlice()}),
	)
}

// mtu returns the MTU of the first link on the way to an address, or zero.
func mtu(to netip.Addr) int {
	routes, err := netlink.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{Mark: bypassMark})
	if err != nil || len(routes) == 0 {
		return 0
	}
	link, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return 0
	}
	return link.Attrs().MTU
}

// tunDrops counts the packets that found the TUN device's queue full.
func tunDrops() uint64 {
	link, err := netlink.LinkByName(tunName)
	if err != nil || link.Attrs().Statistics == nil {
		return 0
	}
	return link.Attrs().Statistics.TxDropped
}

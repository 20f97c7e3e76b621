package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The functions of this file act on the calling thread's namespace.

// resetInherited turns off the settings that would change how an interface forwards or answers ARP. A new namespace
// starts with the host's. The kernel combines an interface's own with those of "all", so both need this.
func resetInherited(name string) error {
	for _, setting := range []string{
		"rp_filter", "send_redirects", "accept_redirects", "arp_ignore", "arp_filter", "proxy_arp",
	} {
		if err := setAll("ipv4/conf/"+name, sysctl{setting, "0"}); err != nil {
			return err
		}
	}
	return nil
}

// BecomeRouter makes the kernel forward IPv4, and gives it a loopback address. It is idempotent.
func BecomeRouter(loopback netip.Addr, ipv6 bool) error {
	err := setAll("ipv4",
		sysctl{"ip_forward", "1"}, sysctl{"ip_default_ttl", "255"}, sysctl{"icmp_ratemask", "0"},
		sysctl{"igmp_max_memberships", "65535"},
		sysctl{"conf/all/arp_announce", "2"}, sysctl{"conf/all/ignore_routes_with_linkdown", "1"},
	)
	if err == nil {
		err = resetInherited("all")
	}
	if err != nil {
		return err
	}
	// A daemon's one socket may join a multicast group on each of a hub's ports, which needs option memory. Before
	// Linux 6.8 only the host can set this limit.
	err = setAll("core", sysctl{"optmem_max", "4194304"})
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return err
	}
	if err := PrepareHalting(ipv6); err != nil {
		return err
	}
	return addAddress(device(LoopbackIndex), netip.PrefixFrom(loopback, 32), unix.RT_SCOPE_UNIVERSE)
}

func addAddress(link netlink.Link, prefix netip.Prefix, scope int) error {
	network := &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), 32)}
	address := &netlink.Addr{IPNet: network, Scope: scope}
	if err := netlink.AddrReplace(link, address); err != nil {
		return fmt.Errorf("adding the address %s: %w", prefix, err)
	}
	return nil
}

// AddPort gives an interface its address, and returns its index. The address has link scope, so a
// packet to any router takes the loopback as its source, whatever a daemon says of its routes.
func AddPort(name string, prefix netip.Prefix, ipv6 bool) (int32, error) {
	link, err := linkNamed(name)
	if err != nil {
		return 0, err
	}
	// With more segments, a tap would see one large frame where a wire carries many.
	if err := netlink.LinkSetGSOMaxSegs(link, 1); err != nil {
		return 0, fmt.Errorf("turning off segmentation offload: %w", err)
	}
	err = resetInherited(name)
	if err == nil && ipv6 {
		err = setAll("ipv6/conf/"+name, sysctl{"accept_dad", "0"}, sysctl{"accept_ra", "0"},
			sysctl{"router_solicitations", "0"}, sysctl{"disable_ipv6", "0"})
	}
	if err != nil {
		return 0, err
	}
	return int32(link.Attrs().Index), addAddress(link, prefix, unix.RT_SCOPE_LINK)
}

type rawData []byte

func (r rawData) Len() int          { return len(r) }
func (r rawData) Serialize() []byte { return r }

// execute sends a request whose fixed header has a size, and is empty but for the family.
func execute(kind, flags int, family byte, size int, attributes ...nl.NetlinkRequestData) ([][]byte, error) {
	request := nl.NewNetlinkRequest(kind, flags)
	header := make(rawData, size)
	header[0] = family
	request.Data = append([]nl.NetlinkRequestData{header}, attributes...)
	return request.Execute(unix.NETLINK_ROUTE, 0)
}

const sizeofNextHop = 8

// Routing returns the links, next hops and routes, as the messages that would have announced them.
func Routing() (messages []Message, err error) {
	for _, dump := range []struct {
		get, reply, size int
		family           byte
	}{
		{unix.RTM_GETLINK, unix.RTM_NEWLINK, unix.SizeofIfInfomsg, unix.AF_UNSPEC},
		{unix.RTM_GETNEXTHOP, unix.RTM_NEWNEXTHOP, sizeofNextHop, unix.AF_UNSPEC},
		{unix.RTM_GETROUTE, unix.RTM_NEWROUTE, unix.SizeofRtMsg, unix.AF_UNSPEC},
	} {
		// A change that interrupts a dump is announced in a message of its own, so the dump need not be repeated.
		bodies, err := execute(dump.get, unix.NLM_F_DUMP, dump.family, dump.size)
		if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) {
			return nil, fmt.Errorf("reading the routing table: %w", err)
		}
		for _, body := range bodies {
			messages = append(messages, Message{Type: uint16(dump.reply), Flags: unix.NLM_F_APPEND, Body: body})
		}
	}
	return messages, nil
}

// FlushRoutes removes what a daemon has left in the main table, as a reboot would.
func FlushRoutes() error {
	messages, err := Routing()
	for _, m := range slices.Backward(messages) {
		var failed error
		switch m.Type {
		case unix.RTM_NEWNEXTHOP:
			failed = deleteNextHop(m.Body)
		case unix.RTM_NEWROUTE:
			failed = deleteDaemonRoute(m.Body)
		}
		if failed != nil && !errors.Is(failed, unix.ENOENT) && !errors.Is(failed, unix.ESRCH) {
			return fmt.Errorf("removing a dead daemon's routes: %w", failed)
		}
	}
	return err
}

func deleteNextHop(body []byte) error {
	attributes, _ := nl.ParseRouteAttrAsMap(body[sizeofNextHop:]) // the kernel wrote them
	id := nl.NewRtAttr(unix.NHA_ID, attributes[unix.NHA_ID].Value)
	_, err := execute(unix.RTM_DELNEXTHOP, unix.NLM_F_ACK, unix.AF_UNSPEC, sizeofNextHop, id)
	return err
}

// deleteDaemonRoute deletes a route of the main IPv4 table, unless the kernel made it. It leaves any other alone.
func deleteDaemonRoute(body []byte) error {
	route := nl.DeserializeRtMsg(body)
	if route.Family != unix.AF_INET || route.Table != unix.RT_TABLE_MAIN || route.Protocol == unix.RTPROT_KERNEL {
		return nil
	}
	attributes, _ := nl.ParseRouteAttrAsMap(body[unix.SizeofRtMsg:]) // the kernel wrote them
	route.Flags = 0
	request := nl.NewNetlinkRequest(unix.RTM_DELROUTE, unix.NLM_F_ACK)
	request.Data = []nl.NetlinkRequestData{route}
	if route.Dst_len > 0 {
		request.AddData(nl.NewRtAttr(unix.RTA_DST, attributes[unix.RTA_DST].Value))
	}
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// ARPTableSize returns how many entries the ARP table takes. All namespaces share it.
func ARPTableSize() (int, error) {
	const sizeofTable, thresh3 = 4, 4
	bodies, err := execute(unix.RTM_GETNEIGHTBL, unix.NLM_F_DUMP, unix.AF_INET, sizeofTable)
	for _, body := range bodies {
		attributes, _ := nl.ParseRouteAttrAsMap(body[sizeofTable:]) // the kernel wrote them
		if value := attributes[thresh3].Value; len(value) == 4 {
			return int(binary.NativeEndian.Uint32(value)), nil
		}
	}
	return 0, errors.Join(errors.New("reading the size of the ARP table"), err)
}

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

// Halting takes a rule ahead of the one for local addresses, which therefore moves from priority 0.
const (
	haltPriority  = 1
	localPriority = 2
)

func setAll(dir string, settings ...[2]string) error {
	for _, s := range settings {
		if err := setNet(dir+"/"+s[0], s[1]); err != nil {
			return fmt.Errorf("setting up forwarding: %w", err)
		}
	}
	return nil
}

// resetInherited turns off the settings that would change how an interface forwards or answers ARP. A new namespace
// starts with the host's. The kernel combines an interface's own with those of "all", so both need this.
func resetInherited(name string) error {
	for _, setting := range []string{"rp_filter", "send_redirects", "accept_redirects", "arp_ignore", "arp_filter", "proxy_arp"} {
		if err := setAll("ipv4/conf/"+name, [2]string{setting, "0"}); err != nil {
			return err
		}
	}
	return nil
}

// BecomeRouter makes the kernel forward IPv4, and gives it a loopback address. It may be repeated.
func BecomeRouter(loopback netip.Addr, ipv6 bool) error {
	err := setAll("ipv4",
		[2]string{"ip_forward", "1"}, [2]string{"ip_default_ttl", "255"}, [2]string{"icmp_ratemask", "0"}, [2]string{"igmp_max_memberships", "65535"},
		[2]string{"conf/all/arp_announce", "2"}, [2]string{"conf/all/ignore_routes_with_linkdown", "1"},
	)
	if err == nil {
		err = resetInherited("all")
	}
	if err != nil {
		return err
	}
	// One socket may join a group on each of a hub's ports. Before Linux 6.8 this limit is the host's.
	if err := setAll("core", [2]string{"optmem_max", "4194304"}); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return err
	}
	if err := PrepareHalting(ipv6); err != nil {
		return err
	}
	return addAddress(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: LoopbackIndex}}, netip.PrefixFrom(loopback, 32), unix.RT_SCOPE_UNIVERSE)
}

// PrepareHalting makes room for the rule of SetHalted. It may be repeated.
func PrepareHalting(ipv6 bool) error {
	for _, family := range families(ipv6) {
		rules, err := netlink.RuleList(family)
		if err == nil && (len(rules) == 0 || rules[0].Priority > 0) {
			continue
		}
		local := netlink.NewRule()
		local.Family, local.Table, local.Priority = family, unix.RT_TABLE_LOCAL, localPriority
		err = netlink.RuleAdd(local)
		if local.Priority = 0; err != nil || netlink.RuleDel(local) != nil {
			return errors.Join(errors.New("moving the rule for local addresses, which needs CONFIG_IP_MULTIPLE_TABLES"), err)
		}
	}
	return nil
}

func families(ipv6 bool) []int {
	if ipv6 {
		return []int{unix.AF_INET, unix.AF_INET6}
	}
	return []int{unix.AF_INET}
}

func addAddress(link netlink.Link, prefix netip.Prefix, scope int) error {
	address := &netlink.Addr{IPNet: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), 32)}, Scope: scope}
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
	// With more, a tap would see one frame where a wire carries many.
	if err := netlink.LinkSetGSOMaxSegs(link, 1); err != nil {
		return 0, fmt.Errorf("turning off segmentation offload: %w", err)
	}
	err = resetInherited(name)
	if err == nil && ipv6 {
		err = setAll("ipv6/conf/"+name, [2]string{"accept_dad", "0"}, [2]string{"accept_ra", "0"}, [2]string{"router_solicitations", "0"}, [2]string{"disable_ipv6", "0"})
	}
	if err != nil {
		return 0, err
	}
	return int32(link.Attrs().Index), addAddress(link, prefix, unix.RT_SCOPE_LINK)
}

// SetHalted makes the kernel neither forward, answer nor send any IP packet, or ends that. It may be repeated.
func SetHalted(halted, ipv6 bool) error {
	for _, family := range families(ipv6) {
		rule := netlink.NewRule()
		rule.Family, rule.Type, rule.Priority = family, unix.FR_ACT_BLACKHOLE, haltPriority
		// A socket that is bound to a link sends even with no route, so the end of its process would be announced.
		all := &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}
		if family == unix.AF_INET6 {
			all = &net.IPNet{IP: net.IPv6zero, Mask: net.CIDRMask(0, 128)}
		}
		policy := &netlink.XfrmPolicy{Src: all, Dst: all, Dir: netlink.XFRM_DIR_OUT, Action: netlink.XFRM_POLICY_BLOCK}
		changeRule, changePolicy := netlink.RuleDel, netlink.XfrmPolicyDel
		if halted {
			changeRule, changePolicy = netlink.RuleAdd, netlink.XfrmPolicyAdd
		}
		for _, err := range []error{changePolicy(policy), changeRule(rule)} {
			if err != nil && !errors.Is(err, unix.EEXIST) && !errors.Is(err, unix.ENOENT) {
				return fmt.Errorf("halting or resuming the kernel's forwarding: %w", err)
			}
		}
	}
	return nil
}

// Halted reports what SetHalted last did.
func Halted() (bool, error) {
	rules, err := netlink.RuleList(unix.AF_INET)
	return slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Priority == haltPriority && r.Table == 0 }), err
}

type rawData []byte

func (r rawData) Len() int          { return len(r) }
func (r rawData) Serialize() []byte { return r }

// execute sends a request whose fixed header has a size, and is empty but for the family.
func execute(kind, flags int, family byte, size int, attributes ...nl.NetlinkRequestData) ([][]byte, error) {
	request, header := nl.NewNetlinkRequest(kind, flags), make(rawData, size)
	header[0], request.Data = family, append([]nl.NetlinkRequestData{header}, attributes...)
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
		// What interrupts a dump is itself announced.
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
			attributes, _ := nl.ParseRouteAttrAsMap(m.Body[sizeofNextHop:]) // the kernel wrote them
			_, failed = execute(unix.RTM_DELNEXTHOP, unix.NLM_F_ACK, unix.AF_UNSPEC, sizeofNextHop, nl.NewRtAttr(unix.NHA_ID, attributes[unix.NHA_ID].Value))
		case unix.RTM_NEWROUTE:
			if route := nl.DeserializeRtMsg(m.Body); route.Family == unix.AF_INET && route.Table == unix.RT_TABLE_MAIN && route.Protocol != unix.RTPROT_KERNEL {
				attributes, _ := nl.ParseRouteAttrAsMap(m.Body[unix.SizeofRtMsg:]) // likewise
				request := nl.NewNetlinkRequest(unix.RTM_DELROUTE, unix.NLM_F_ACK)
				if route.Flags, request.Data = 0, []nl.NetlinkRequestData{route}; route.Dst_len > 0 {
					request.AddData(nl.NewRtAttr(unix.RTA_DST, attributes[unix.RTA_DST].Value))
				}
				_, failed = request.Execute(unix.NETLINK_ROUTE, 0)
			}
		}
		if failed != nil && !errors.Is(failed, unix.ENOENT) && !errors.Is(failed, unix.ESRCH) {
			return fmt.Errorf("removing a dead daemon's routes: %w", failed)
		}
	}
	return err
}

// NeighbourRoom returns how many entries the ARP table takes. All namespaces share it.
func NeighbourRoom() (int, error) {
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

// WithScratch runs work in the calling thread's network namespace, with an empty file system of its own over
// each of some folders that exists. They last as long as the processes that work starts, and no other sees them.
func WithScratch(dirs []string, work func() error) (err error) {
	fd, err := unix.Open(ownNamespace, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	ns := &Namespace{fd: fd}
	defer ns.Close()
	onThread(func() bool {
		err = ns.enter(func() error {
			err := unix.Unshare(unix.CLONE_NEWNS)
			if err == nil {
				err = unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "")
			}
			if err != nil {
				return fmt.Errorf("making private mounts: %w", err)
			}
			for _, dir := range dirs {
				if err := unix.Mount("scratch", dir, "tmpfs", 0, "mode=700"); err != nil && !errors.Is(err, unix.ENOENT) {
					return fmt.Errorf("making a private %s: %w", dir, err)
				}
			}
			return work()
		})
		return false
	})
	return err
}

package kernel

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The functions of this file stop and resume forwarding in the calling thread's namespace.

// Halting a router needs a routing rule ahead of the one for local addresses, so that one is moved from priority 0.
const (
	haltPriority  = 1
	localPriority = 2
)

// PrepareHalting moves the rule for local addresses, so that the rule of SetHalted can come first. It is idempotent.
func PrepareHalting(ipv6 bool) error {
	for _, family := range families(ipv6) {
		rules, err := netlink.RuleList(family)
		if err == nil && (len(rules) == 0 || rules[0].Priority > 0) {
			continue
		}
		local := netlink.NewRule()
		local.Family = family
		local.Table = unix.RT_TABLE_LOCAL
		local.Priority = localPriority
		err = netlink.RuleAdd(local)
		local.Priority = 0
		if err != nil || netlink.RuleDel(local) != nil {
			const failure = "moving the rule for local addresses, which needs CONFIG_IP_MULTIPLE_TABLES"
			return errors.Join(errors.New(failure), err)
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

// SetHalted stops the kernel from forwarding, answering or sending any IP packet, or lets it again. It is idempotent.
func SetHalted(halted, ipv6 bool) error {
	for _, family := range families(ipv6) {
		rule := netlink.NewRule()
		rule.Family = family
		rule.Type = unix.FR_ACT_BLACKHOLE
		rule.Priority = haltPriority
		// A socket that is bound to a link sends even with no route, and would announce the end of its process. The
		// XFRM policy blocks that.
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
	isHaltRule := func(r netlink.Rule) bool { return r.Priority == haltPriority && r.Table == 0 }
	return slices.ContainsFunc(rules, isHaltRule), err
}

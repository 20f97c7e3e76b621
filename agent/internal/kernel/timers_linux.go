package kernel

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The functions of this file keep the kernel's own timers from acting in the calling thread's namespace. They run on
// real time, and so must have no part in a lab on a virtual clock.

// HoldTCPTimers turns off all in TCP that goes by the time, as far as a namespace's settings can. HoldRouteTimers does
// the rest.
func HoldTCPTimers() error {
	// Buffers that never limit a connection need no tuning, which would go by round-trip times.
	const buffers = "4096 4194304 4194304"
	err := setAll("ipv4",
		sysctl{"tcp_congestion_control", "reno"},
		sysctl{"tcp_early_retrans", "0"},
		sysctl{"tcp_slow_start_after_idle", "0"},
		sysctl{"tcp_no_metrics_save", "1"},
		sysctl{"tcp_autocorking", "0"},
		sysctl{"tcp_invalid_ratelimit", "0"},
		sysctl{"tcp_moderate_rcvbuf", "0"},
		sysctl{"tcp_rmem", buffers},
		// These are the most retries that the kernel takes. They last for hours.
		sysctl{"tcp_syn_retries", "127"},
		sysctl{"tcp_synack_retries", "127"},
		sysctl{"tcp_retries1", "255"},
		sysctl{"tcp_retries2", "255"},
		sysctl{"tcp_orphan_retries", "0"},
	)
	if err == nil {
		// A connection that found no room would wait for a retransmission.
		err = setAll("core", sysctl{"somaxconn", "65535"})
	}
	if err != nil {
		return err
	}
	// From Linux 6.11, the choice among equal-cost paths need not differ from one boot of the host to the next.
	if err := setAll("ipv4", sysctl{"fib_multipath_hash_seed", "1"}); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// HoldNeighbourTimers has an interface ask for a neighbour's address once, and keep the answer.
func HoldNeighbourTimers(name string, ipv6 bool) error {
	const tenDays, tenDaysInMilliseconds = "864000", "864000000"
	dirs := []string{"ipv4/neigh/" + name}
	if ipv6 {
		dirs = append(dirs, "ipv6/neigh/"+name)
	}
	for _, dir := range dirs {
		err := setAll(dir,
			sysctl{"base_reachable_time_ms", tenDaysInMilliseconds}, sysctl{"retrans_time_ms", tenDaysInMilliseconds},
			sysctl{"delay_first_probe_time", tenDays}, sysctl{"gc_stale_time", tenDays})
		if err != nil {
			return err
		}
	}
	return nil
}

// FailNeighbour ends the search for a neighbour as the last of its timers would: the packets that wait for it are
// dropped, and their senders are told.
func FailNeighbour(index int32, neighbour netip.Addr) error {
	err := netlink.NeighDel(&netlink.Neigh{LinkIndex: int(index), IP: neighbour.AsSlice()})
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("giving up the search for %s: %w", neighbour, err)
	}
	return nil
}

// HoldRouteTimers has TCP over a link acknowledge at once, and retransmit as late as it can. It must be repeated when
// the interface comes up again. It reports false if the interface is down, or does not have the address.
func HoldRouteTimers(index int32, address netip.Prefix) (bool, error) {
	const longestRTO = 2 * time.Minute
	err := netlink.RouteChange(&netlink.Route{
		LinkIndex: int(index),
		Dst:       &net.IPNet{IP: address.Masked().Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)},
		Src:       address.Addr().AsSlice(),
		Protocol:  unix.RTPROT_KERNEL,
		Scope:     unix.RT_SCOPE_LINK,
		QuickACK:  1,
		RtoMin:    int(longestRTO.Milliseconds()), RtoMinLock: true,
	})
	switch {
	case err == nil:
		return true, nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENETDOWN):
		return false, nil
	default:
		return false, fmt.Errorf("holding back TCP's timers: %w", err)
	}
}

// AwaitIPv6Addresses waits until no address is tentative. Even with no duplicate detection, a kernel thread finishes
// each one a moment after its interface has come up.
func AwaitIPv6Addresses() error {
	const timeout = 30 * time.Second
	isTentative := func(a netlink.Addr) bool { return a.Flags&unix.IFA_F_TENTATIVE != 0 }
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); time.Sleep(100 * time.Microsecond) {
		addresses, err := netlink.AddrList(nil, unix.AF_INET6)
		if errors.Is(err, netlink.ErrDumpInterrupted) || slices.ContainsFunc(addresses, isTentative) {
			continue
		}
		if err == nil {
			// The thread announces an address under a lock, which this request waits for.
			_, err = netlink.LinkByIndex(LoopbackIndex)
		}
		return err
	}
	return fmt.Errorf("an IPv6 address was still tentative after %v", timeout)
}

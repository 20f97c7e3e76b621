package localhosts

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

const (
	bridgeIndex = kernel.FirstIndex
	// underlayMTU has room for a lab's largest frame inside VXLAN.
	underlayMTU = kernel.LinkMTU + 100
)

// address returns a host's address, from a block that is set aside for examples.
func address(number int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(number)}), 24)
}

func link(index int) netlink.Link { return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}} }

func newBridge() (*kernel.Namespace, error) {
	ns, err := kernel.NewNamespace()
	if err != nil {
		return nil, err
	}
	err = ns.Do(func() error {
		// With snooping on, a bridge sends reports of its own.
		attributes := netlink.LinkAttrs{Name: "bridge", Index: bridgeIndex, Flags: net.FlagUp, MTU: underlayMTU}
		return netlink.LinkAdd(&netlink.Bridge{LinkAttrs: attributes, MulticastSnooping: new(false)})
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("making the local hosts' bridge: %w", err), ns.Close())
	}
	return ns, nil
}

// plugIn makes a host's namespace, with a link to the bridge.
func plugIn(bridge *kernel.Namespace, number int) (*kernel.Namespace, error) {
	ns, err := kernel.NewNamespace()
	if err != nil {
		return nil, err
	}
	wiring, err := kernel.NewWiring()
	if err != nil {
		return ns, err
	}
	defer wiring.Close()
	const inner = kernel.FirstIndex
	outer := bridgeIndex + number
	hostEnd := kernel.End{Namespace: ns, Name: "underlay", Index: inner}
	bridgeEnd := kernel.End{Namespace: bridge, Name: fmt.Sprint("host", number), Index: int32(outer)}
	if err := wiring.AddVeth(hostEnd, bridgeEnd); err != nil {
		return ns, err
	}
	bringUp := func(index int) error {
		return errors.Join(netlink.LinkSetMTU(link(index), underlayMTU), netlink.LinkSetUp(link(index)))
	}
	prefix := address(number)
	own := &netlink.Addr{IPNet: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), 32)}}
	return ns, errors.Join(
		bridge.Do(func() error {
			return errors.Join(netlink.LinkSetMasterByIndex(link(outer), bridgeIndex), bringUp(outer))
		}),
		ns.Do(func() error {
			return errors.Join(netlink.AddrAdd(link(inner), own), bringUp(inner),
				netlink.LinkSetUp(link(kernel.LoopbackIndex)))
		}),
	)
}

// relay forwards each connection that it accepts to a server, until the listener closes.
func relay(listener net.Listener, server string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		upstream, err := net.Dial("tcp", server)
		if err != nil {
			_ = client.Close() // the agent tries again
			continue
		}
		for _, way := range [][2]net.Conn{{client, upstream}, {upstream, client}} {
			go func() {
				_, _ = io.Copy(way[0], way[1]) // either end going closes the other
				_ = way[0].Close()
			}()
		}
	}
}

package kernel

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// AddBridge makes a bridge that is up, forwards as soon as a port has a carrier, and sends nothing by itself.
func (l *Links) AddBridge(name string, index int32) error {
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("bridge"))
	data := info.AddRtAttr(nl.IFLA_INFO_DATA, nil)
	data.AddRtAttr(nl.IFLA_BR_FORWARD_DELAY, nl.Uint32Attr(0))
	data.AddRtAttr(nl.IFLA_BR_MCAST_SNOOPING, nl.Uint8Attr(0))
	nameAttr := nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(name))
	err := l.request(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL, linkHeader(index), nameAttr, info)
	if err != nil {
		return fmt.Errorf("making a bridge, which needs the module bridge: %w", err)
	}
	return l.SetUp(index, true)
}

// SetBridge makes a link a port of a bridge, or with 0 of none.
func (l *Links) SetBridge(index, bridge int32) error {
	master := nl.NewRtAttr(unix.IFLA_MASTER, nl.Uint32Attr(uint32(bridge)))
	if err := l.request(unix.RTM_NEWLINK, 0, linkHeader(index), master); err != nil {
		return fmt.Errorf("putting a link on a bridge: %w", err)
	}
	return nil
}

// AwaitCarrier returns once the kernel has acted on the gain or loss of a link's carrier. The kernel does that in the
// background, and overlooks a loss that is over by then.
func (l *Links) AwaitCarrier(index int32, carrier bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	for {
		request := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK)
		request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: l.socket}
		request.Data = []nl.NetlinkRequestData{linkHeader(index)}
		replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
		if err == nil && len(replies) > 0 && isRunning(replies[0]) == carrier {
			return nil
		}
		if err == nil {
			err = SleepUntil(ctx, Now().Add(100*time.Microsecond))
		}
		if err != nil {
			return fmt.Errorf("waiting for a link's carrier: %w", err)
		}
	}
}

func isRunning(linkMessage []byte) bool {
	return nl.DeserializeIfInfomsg(linkMessage).Flags&unix.IFF_RUNNING != 0
}

// join gives an end its address on a LAN, and sets it up. It is called inside the end's namespace.
func (e End) join(address netip.Prefix) error {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: int(e.Index), Name: e.Name}}
	for _, of := range []string{"all", e.Name} {
		if err := resetInherited(of); err != nil {
			return err
		}
	}
	if err := addAddress(link, address, unix.RT_SCOPE_UNIVERSE); err != nil {
		return err
	}
	return netlink.LinkSetUp(link)
}

// BecomeGateway makes an end the router's side of a LAN. The kernel then answers ARP there for
// whatever it routes elsewhere, so a visitor keeps its own gateway and neighbours.
func (e End) BecomeGateway(address netip.Prefix) error {
	return e.Namespace.Do(func() error {
		if err := e.join(address); err != nil {
			return err
		}
		return setAll("ipv4",
			sysctl{"ip_forward", "1"}, sysctl{"conf/default/rp_filter", "0"},
			sysctl{"conf/" + e.Name + "/proxy_arp", "1"}, sysctl{"neigh/" + e.Name + "/proxy_delay", "0"},
		)
	})
}

// A station repeats its ARP requests quickly. One that is sent during a move is lost, and the usual wait of a second
// for the next would be measured as the protocol's outage.
const (
	StationARPInterval = 10 * time.Millisecond
	StationARPTries    = 300
)

// BecomeStation makes an end that of a plain IP host. The host keeps no TCP metrics, so every connection starts afresh.
func (e End) BecomeStation(address netip.Prefix, gateway netip.Addr) error {
	return e.Namespace.Do(func() error {
		// A new namespace has the machine's own settings for forwarding.
		err := setAll("ipv4", sysctl{"ip_forward", "0"}, sysctl{"ip_default_ttl", "255"},
			sysctl{"tcp_no_metrics_save", "1"})
		if err == nil {
			tries := strconv.Itoa(StationARPTries)
			err = setAll("ipv4/neigh/"+e.Name, sysctl{"retrans_time_ms", fmt.Sprint(StationARPInterval.Milliseconds())},
				sysctl{"mcast_solicit", tries}, sysctl{"ucast_solicit", tries})
		}
		if err == nil {
			err = e.join(address)
		}
		if err != nil {
			return err
		}
		if err := netlink.RouteAdd(&netlink.Route{LinkIndex: int(e.Index), Gw: gateway.AsSlice()}); err != nil {
			return fmt.Errorf("adding a default route: %w", err)
		}
		return nil
	})
}

// An Announcer sends the ARP announcement of RFC 5227 for one address.
type Announcer struct {
	*Socket
	frame []byte
}

// Announcer returns an Announcer that sends from the end.
func (e End) Announcer(address netip.Addr) (*Announcer, error) {
	var link netlink.Link
	err := e.Namespace.Do(func() (err error) {
		link, err = linkNamed(e.Name)
		return err
	})
	if err != nil {
		return nil, err
	}
	socket, err := e.Namespace.Tap(e.Index, []bpf.Instruction{bpf.RetConstant{}})
	if err != nil {
		return nil, err
	}
	own := link.Attrs().HardwareAddr
	everyone := net.HardwareAddr{255, 255, 255, 255, 255, 255}
	nobody := make(net.HardwareAddr, 6)
	// The EtherType, and the head of a request for an IPv4 address on Ethernet.
	request := []byte{0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4, 0, 1}
	ip := address.AsSlice()
	return &Announcer{socket, slices.Concat[[]byte](everyone, own, request, own, ip, nobody, ip)}, nil
}

// Announce sends one announcement. Like any frame, it is lost while the link is down.
func (a *Announcer) Announce() { _ = a.Send(a.frame) }

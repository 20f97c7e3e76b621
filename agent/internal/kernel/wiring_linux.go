package kernel

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A Wiring makes links straight in their namespaces. Making one elsewhere and moving it is 80 times slower.
//
// Before Linux 6.15, the kernel refuses a new link's index if it is in use in the namespace of the netlink
// socket, even when the link is for another namespace. So it matters which socket a request goes through.
type Wiring struct {
	// empty is in a namespace that holds no link of ours or of the host's.
	empty *Links
	// host is in the caller's namespace, where a VXLAN link must have its UDP socket.
	host *Links
}

// NewWiring returns a Wiring for the host whose namespace the calling thread is in.
func NewWiring() (*Wiring, error) {
	ns, err := NewNamespace()
	if err != nil {
		return nil, err
	}
	// The socket keeps the namespace alive.
	defer ns.Close()
	empty, err := ns.Links()
	if err != nil {
		return nil, err
	}
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		empty.Close()
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return &Wiring{empty: empty, host: &Links{socket: &nl.SocketHandle{Socket: socket}}}, nil
}

// Close closes the sockets. The links stay.
func (w *Wiring) Close() {
	w.empty.Close()
	w.host.Close()
}

// AddVeth joins two ends, which start down. Their indexes must differ: with equal ones the kernel
// takes the pair for ordinary devices, and reports carrier loss up to a second late.
func (w *Wiring) AddVeth(a, b End) error {
	if err := errors.Join(a.freeName(), b.freeName()); err != nil {
		return err
	}
	return w.empty.addVeth(a, b)
}

// indexStride is above every index that a lab asks for, so an index that is raised by it clashes with no other.
const indexStride = 1 << 26

// AddVXLAN makes an end that starts down, and returns it. Where the host has the index in use, the end gets another.
//
// Its UDP socket stays on the host, so the lab needs no bridge and gains no way out.
// It has no carrier of its own, so a cut must act at both ends.
func (w *Wiring) AddVXLAN(end End, t Tunnel) (End, error) {
	if err := end.freeName(); err != nil {
		return end, err
	}
	for {
		err := w.host.addVXLAN(end, t)
		indexTaken := errors.Is(err, unix.EEXIST) && w.host.has(end.Index)
		if !indexTaken || end.Index > math.MaxInt32-indexStride {
			return end, err
		}
		end.Index += indexStride
	}
}

// fallbackDevices appear in every new namespace once their tunnel modules are loaded, and cannot be deleted.
var fallbackDevices = []string{
	"tunl0", "sit0", "gre0", "gretap0", "erspan0", "ip_vti0", "ip6tnl0", "ip6gre0", "ip6_vti0",
}

// freeName renames a fallback device that has the end's name.
func (e End) freeName() error {
	if !slices.Contains(fallbackDevices, e.Name) {
		return nil
	}
	return e.Namespace.Do(func() error {
		device, err := netlink.LinkByName(e.Name)
		if _, free := errors.AsType[netlink.LinkNotFoundError](err); free {
			return nil
		}
		if err == nil {
			err = netlink.LinkSetName(device, "kernel."+e.Name)
		}
		if err != nil {
			return fmt.Errorf("renaming the kernel's own %s: %w", e.Name, err)
		}
		return nil
	})
}

// describe returns the header and attributes that create an end in its namespace.
func (e End) describe() []nl.NetlinkRequestData {
	return []nl.NetlinkRequestData{
		linkHeader(e.Index),
		nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(e.Name)),
		nl.NewRtAttr(unix.IFLA_NET_NS_FD, nl.Uint32Attr(uint32(e.Namespace.fd))),
		nl.NewRtAttr(unix.IFLA_NUM_TX_QUEUES, nl.Uint32Attr(1)),
		nl.NewRtAttr(unix.IFLA_NUM_RX_QUEUES, nl.Uint32Attr(1)),
	}
}

// addVeth needs a's index to be free in the namespace of l.
func (l *Links) addVeth(a, b End) error {
	if a.Index == b.Index {
		return fmt.Errorf("both ends of a veth have index %d", a.Index)
	}
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("veth"))
	peer := info.AddRtAttr(nl.IFLA_INFO_DATA, nil).AddRtAttr(nl.VETH_INFO_PEER, nil)
	for _, part := range b.describe() {
		peer.AddChild(part)
	}
	err := l.request(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL, append(a.describe(), info)...)
	if err != nil {
		return fmt.Errorf("making a veth pair: %w", err)
	}
	return nil
}

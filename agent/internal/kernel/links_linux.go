package kernel

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// LoopbackIndex is the interface index of lo in every namespace.
	LoopbackIndex = 1
	// FirstIndex is the lowest that is sure to be free in a new namespace. The kernel gives
	// the lower ones to its fallback devices, and to whatever is made without an index.
	FirstIndex = 100
)

// An End is one end of a link.
type End struct {
	Namespace *Namespace
	Name      string
	Index     int32
}

// Find returns the end with the index that its name has in the kernel.
func (e End) Find() (End, error) {
	err := e.Namespace.Do(func() (err error) {
		e.Index, err = IndexOf(e.Name)
		return err
	})
	return e, err
}

// Links changes the links of one namespace.
type Links struct{ socket *nl.SocketHandle }

// Links opens a netlink socket in the namespace.
func (ns *Namespace) Links() (*Links, error) {
	l := &Links{socket: &nl.SocketHandle{}}
	err := ns.Do(func() (err error) {
		l.socket.Socket, err = nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return l, nil
}

// Close closes the socket.
func (l *Links) Close() { l.socket.Close() }

func (l *Links) request(kind, flags int, parts ...nl.NetlinkRequestData) error {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: l.socket}
	request.Data = parts
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func linkHeader(index int32) *nl.IfInfomsg {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = index
	return header
}

// has reports whether an interface of the namespace has an index.
func (l *Links) has(index int32) bool {
	return l.request(unix.RTM_GETLINK, 0, linkHeader(index)) == nil
}

// SetUp sets a link up or down. A veth's peer gains or loses its carrier with it.
func (l *Links) SetUp(index int32, up bool) error {
	header := linkHeader(index)
	header.Change = unix.IFF_UP
	if up {
		header.Flags = unix.IFF_UP
	}
	if err := l.request(unix.RTM_NEWLINK, 0, header); err != nil {
		return fmt.Errorf("setting a link up or down: %w", err)
	}
	return nil
}

// AddFilterHook gives a link the clsact queue that SetLoss needs, so that the fault itself is one quick request.
func (l *Links) AddFilterHook(index int32) error {
	header := &nl.TcMsg{Ifindex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}
	kind := nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("clsact"))
	err := l.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_EXCL, header, kind)
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("adding a clsact queue: %w", err)
	}
	return nil
}

// SetDeaf makes a link drop all the frames that it receives, or none.
func (l *Links) SetDeaf(index int32, deaf bool) error {
	if deaf {
		return l.SetLoss(index, 1)
	}
	return l.SetLoss(index, 0)
}

// SetLoss makes a link drop a share of what it receives, at random and with its carrier on.
func (l *Links) SetLoss(index int32, share float64) error {
	const priority = 1
	header := &nl.TcMsg{
		Ifindex: index,
		Handle:  1,
		Parent:  netlink.HANDLE_MIN_INGRESS,
		Info:    netlink.MakeHandle(priority, nl.Swap16(unix.ETH_P_ALL)),
	}
	// Replacing the program is quicker than deleting the filter, which waits for the kernel's readers.
	code := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: uint32(min(share, 1) * math.MaxUint32), SkipTrue: 1},
		bpf.RetConstant{Val: uint32(netlink.TC_ACT_SHOT)},
		bpf.RetConstant{Val: uint32(netlink.TC_ACT_OK)},
	}
	if share >= 1 {
		code = code[2:3]
	}
	assembled, _ := bpf.Assemble(code)                               // these instructions are valid
	program, _ := binary.Append(nil, binary.NativeEndian, assembled) // fixed-size values
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(code))))
	options.AddRtAttr(nl.TCA_BPF_OPS, program)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	kind := nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf"))
	if err := l.request(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, header, kind, options); err != nil {
		return fmt.Errorf("setting a BPF filter: %w", err)
	}
	return nil
}

// AwaitReclaim returns once the kernel has dismantled the namespaces that were closed before the
// call. It does so in the background, holding a lock that would delay the next lab's faults.
func AwaitReclaim() error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	observer, err := NewNamespace()
	if err != nil {
		return err
	}
	defer observer.Close()
	links, err := observer.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	// The kernel dismantles namespaces in batches, in order. So make a marker namespace, close it, and wait for its
	// link to go. The second time round, the whole batch of the first marker must be done.
	for range 2 {
		marker, err := NewNamespace()
		if err != nil {
			return err
		}
		near := End{Namespace: observer, Name: "witness", Index: FirstIndex}
		far := End{Namespace: marker, Name: "marker", Index: FirstIndex + 1}
		if err := errors.Join(links.addVeth(near, far), marker.Close()); err != nil {
			return err
		}
		for links.has(near.Index) {
			if err := SleepUntil(ctx, Now().Add(5*time.Millisecond)); err != nil {
				return fmt.Errorf("waiting for the kernel to remove namespaces: %w", err)
			}
		}
	}
	return nil
}

package kernel

import (
	"errors"
	"fmt"
	"math"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/study"
)

// A shaped end has a netem queue, which gives it its delay, jitter and rate. Netem's own limit cannot model a link's
// queue: it counts frames of any size, and also those that only wait out their delay. So that limit is set out of
// reach, and a policer comes before it. The policer's token bucket admits just the frames that a queue of its size
// would.

const (
	netemLimit = 1 << 20
	// longestNetemJitter is where the kernel starts to clip it.
	longestNetemJitter = 2 * math.MaxInt32 * time.Nanosecond
	fullFrame          = LinkMTU + 14
)

// TryNetem returns the reason why the kernel cannot give links these shapes by itself, or nil.
func TryNetem(shapes ...study.Shape) error {
	mostDemanding := study.Shape{Delay: time.Millisecond}
	for _, shape := range shapes {
		if shape.Jitter > longestNetemJitter {
			return fmt.Errorf("netem's jitter is at most %v", longestNetemJitter.Truncate(time.Millisecond))
		}
		if needsPolicer(shape) {
			mostDemanding.Rate = shape.Rate
		}
	}
	ns, err := NewNamespace()
	if err != nil {
		return err
	}
	defer ns.Close()
	links, err := ns.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	return links.SetNetem(End{Namespace: ns, Name: "lo", Index: LoopbackIndex}, mostDemanding)
}

// netemRequest returns the request for a shape's netem queue. It leaves loss to the filter at the far end, so that a
// lost frame is still counted as sent.
func netemRequest(index int32, shape study.Shape) []nl.NetlinkRequestData {
	const tick = 64 * time.Nanosecond
	bytes := uint64(shape.Rate / 8)
	if shape.Rate == 0 && shape.Jitter > 0 {
		bytes = 1e12 / 8 // with any rate, netem keeps frames in order
	}
	// Netem's jitter goes both ways from its delay, and a shape's only adds to it.
	settings := nl.TcNetemQopt{
		Limit:   netemLimit,
		Latency: uint32((shape.Delay + shape.Jitter/2) / tick),
		Jitter:  uint32(shape.Jitter / 2 / tick),
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, settings.Serialize())
	if bytes > math.MaxUint32 {
		options.AddRtAttr(nl.TCA_NETEM_RATE64, nl.Uint64Attr(bytes))
	}
	if bytes > 0 {
		options.AddRtAttr(nl.TCA_NETEM_RATE, (&nl.TcNetemRate{Rate: uint32(min(bytes, math.MaxUint32))}).Serialize())
	}
	header := &nl.TcMsg{Ifindex: index, Parent: netlink.HANDLE_ROOT}
	return []nl.NetlinkRequestData{header, nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("netem")), options}
}

// SetNetem gives the frames that leave by an end a shape's delay, jitter, rate and queue.
func (l *Links) SetNetem(end End, shape study.Shape) error {
	err := l.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, netemRequest(end.Index, shape)...)
	if err != nil {
		return fmt.Errorf("adding a netem queue: %w", err)
	}
	if !needsPolicer(shape) {
		return nil
	}
	if err := l.AddFilterHook(end.Index); err != nil {
		return err
	}
	if err := end.Namespace.Do(func() error { return netlink.FilterAdd(policer(end.Index, shape)) }); err != nil {
		return fmt.Errorf("adding a policer: %w", err)
	}
	return nil
}

// needsPolicer is false above 34 Gbit/s, which a policer's 32 bits cannot hold, and no veth can fill.
func needsPolicer(shape study.Shape) bool { return shape.Rate > 0 && shape.Rate/8 <= math.MaxUint32 }

// policer returns the filter that drops the frames that a shape's queue has no room for.
func policer(index int32, shape study.Shape) netlink.Filter {
	police := netlink.NewPoliceAction()
	police.Rate = uint32(shape.Rate / 8)
	// The bucket also holds the frame that is being sent.
	police.Burst = uint32(shape.Backlog().Seconds()*float64(police.Rate)) + fullFrame
	police.Mtu = math.MaxUint16
	police.ExceedAction = netlink.TC_POLICE_SHOT
	return &netlink.MatchAll{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: int(index),
			Parent:    netlink.HANDLE_MIN_EGRESS,
			Priority:  1,
			Protocol:  unix.ETH_P_ALL,
		},
		Actions: []netlink.Action{police},
	}
}

// NetemDrops returns how many frames the namespace's shaped ends have had no room for.
func (ns *Namespace) NetemDrops() (drops uint64, err error) {
	err = ns.Do(func() error {
		queues, err := netlink.QdiscList(nil)
		if err != nil {
			return err
		}
		for _, queue := range queues {
			if queue.Type() != "netem" {
				continue
			}
			if stats := queue.Attrs().Statistics; stats != nil && stats.Queue != nil {
				drops += uint64(stats.Queue.Drops)
			}
			policed, err := policerDrops(queue.Attrs().LinkIndex)
			if err != nil {
				return err
			}
			drops += policed
		}
		return nil
	})
	if err != nil {
		return 0, fmt.Errorf("counting the drops of shaped links: %w", err)
	}
	return drops, nil
}

func policerDrops(index int) (drops uint64, err error) {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
	filters, err := netlink.FilterList(link, netlink.HANDLE_MIN_EGRESS)
	for _, filter := range filters {
		matchAll, ok := filter.(*netlink.MatchAll)
		if !ok {
			continue
		}
		for _, action := range matchAll.Actions {
			if stats := action.Attrs().Statistics; stats != nil && stats.Queue != nil {
				drops += uint64(stats.Queue.Drops)
			}
		}
	}
	return drops, err
}

// DisableOffloads makes an end pass on frames as a wire would see them: of ordinary size, and with their checksums.
func (e End) DisableOffloads() error {
	socket, err := e.Namespace.socket(unix.AF_INET, unix.SOCK_DGRAM)
	if err != nil {
		return err
	}
	defer socket.Close()
	for _, command := range []uint32{unix.ETHTOOL_STXCSUM, unix.ETHTOOL_SGRO} {
		request := struct {
			name    [unix.IFNAMSIZ]byte
			setting *[2]uint32
			_       [32]byte
		}{setting: &[2]uint32{command, 0}}
		copy(request.name[:], e.Name)
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket.fd), unix.SIOCETHTOOL,
			uintptr(unsafe.Pointer(&request)))
		if errno != 0 {
			err = errors.Join(err, fmt.Errorf("turning off the offloads of %s: %w", e.Name, errno))
		}
	}
	return err
}

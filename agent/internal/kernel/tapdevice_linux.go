package kernel

import (
	"errors"
	"fmt"
	"net"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A TAP is an Ethernet interface whose other side is a descriptor.
//
// Unlike a veth, it does all its work inside the call that gives it a frame or sets it up or down. Nothing is left in a
// queue for a kernel thread to do later.
type TAP struct{ fd int }

// NewTAP makes an end that starts down, and that holds a number of frames until they are read.
func NewTAP(end End, address net.HardwareAddr, queue int) (*TAP, error) {
	if err := end.freeName(); err != nil {
		return nil, err
	}
	t := &TAP{fd: -1}
	err := end.Namespace.Do(func() (err error) {
		if t.fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err != nil {
			return fmt.Errorf("opening /dev/net/tun: %w", err)
		}
		if err := t.create(end); err != nil {
			return err
		}
		return configureTAP(end.Index, address, queue)
	})
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("making the TAP device %s: %w", end.Name, err)
	}
	return t, nil
}

func (t *TAP) create(end End) error {
	request, err := unix.NewIfreq(end.Name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlSetPointerInt(t.fd, unix.TUNSETIFINDEX, int(end.Index)); err != nil {
		return err
	}
	if err := unix.IoctlIfreq(t.fd, unix.TUNSETIFF, request); err != nil {
		return err
	}
	// The device then goes with its namespace, together with all others. By itself, each would take a grace period.
	return unix.IoctlSetInt(t.fd, unix.TUNSETPERSIST, 1)
}

// configureTAP gives a device its address and queue, and no queueing discipline. The host's default
// one might pace frames by a real timer.
func configureTAP(index int32, address net.HardwareAddr, queue int) error {
	socket, err := nl.GetNetlinkSocketAt(-1, -1, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	links := &Links{socket: &nl.SocketHandle{Socket: socket}}
	defer links.Close()
	return errors.Join(
		links.request(unix.RTM_NEWLINK, 0, linkHeader(index),
			nl.NewRtAttr(unix.IFLA_ADDRESS, address), nl.NewRtAttr(unix.IFLA_TXQLEN, nl.Uint32Attr(uint32(queue)))),
		links.request(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE,
			&nl.TcMsg{Ifindex: index, Parent: netlink.HANDLE_ROOT},
			nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("noqueue"))),
	)
}

// Read returns the size of the next frame that the namespace has sent, or false if there is none.
func (t *TAP) Read(buffer []byte) (int, bool) { return rawIO(unix.SYS_READ, t.fd, buffer) }

// Write has the namespace receive a frame, and reports whether it did. An interface that is down does not.
func (t *TAP) Write(frame []byte) bool {
	_, ok := rawIO(unix.SYS_WRITE, t.fd, frame)
	return ok
}

// SetCarrier gives or takes the carrier. The kernel acts on that in the background: see AwaitCarrier.
func (t *TAP) SetCarrier(carrier bool) error {
	value := 0
	if carrier {
		value = 1
	}
	return unix.IoctlSetPointerInt(t.fd, unix.TUNSETCARRIER, value)
}

// Close lets go of the device.
func (t *TAP) Close() { _ = unix.Close(t.fd) }

// rawIO reads or writes a descriptor that never blocks, and so does not tell Go's scheduler.
func rawIO(call uintptr, fd int, b []byte) (int, bool) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	return int(n), errno == 0
}

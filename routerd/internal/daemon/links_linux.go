package daemon

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// A linkState is what the kernel reports of one interface.
type linkState struct {
	// name lies in the buffer that was read.
	name    []byte
	index   int32
	carrier bool
	mtu     int
}

// A linkWatcher follows the namespace's interfaces over netlink. The netlink library would double
// the size of a process that runs a thousand times over.
type linkWatcher struct {
	fd         int
	subscribed bool
	// dumping says that a full listing is under way, and overrun that another is needed.
	dumping, overrun bool
}

func watchLinks(ports int) (*linkWatcher, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
	}
	if err != nil {
		return nil, fmt.Errorf("opening a socket for link events: %w", err)
	}
	// Each overrun costs a listing of every link.
	enlargeBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, ports)
	return &linkWatcher{fd: fd}, nil
}

// subscribe must be called as late as possible. The kernel offers each link event to the subscribers of all namespaces,
// so routers that subscribed as they started would make a lab's start take quadratic time.
func (w *linkWatcher) subscribe() error {
	if errno := setSocketOption(w.fd, unix.SOL_NETLINK, unix.NETLINK_ADD_MEMBERSHIP, unix.RTNLGRP_LINK); errno != 0 {
		return fmt.Errorf("subscribing to link events: %w", errno)
	}
	w.subscribed, w.overrun = true, true
	return nil
}

func (w *linkWatcher) requestDump() error {
	request := make([]byte, unix.SizeofNlMsghdr+unix.SizeofIfInfomsg)
	binary.NativeEndian.PutUint32(request, uint32(len(request)))
	binary.NativeEndian.PutUint16(request[4:], unix.RTM_GETLINK)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_DUMP)
	if _, errno := rawIO(unix.SYS_WRITE, w.fd, request); errno != 0 {
		return fmt.Errorf("listing links: %w", errno)
	}
	w.dumping, w.overrun = true, false
	return nil
}

// read reports every change that waits. At first, and after an overrun, it reports every link.
func (w *linkWatcher) read(buffer []byte, report func(linkState)) error {
	if !w.subscribed {
		if err := w.subscribe(); err != nil {
			return err
		}
	}
	for {
		if w.overrun && !w.dumping {
			if err := w.requestDump(); err != nil {
				return err
			}
		}
		n, errno := rawIO(unix.SYS_READ, w.fd, buffer)
		switch errno {
		case 0:
			if err := w.parse(buffer[:n], report); err != nil {
				return fmt.Errorf("reading link events: %w", err)
			}
		case unix.ENOBUFS:
			w.overrun = true
		case unix.EAGAIN:
			return nil
		default:
			return fmt.Errorf("reading link events: %w", errno)
		}
	}
}

// parse allocates nothing, since each new size class of object costs a starting router at least a page.
func (w *linkWatcher) parse(b []byte, report func(linkState)) error {
	for len(b) >= unix.SizeofNlMsghdr {
		size := int(binary.NativeEndian.Uint32(b))
		if size < unix.SizeofNlMsghdr || size > len(b) {
			return errors.New("a message is cut short")
		}
		switch kind := binary.NativeEndian.Uint16(b[4:]); kind {
		case unix.NLMSG_DONE:
			w.dumping = false
		case unix.NLMSG_ERROR:
			return errors.New("the kernel refused to list them")
		case unix.RTM_NEWLINK, unix.RTM_DELLINK:
			report(parseLink(b[unix.SizeofNlMsghdr:size], kind == unix.RTM_NEWLINK))
		}
		b = b[min((size+3)&^3, len(b)):]
	}
	return nil
}

func parseLink(body []byte, exists bool) linkState {
	const working = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	order := binary.NativeEndian
	link := linkState{
		index:   int32(order.Uint32(body[4:])),
		carrier: exists && order.Uint32(body[8:])&working == working,
	}
	for rest := body[unix.SizeofIfInfomsg:]; len(rest) >= unix.SizeofRtAttr; {
		size := int(order.Uint16(rest))
		if size < unix.SizeofRtAttr || size > len(rest) {
			break
		}
		switch value := rest[unix.SizeofRtAttr:size]; order.Uint16(rest[2:]) {
		case unix.IFLA_IFNAME:
			link.name = bytes.TrimRight(value, "\x00")
		case unix.IFLA_MTU:
			link.mtu = int(order.Uint32(value))
		}
		rest = rest[min((size+3)&^3, len(rest)):]
	}
	return link
}

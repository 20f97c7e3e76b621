package main

import (
	"io"
	"os"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// experimental is EtherType 0x88B5, as a little-endian machine hands it to the kernel.
const experimental = 0xb588

// runNode sends a frame on each port every hello, and reads what has come meanwhile. That is the
// cheapest way known to keep neighbours: one wake-up, and calls that Go's scheduler does not see.
func runNode(hello time.Duration, ports int) {
	var neighbours []unix.RawSockaddrLinklayer
	for _, link := range must(netlink.LinkList()) {
		if link.Type() == "veth" {
			check(netlink.LinkSetUp(link))
			neighbours = append(neighbours, unix.RawSockaddrLinklayer{
				Family:   unix.AF_PACKET,
				Protocol: experimental,
				Ifindex:  int32(link.Attrs().Index),
				Halen:    6,
				Addr:     [8]byte{255, 255, 255, 255, 255, 255},
			})
		}
	}
	socket := must(unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM, experimental))
	check(unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1))
	check(unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 1<<20+ports<<12))
	var frame [16]byte
	greet := func() {
		for i := range neighbours {
			// there is always another
			_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(socket), uintptr(unsafe.Pointer(&frame)),
				uintptr(len(frame)), unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(&neighbours[i])),
				unix.SizeofSockaddrLinklayer)
		}
	}
	must(os.Stdout.Write([]byte{0}))
	must(io.Copy(io.Discard, os.Stdin))
	greet()
	for heard := 0; heard < ports; {
		if _, err := unix.Read(socket, frame[:]); err == nil {
			heard++
		}
	}
	must(os.Stdout.Write([]byte{0}))
	for {
		time.Sleep(hello)
		greet()
		for errno := unix.Errno(0); errno == 0; {
			_, _, errno = unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(socket), uintptr(unsafe.Pointer(&frame)),
				uintptr(len(frame)), unix.MSG_DONTWAIT, 0, 0)
		}
	}
}

package daemon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	tunName = "trp0"
	// tunMTU leaves room for TRP's header on a 1,500-byte link. With very deep addresses, a full packet is fragmented.
	tunMTU = 1400
)

// openTUN makes the device through which the host's IP packets for the lab's prefix reach the router.
func openTUN(loopback netip.Prefix) (int, error) {
	tun, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("opening /dev/net/tun: %w", err)
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("opening a socket to set up %s: %w", tunName, err)
	}
	mask := binary.BigEndian.AppendUint32(nil, ^uint32(0)<<(32-loopback.Bits()))
	for _, step := range []struct {
		what    string
		fd      int
		request uint
		fill    func(*unix.Ifreq) error
	}{
		{"creating", tun, unix.TUNSETIFF, setFlags(unix.IFF_TUN | unix.IFF_NO_PI)},
		{"setting the MTU of", socket, unix.SIOCSIFMTU, setMTU},
		{"addressing", socket, unix.SIOCSIFADDR, setAddress(loopback.Addr().AsSlice())},
		{"setting the prefix of", socket, unix.SIOCSIFNETMASK, setAddress(mask)},
		{"bringing up", socket, unix.SIOCSIFFLAGS, setFlags(unix.IFF_UP)},
	} {
		request, err := unix.NewIfreq(tunName)
		if err == nil {
			err = errors.Join(step.fill(request), unix.IoctlIfreq(step.fd, step.request, request))
		}
		if err != nil {
			return 0, fmt.Errorf("%s %s: %w", step.what, tunName, err)
		}
	}
	return tun, unix.Close(socket)
}

func setFlags(flags uint16) func(*unix.Ifreq) error {
	return func(r *unix.Ifreq) error {
		r.SetUint16(flags)
		return nil
	}
}

func setAddress(address []byte) func(*unix.Ifreq) error {
	return func(r *unix.Ifreq) error { return r.SetInet4Addr(address) }
}

func setMTU(r *unix.Ifreq) error {
	r.SetUint32(tunMTU)
	return nil
}

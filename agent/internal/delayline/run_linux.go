package delayline

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// Command is the argument that makes the tierlab program a delay line.
const Command = "delay-line"

// The process reads its Config on standard input. It records its shortfalls in LogDescriptor, and writes a byte to
// readyDescriptor once it is ready.
const (
	LogDescriptor   = 3
	readyDescriptor = 4
)

const (
	// burst bounds the reads in one turn, so that a flood cannot hold up the frames that are due.
	burst        = 32
	socketBuffer = 64 << 20
	maxFrame     = 1 << 16
)

type relay struct {
	*line
	shortfallLog shortfallLog
	socket       int
	buffer       []byte
	control      []byte
	// streak counts the frames read since the socket was last empty.
	streak int
}

// Run carries frames between the interfaces of this process's namespace, until it is killed.
func Run() error {
	var config Config
	if err := json.NewDecoder(os.Stdin).Decode(&config); err != nil {
		return fmt.Errorf("only an agent starts a delay line: %w", err)
	}
	socket, err := open()
	if err != nil {
		return fmt.Errorf("opening a packet socket: %w", err)
	}
	// A link should not have to wait for the routers on it, so the process raises its priority. If that is not allowed,
	// it is only late more often, which its log shows.
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	_ = unix.Setpriority(unix.PRIO_PGRP, 0, -15) // its group is its own, and so this reaches every thread
	r := &relay{
		line: newLine(config), shortfallLog: shortfallLog{to: os.NewFile(LogDescriptor, "log")}, socket: socket,
		buffer: make([]byte, maxFrame), control: make([]byte, unix.CmsgSpace(int(unsafe.Sizeof(unix.Timespec{})))),
	}
	if _, err := unix.Write(readyDescriptor, []byte{1}); err != nil {
		return fmt.Errorf("telling the agent: %w", err)
	}
	for {
		if err := errors.Join(r.wait(), r.receive(), r.send(), r.shortfallLog.flush()); err != nil {
			return err
		}
	}
}

func open() (int, error) {
	allProtocols := int(nl.Swap16(unix.ETH_P_ALL))
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, allProtocols)
	if err != nil {
		return 0, err
	}
	for _, option := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, option[0], socketBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option[1], socketBuffer) // a shallow queue shows as drops
		}
	}
	// With the queueing layer bypassed, a link carries frames as soon as its carrier is back, and the socket does not
	// see the frames that it sends.
	return fd, errors.Join(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
}

func (r *relay) wait() error {
	var timeout *unix.Timespec
	if r.due() != never {
		timeout = new(unix.NsecToTimespec(max(r.due().Sub(kernel.Now()), 0).Nanoseconds()))
	}
	_, err := unix.Ppoll([]unix.PollFd{{Fd: int32(r.socket), Events: unix.POLLIN}}, timeout, nil)
	if err != nil && !errors.Is(err, unix.EINTR) {
		return fmt.Errorf("waiting for frames: %w", err)
	}
	return nil
}

// receive counts each frame's delay from the kernel's time stamp, so reading it late adds nothing.
func (r *relay) receive() error {
	epoch := kernel.ReadEpoch()
	dropped := uint64(0)
	for range burst {
		size, _, flags, from, err := unix.Recvmsg(r.socket, r.buffer, r.control, 0)
		if errors.Is(err, unix.EAGAIN) {
			r.streak = 0
			break
		}
		if err != nil {
			return fmt.Errorf("reading a frame: %w", err)
		}
		// A socket can overflow only during a long run of frames, so its drops are read only then.
		r.streak++
		if r.streak%burst == 0 {
			stats, err := unix.GetsockoptTpacketStats(r.socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
			if err == nil {
				dropped += uint64(stats.Drops)
			}
		}
		link := from.(*unix.SockaddrLinklayer)
		stamp := *(*unix.Timespec)(unsafe.Pointer(&r.control[unix.CmsgLen(0)]))
		if link.Pkttype == unix.PACKET_OUTGOING {
			continue
		}
		arrived := min(epoch.Instant(stamp), kernel.Now())
		if flags&unix.MSG_TRUNC != 0 || !r.admit(int32(link.Ifindex), arrived, bytes.Clone(r.buffer[:size])) {
			dropped++
		}
	}
	return r.shortfallLog.note(kernel.Now(), 0, dropped)
}

func (r *relay) send() error {
	for now := kernel.Now(); r.due() <= now; {
		f, dropped := r.take(), uint64(0)
		// Any other error means that the link is down because of one of the study's faults.
		err := unix.Sendto(r.socket, f.data, 0, &unix.SockaddrLinklayer{Ifindex: int(f.to)})
		if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EMSGSIZE) || errors.Is(err, unix.ENOMEM) {
			dropped++
		}
		sent := kernel.Now()
		if err := r.shortfallLog.note(sent, sent.Sub(f.due), dropped); err != nil {
			return err
		}
	}
	return nil
}

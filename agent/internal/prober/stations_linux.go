package prober

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// A transfer is given up once it has stood still for this long.
	transferStall = 30 * time.Second
	transferChunk = 64 << 10
)

// Ping returns the round trips of some echoes between a pair of stations.
func (p *Prober) Ping(ctx context.Context, pair topology.Pair, count int) (trips []time.Duration, err error) {
	pinger, err := p.nodes.All[pair[0]].Namespace.Pinger(p.addresses.Address(pair[0]))
	if err != nil {
		return nil, err
	}
	defer pinger.Close()
	for range count {
		if err := kernel.SleepUntil(ctx, kernel.Now().Add(probe.EchoPause)); err != nil {
			return nil, err
		}
		trips = append(trips, pinger.Ping(p.addresses.Address(pair[1]), probe.EchoTimeout(p.transit)))
	}
	return trips, nil
}

// Transfer times a TCP download between a pair of stations. It does the part of each one that is on this host.
func (p *Prober) Transfer(ctx context.Context, request bus.TransferRequest) (result bus.Transferred, err error) {
	client, server := p.nodes.All[request.Pair[0]], p.nodes.All[request.Pair[1]]
	address := netip.AddrPortFrom(p.addresses.Address(server.ID), probe.Port)
	tooSlow := fmt.Errorf("it took longer than the timeout of %v", request.Timeout)
	limited, cancel := context.WithTimeoutCause(ctx, request.Timeout, tooSlow)
	defer cancel()
	var serving errgroup.Group
	if p.nodes.Deployment.Here(server.ID) {
		serving.Go(func() error { return serve(limited, server.Namespace, address, request.Bytes) })
	}
	if p.nodes.Deployment.Here(client.ID) {
		result, err = fetch(limited, client.Namespace, p.addresses.Address(client.ID), address, request.Bytes)
		if err != nil && limited.Err() != nil {
			err = context.Cause(limited)
		}
		cancel()
		if err != nil {
			result.Failure = err.Error()
		}
	}
	return result, errors.Join(serving.Wait(), context.Cause(ctx))
}

// serve sends bytes to one client. It is for the client to say if they do not arrive.
func serve(ctx context.Context, ns *kernel.Namespace, address netip.AddrPort, size int64) error {
	var listener *net.TCPListener
	err := ns.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(address))
		return err
	})
	if err != nil {
		return err
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	_ = listener.SetDeadline(time.Now().Add(transferStall))
	conn, connErr := listener.AcceptTCP()
	if connErr != nil {
		return nil // the client says so
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for chunk := make([]byte, transferChunk); size > 0 && connErr == nil; size -= transferChunk {
		// A write has no deadline, since the socket's buffer may hold far more than a slow link carries in
		// transferStall.
		_, connErr = conn.Write(chunk[:min(size, transferChunk)])
	}
	return nil
}

// fetch times a connection from its first packet to its last byte.
func fetch(
	ctx context.Context, ns *kernel.Namespace, from netip.Addr, to netip.AddrPort, size int64,
) (result bus.Transferred, err error) {
	var conn net.Conn
	var began bus.Instant
	dialer := net.Dialer{
		LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0)),
		Deadline:  time.Now().Add(transferStall),
	}
	for conn == nil {
		err = ns.Do(func() (err error) {
			began = kernel.Now()
			conn, err = dialer.DialContext(ctx, "tcp4", to.String())
			return err
		})
		// The server may not listen yet.
		if errors.Is(err, unix.ECONNREFUSED) {
			err = kernel.SleepUntil(ctx, kernel.Now().Add(probe.EchoPause))
		}
		if err != nil {
			return result, err
		}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for chunk, got := make([]byte, transferChunk), int64(0); got < size; {
		_ = conn.SetDeadline(time.Now().Add(transferStall))
		count, err := conn.Read(chunk)
		got += int64(count)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, io.EOF):
			return result, fmt.Errorf("it stopped after %d of %d bytes", got, size)
		case err != nil:
			return result, err
		}
	}
	result.Took = kernel.Now().Sub(began)
	result.Packets, err = dataPackets(conn.(*net.TCPConn))
	return result, err
}

func dataPackets(conn *net.TCPConn) (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var info *unix.TCPInfo
	failed := raw.Control(func(fd uintptr) {
		info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	})
	if err = errors.Join(err, failed); err != nil {
		return 0, err
	}
	return int(info.Data_segs_in), nil
}

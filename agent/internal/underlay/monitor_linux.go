package underlay

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	interval = 20 * time.Millisecond
	// checkWait allows for a host that gets its deployment later than this one.
	checkWait = 6 * time.Second
	// lateWait is how long a frame that is known to have been sent may take.
	lateWait = 250 * time.Millisecond
	fullSize = headerSize + kernel.LinkMTU
)

// arriving passes the frames that an interface receives.
var arriving = []bpf.Instruction{
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipFalse: 1},
	bpf.RetConstant{Val: 0},
}

// TunnelTo returns the tunnel from a share's host to another of the lab's hosts.
func TunnelTo(share bus.HostPart, member int, vni bus.VNI) kernel.Tunnel {
	members := share.Layout.Members
	return kernel.Tunnel{VNI: vni, Local: members[share.Self].Underlay, Remote: members[member].Underlay}
}

type path struct {
	member int
	tunnel kernel.Tunnel
	socket *kernel.Socket
	lossCounter
	// heardFull says that a frame of full size has come from the other host. wantsFull says that the other host still
	// waits for one of ours.
	heardFull, wantsFull bool
}

type monitor struct {
	share     bus.HostPart
	namespace *kernel.Namespace
	stop      context.CancelFunc
	running   sync.WaitGroup

	mu     sync.Mutex
	paths  []*path
	reader kernel.Reader
	next   frame
}

// Watch starts test frames to each host that shares a link with this one.
func Watch(ctx context.Context, deployment *bus.Deployment) (lab.Paths, error) {
	m := &monitor{share: deployment.HostPart, next: frame{incarnation: rand.Uint64() | 1}, stop: func() {}}
	peers := deployment.Layout.Peers(&deployment.Graph, deployment.Self)
	if len(peers) == 0 {
		return m, nil
	}
	if err := m.open(ctx, peers); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	ctx, m.stop = context.WithCancel(context.WithoutCancel(ctx))
	m.running.Go(func() {
		m.tick()
		for kernel.SleepUntil(ctx, kernel.Now().Add(interval)) == nil {
			m.tick()
		}
	})
	return m, nil
}

func (m *monitor) open(ctx context.Context, peers []int) (err error) {
	if m.namespace, err = kernel.NewNamespace(); err != nil {
		return err
	}
	wiring, err := kernel.NewWiring()
	if err != nil {
		return err
	}
	defer wiring.Close()
	inside, err := m.namespace.Links()
	if err != nil {
		return err
	}
	defer inside.Close()
	for i, peer := range peers {
		vni := m.share.Layout.PathVNI(m.share.Self, peer)
		p := &path{member: peer, tunnel: TunnelTo(m.share, peer, vni), wantsFull: true}
		wanted := kernel.End{
			Namespace: m.namespace,
			Name:      fmt.Sprint("path", peer),
			Index:     kernel.FirstIndex + int32(i),
		}
		end, err := wiring.AddVXLAN(wanted, p.tunnel)
		// The kernel may still be removing the link of an agent that has just ended.
		if errors.Is(err, unix.EEXIST) && kernel.AwaitReclaim() == nil {
			end, err = wiring.AddVXLAN(wanted, p.tunnel)
		}
		if err != nil {
			return err
		}
		if err := inside.SetUp(end.Index, true); err != nil {
			return fmt.Errorf("opening UDP port %d for VXLAN: %w; choose another with --vxlan-port",
				p.tunnel.Local.Port(), err)
		}
		if p.socket, err = m.namespace.Tap(end.Index, arriving, kernel.Everything); err != nil {
			return err
		}
		m.paths = append(m.paths, p)
	}
	return nil
}

func (m *monitor) tick() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.next.serial++
	for _, p := range m.paths {
		m.reader.Drain(p.socket, 0, func(_ bus.Instant, b []byte, size int) {
			if f, ok := decode(b); ok {
				p.take(f)
				p.heardFull = p.heardFull || size == fullSize
				p.wantsFull = f.wantFull
			}
		})
		// A frame that cannot be sent shows as lost at the other end.
		m.next.wantFull = !p.heardFull
		_ = p.socket.Send(m.next.encode(smallSize))
		if p.wantsFull {
			_ = p.socket.Send(m.next.encode(fullSize))
		}
	}
}

// await waits until a condition holds for every path. If time runs out, it returns a copy of one for which it does not.
func (m *monitor) await(ctx context.Context, limit time.Duration, holds func(*path) bool) (failed *path) {
	for deadline := kernel.Now().Add(limit); ; {
		m.mu.Lock()
		failed = nil
		for _, p := range m.paths {
			if !holds(p) {
				failed = new(*p)
			}
		}
		m.mu.Unlock()
		if failed == nil || kernel.Now() > deadline || kernel.SleepUntil(ctx, kernel.Now().Add(interval/4)) != nil {
			return failed
		}
	}
}

func (m *monitor) name(member int) bus.HostName { return m.share.Layout.Members[member].Name }

func (m *monitor) Check(ctx context.Context) (notices []string, err error) {
	for _, p := range m.paths {
		mtu, err := p.tunnel.PathMTU()
		if err != nil {
			return nil, fmt.Errorf("host %s cannot send from %s to host %s: %w; see its --underlay",
				m.name(m.share.Self), p.tunnel.Local.Addr(), m.name(p.member), err)
		}
		switch need := kernel.LinkMTU + p.tunnel.Overhead(); {
		case mtu >= need:
		case p.tunnel.Remote.Addr().Is6():
			return nil, fmt.Errorf("the path to host %s has an MTU of %d, and Linux does not fragment VXLAN over "+
				"IPv6; raise it to %d, or give the agents an IPv4 --underlay", m.name(p.member), mtu, need)
		default:
			notices = append(notices, fmt.Sprintf("the hosts' network has an MTU of %d, so packets of over %d bytes "+
				"cross it in fragments; %d would avoid that", mtu, mtu-p.tunnel.Overhead(), need))
		}
	}
	switch p := m.await(ctx, checkWait, func(p *path) bool { return p.heardFull }); {
	case p == nil:
		return notices, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case p.highest == 0:
		return nil, fmt.Errorf(
			"no VXLAN packet from host %s (%s) reaches host %s (%s); let UDP port %d pass between them",
			m.name(p.member), p.tunnel.Remote.Addr(), m.name(m.share.Self), p.tunnel.Local.Addr(),
			p.tunnel.Local.Port())
	default:
		return nil, fmt.Errorf("small VXLAN packets from host %s reach host %s, and those of %d bytes do not; "+
			"give the whole path that MTU, or let IP fragments pass",
			m.name(p.member), m.name(m.share.Self), kernel.LinkMTU+p.tunnel.Overhead())
	}
}

func (m *monitor) Sent() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.next.serial
}

func (m *monitor) Losses(ctx context.Context, sent []uint64) (losses []bus.PathLoss) {
	due := func(p *path) uint64 {
		if p.member >= len(sent) {
			return 0
		}
		return sent[p.member]
	}
	m.await(ctx, lateWait, func(p *path) bool { return p.highest >= due(p) })
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.paths {
		p.skipTo(due(p))
		if p.lost > 0 {
			losses = append(losses, bus.PathLoss{From: m.name(p.member), Frames: p.lost, Longest: p.longest})
		}
		p.lost, p.longest = 0, 0
	}
	return losses
}

func (m *monitor) Close() (err error) {
	m.stop()
	m.running.Wait()
	for _, p := range m.paths {
		err = errors.Join(err, p.socket.Close())
	}
	if m.namespace != nil {
		err = errors.Join(err, m.namespace.Close())
	}
	return err
}

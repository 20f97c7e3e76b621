package process

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// probePort lies above the ports that Linux hands out by itself.
const probePort = 61999

// probes carries probe tasks over a UDP socket in each router's namespace.
type probes struct {
	mu      sync.Mutex
	serial  uint32
	running map[uint32]*running
}

type running struct {
	id   uint32
	task probe.Task
	wake chan struct{}
}

func (n *network) listenForProbes(node *node) error {
	err := node.namespace.Do(func() (err error) {
		node.socket, err = net.ListenUDP("udp4", &net.UDPAddr{Port: probePort})
		return err
	})
	if err != nil {
		return fmt.Errorf("opening the probe socket: %w", err)
	}
	raw, err := node.socket.SyscallConn()
	if err != nil {
		return err
	}
	if failed := raw.Control(func(fd uintptr) { err = kernel.Instrument(int(fd)) }); failed != nil || err != nil {
		return fmt.Errorf("setting up the probe socket: %w", errors.Join(failed, err))
	}
	n.tasks.Go(func() { n.probes.receive(node) })
	return nil
}

func (p *probes) receive(node *node) {
	var stamp kernel.Stamp
	for buffer := make([]byte, probe.PayloadSize); ; {
		size, _, _, _, err := node.socket.ReadMsgUDPAddrPort(buffer, stamp.Bytes())
		if errors.Is(err, net.ErrClosed) {
			return
		}
		id, mark, ok := probe.Find(buffer[:max(size, 0)])
		if !ok {
			continue
		}
		at := kernel.ReadEpoch().Instant(stamp.At)
		p.mu.Lock()
		if r := p.running[id]; r != nil && r.task.Arrive(at, node.ID, mark) {
			select {
			case r.wake <- struct{}{}:
			default:
			}
		}
		p.mu.Unlock()
	}
}

func (p *probes) add(task probe.Task) *running {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == nil {
		p.running = map[uint32]*running{}
	}
	p.serial++
	p.running[p.serial] = &running{id: p.serial, task: task, wake: make(chan struct{}, 1)}
	return p.running[p.serial]
}

// drive steps a task until it is done or ctx ends. After that the task is its caller's again.
func (n *network) drive(ctx context.Context, r *running) error {
	p := &n.probes
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.running, r.id)
	}()
	send := func(pair topology.Pair, mark probe.Mark) {
		// A router with no route refuses the packet, which is a loss like any other.
		_, _ = n.nodes[pair[0]].socket.WriteToUDPAddrPort(probe.Payload(r.id, mark), netip.AddrPortFrom(topology.Loopback(pair[1]), probePort))
	}
	for timer := time.NewTimer(0); ; {
		select {
		case <-timer.C:
		case <-r.wake:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		p.mu.Lock()
		next, done := r.task.Step(kernel.Now(), send)
		p.mu.Unlock()
		if done {
			return nil
		}
		timer.Reset(next.Sub(kernel.Now()))
	}
}

func (n *network) Stream(task probe.Task) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var ended sync.WaitGroup
	ended.Go(func() { _ = n.drive(ctx, n.probes.add(task)) }) // it fails only by being stopped
	return func() { cancel(); ended.Wait() }
}

func (n *network) Sweep(ctx context.Context, task probe.Task, watch []topology.LinkID) (crossed []probe.Mark, err error) {
	var taps []*kernel.Tap
	defer func() {
		var closing sync.WaitGroup
		for _, tap := range taps {
			closing.Go(func() { _ = tap.Close() }) // it has been read
		}
		closing.Wait()
	}()
	for _, link := range watch {
		if link < 0 || int(link) >= len(n.ends) {
			return nil, fmt.Errorf("the lab has no link %d", link)
		}
		for _, end := range n.ends[link] {
			tap, err := end.Namespace.Tap(end.Index, []bpf.Instruction{bpf.RetConstant{Val: 1 << 17}})
			if err != nil {
				return nil, err
			}
			taps = append(taps, tap)
		}
	}
	r := n.probes.add(task)
	if err := n.drive(ctx, r); err != nil {
		return nil, err
	}
	reader := new(kernel.TapReader)
	for _, tap := range taps {
		reader.Drain(tap, 0, func(_ bus.Instant, frame []byte, _ int) {
			if id, mark, ok := probe.Find(frame); ok && id == r.id {
				crossed = append(crossed, mark)
			}
		})
	}
	return crossed, nil
}

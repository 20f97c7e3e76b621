// Package virtual keeps the virtual clock of a lab of real routers. Lab time stands still while any router works, and
// jumps to the next frame or timer when all of them wait.
//
// Each end of a link is a TAP device, so the Keeper carries every frame. It takes a router through one instant like
// this:
//
//  1. It writes the frames that are due to the router's devices, in a fixed order, while the router is held.
//  2. Package turns lets the router's programs run until they all wait.
//  3. It reads what they sent, and package linkmodel says when each frame arrives.
//
// No frame arrives sooner than the least delay of any link. So within a window of that length the routers cannot affect
// each other, and each goes through its own instants on whichever core is free.
package virtual

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/turns"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// firstInstant is the simulator's too.
	firstInstant = bus.Instant(time.Second)
	never        = linkmodel.Never

	// A router is taken never to wait once it has worked for spinLimit at one instant, and spinPerRouter more for each
	// router of the lab.
	spinLimit, spinPerRouter = 5 * time.Second, 50 * time.Millisecond
)

// Config describes a lab to its keeper.
type Config struct {
	Nodes *labnode.Table
	// Shapes has each link's, with a delay above zero.
	Shapes         []study.Shape
	Protocol       driver.Driver
	Observer       lab.Observer
	Addresses      *driver.AddressMap
	IsPlainStation func(*labnode.Node) bool
}

// A Keeper is the clock and the links of one lab.
type Keeper struct {
	Config
	seed       seed.Seed
	processing study.Processing
	// routerd says that the routers are tierlab's own, which use none of the kernel's protocols on their links.
	// Otherwise speaker describes them. programsForward says that a program may have to see any probe.
	routerd, programsForward bool
	speaker                  study.Speaker
	// lifetime ends when the lab is being taken down.
	lifetime context.Context
	pages    *turns.Pages
	// filter admits the protocol's own frames.
	filter *bpf.VM
	// lookahead is the least delay of any link.
	lookahead time.Duration
	// nodes is indexed by id, and ports by link and side. Neither changes once the lab is deployed.
	nodes []*Node
	ports [][2]*port

	// now is the instant up to which every router has run.
	now atomic.Int64
	// failure is the first reason why the lab's figures might depend on the host. The clock then stands for good.
	failure atomic.Pointer[error]

	// moving is held for each window, and throughout a change. It is taken before mu.
	moving sync.Mutex
	// mu is held to write while the clock moves, and to read while one router runs at the present instant. It guards
	// the fields below.
	mu     sync.RWMutex
	agenda agenda
	probes probe.Set
	// tests counts the reachability tests under way.
	tests  int
	window window
	pace   pace

	// touchedMu guards touched, which lists the routers that have run since the last window.
	touchedMu sync.Mutex
	touched   []*Node
}

// New returns the keeper of a lab that has no links or programs yet. ctx must last as long as the lab.
func New(ctx context.Context, config Config) (k *Keeper, err error) {
	k = &Keeper{Config: config, lifetime: ctx, ports: make([][2]*port, len(config.Shapes)), lookahead: time.Hour}
	deployment := config.Nodes.Deployment
	k.seed, k.processing = seed.Seed(deployment.Seed), deployment.Settings.Processing
	k.routerd = deployment.Protocol.Routerd()
	k.programsForward = k.routerd || deployment.Protocol.HasEdge()
	if !k.routerd {
		k.speaker = deployment.Settings.Speaker(deployment.Protocol)
	}
	if len(deployment.Graph.Stations) > 0 {
		k.lookahead = study.PlainDelay
	}
	k.now.Store(int64(firstInstant))
	k.window.movedAt = time.Now()
	for _, shape := range config.Shapes {
		k.lookahead = min(k.lookahead, shape.Delay)
	}
	if k.filter, err = bpf.NewVM(config.Protocol.Filter()); err != nil {
		return nil, fmt.Errorf("reading the protocol's filter: %w", err)
	}
	count := len(config.Nodes.All)
	if k.pages, err = turns.NewPages(count); err != nil {
		return nil, err
	}
	for i, labNode := range config.Nodes.All {
		n, err := newNode(k, labNode, k.pages.Router(i, spinLimit+time.Duration(count)*spinPerRouter))
		if err != nil {
			return nil, errors.Join(err, k.Close())
		}
		k.nodes = append(k.nodes, n)
	}
	return k, nil
}

// Now returns lab time.
func (k *Keeper) Now() bus.Instant { return bus.Instant(k.now.Load()) }

// Node returns a router's part of the clock.
func (k *Keeper) Node(id topology.NodeID) *Node { return k.nodes[id] }

// Err returns why the clock has stopped for good, or nil.
func (k *Keeper) Err() error {
	if failure := k.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// fail stops the clock because of a router, and returns the first such reason.
func (k *Keeper) fail(n *Node, cause error) error {
	err := fmt.Errorf("%s: %w", n.Title(), cause)
	if k.failure.CompareAndSwap(nil, &err) && k.lifetime.Err() == nil {
		k.Observer.Event(bus.Event{At: n.Now(), Node: n.ID, Kind: bus.Crashed, Text: err.Error()})
	}
	return k.Err()
}

// Change takes the lab to a state at one instant. It gives the links their faults, and apply does the rest: it sets
// interfaces up or down, and signals or reconfigures routers. Every router then has a turn in which to notice.
func (k *Keeper) Change(ctx context.Context, state fault.LabState, apply func() error) error {
	k.moving.Lock()
	defer k.moving.Unlock()
	k.setFaults(state)
	err := apply()
	return cmp.Or(k.wakeAll(ctx, state), err)
}

func (k *Keeper) setFaults(state fault.LabState) {
	k.mu.Lock()
	defer k.mu.Unlock()
	// A thread that blocks with no timeout may be woken by the change itself, and read the clock before its turn.
	for _, n := range k.nodes {
		n.programs.Now.Store(int64(k.Now()))
		n.mute(false)
	}
	for id, ends := range k.ports {
		link := topology.LinkID(id)
		dropped := state.Dropped(link)
		for side, p := range ends {
			isUp := state.Router(p.node.ID) == fault.RouterUp
			p.SetState(linkmodel.State{Down: state.Down(link), Halted: !isUp, Loss: dropped[1-side]})
		}
	}
}

func (k *Keeper) wakeAll(ctx context.Context, state fault.LabState) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.mergeTouched()
	for _, n := range k.nodes {
		if state.Router(n.ID) == fault.RouterUp {
			n.findListeners()
		}
		n.wakeAt, n.tickAt = k.Now(), n.portDeadline()
		k.agenda.update(n)
	}
	c := newCrew()
	defer c.dismiss()
	return k.runWindow(ctx, c, k.Now())
}

// Sync has the drivers emit every event so far.
func (k *Keeper) Sync(ctx context.Context) error {
	err := k.Nodes.Each(ctx, 4*labnode.Workers(), func(node *labnode.Node) error { return k.nodes[node.ID].sync(ctx) })
	return cmp.Or(k.Err(), err)
}

// Overflows counts the frames that the queues of links with a rate have had no room for.
func (k *Keeper) Overflows() (sum uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, ends := range k.ports {
		sum += ends[0].Overflows() + ends[1].Overflows()
	}
	return sum
}

// ProcessedBy returns when the routers will have processed the updates that have reached them, or zero.
func (k *Keeper) ProcessedBy() (last bus.Instant) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, n := range k.nodes {
		if n.processor != nil {
			last = max(last, n.processor.FreeAt())
		}
	}
	return last
}

// BeginClose is called before the routers' programs are killed for good. Nothing will carry their last frames.
func (k *Keeper) BeginClose() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.routerd {
		return
	}
	for _, n := range k.nodes {
		for _, pid := range n.programs.Processes() {
			kernel.ResetConnectionsAtExit(pid)
		}
	}
}

// Close lets go of the links and the clock. The routers' programs must have ended.
func (k *Keeper) Close() error {
	k.pace.running.Wait()
	// Closing a device mostly waits for the kernel, so several routers close at once.
	var closing sync.WaitGroup
	const atOnce = 16
	for part := range slices.Chunk(k.nodes, len(k.nodes)/atOnce+1) {
		closing.Go(func() {
			for _, n := range part {
				n.close()
			}
		})
	}
	closing.Wait()
	return k.pages.Close()
}

// Package sim runs many routers' state machines on a virtual clock. A router's work takes no time, so only links and
// timers decide a simulated figure.
package sim

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/variant"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// maxBacklog is the number of frames that wait for a paused router, as they would in its socket.
const maxBacklog = 1 << 14

// bootGap is the least by which a boot number grows at a restart. A router raises its own boot number when it enters or
// leaves tier 1, and a restart may take no virtual time.
const bootGap = 100

// A Simulation implements control.Simulation.
type Simulation struct {
	// Make builds a router as it starts. A test may replace it, to run one layer alone.
	Make func(control.Config, wire.Boot) machine.Router

	conditions control.Conditions
	shapes     []control.Shape
	witness    control.Witness
	random     *rand.Rand

	now   control.Instant
	queue eventQueue
	nodes []node
	links []link
	// needsFlush lists the routers that have had input since they were last flushed.
	needsFlush []int
}

type node struct {
	config control.Config
	ports  []attachment
	// unplugged holds the ends of links that are no port at present.
	unplugged []attachment
	// overruns counts the frames that the router's links had no room for.
	overruns uint64
	router   machine.Router
	boot     wire.Boot

	needsFlush bool
	// timerAt is the router's earliest timer in the event queue.
	timerAt control.Instant
	paused  bool
	backlog []queuedFrame
}

type queuedFrame struct {
	input
	arrived control.Instant
}

func (n *node) running() bool { return n.router != nil && !n.paused }

// New returns a simulation in which no router has started.
func New(scenario control.Scenario, witness control.Witness) *Simulation {
	s := &Simulation{
		Make:       variant.New,
		conditions: scenario.Conditions,
		shapes:     scenario.Shapes,
		witness:    witness,
		random:     rand.New(rand.NewPCG(scenario.Seed, 0)),
		now:        control.Instant(time.Second),
		queue:      eventQueue{inputs: map[control.Instant]*[]input{}},
		nodes:      make([]node, len(scenario.Routers)),
		links:      make([]link, len(scenario.Links)),
	}
	s.conditions.MTU = cmp.Or(s.conditions.MTU, 1500)
	s.conditions.Delay = max(s.conditions.Delay, time.Microsecond)
	for i, config := range scenario.Routers {
		s.nodes[i] = node{config: config, ports: make([]attachment, len(config.Ports))}
	}
	for i, ends := range scenario.Links {
		s.links[i].ends = ends
		for side, end := range ends {
			n, a := &s.nodes[end.Router], attachment{int32(i), int32(side)}
			if end.Port == 0 {
				n.unplugged = append(n.unplugged, a)
			} else {
				n.ports[end.Port-1] = a
				s.end(a).Interface = n.config.Ports[end.Port-1].Interface
			}
		}
	}
	return s
}

// Now implements control.Simulation.
func (s *Simulation) Now() control.Instant { return s.now }

// RunUntil implements control.Simulation.
func (s *Simulation) RunUntil(limit control.Instant) {
	for {
		s.flush()
		at, inputs := s.queue.next(limit)
		if inputs == nil {
			s.now = max(s.now, limit)
			return
		}
		s.now = at
		// Taking each router's frames together is kinder to the processor's caches.
		slices.SortStableFunc(inputs, func(a, b input) int { return cmp.Compare(a.router, b.router) })
		for i, in := range inputs {
			s.deliver(in, at)
			if i+1 == len(inputs) || inputs[i+1].router != in.router {
				s.flush()
			}
		}
	}
}

// deliver gives a router one input, or keeps it for later if the router is paused.
func (s *Simulation) deliver(in input, arrived control.Instant) {
	n := &s.nodes[in.router]
	switch {
	case in.payload == nil:
		if n.timerAt == s.now {
			n.timerAt = machine.Never
		}
	case s.end(in.to).Port == 0:
	case n.running():
		n.router.Receive(s.now, arrived, s.end(in.to).Port, in.payload)
	case n.paused && len(n.backlog) < maxBacklog:
		n.backlog = append(n.backlog, queuedFrame{in, arrived})
	}
	s.markForFlush(int(in.router))
}

func (s *Simulation) markForFlush(router int) {
	if n := &s.nodes[router]; !n.needsFlush {
		n.needsFlush = true
		s.needsFlush = append(s.needsFlush, router)
	}
}

func (s *Simulation) flush() {
	for _, router := range s.needsFlush {
		s.flushOne(router)
	}
	s.needsFlush = s.needsFlush[:0]
}

func (s *Simulation) flushOne(router int) {
	n := &s.nodes[router]
	needsFlush := n.needsFlush
	n.needsFlush = false
	if !needsFlush || !n.running() {
		return
	}
	n.router.Tick(s.now)
	effects := n.router.Flush(s.now)
	for _, event := range effects.Events {
		s.witness.Event(router, event)
	}
	for _, send := range effects.Sends {
		s.transmit(n.ports[send.Port-1], send.Payload)
	}
	for _, packet := range effects.Delivered {
		s.witness.Packet(s.now, router, packet)
	}
	if deadline := n.router.Deadline(); deadline < n.timerAt {
		n.timerAt = deadline
		s.queue.add(deadline, input{router: int32(router)})
	}
}

// Start implements control.Simulation.
func (s *Simulation) Start(router int) {
	s.Kill(router)
	n := &s.nodes[router]
	n.boot = max(n.boot+bootGap, wire.Boot(time.Duration(s.now).Milliseconds()))
	n.router = s.Make(n.config, n.boot)
	n.timerAt = machine.Never
	s.reportLinks(n)
	n.router.Start(s.now)
	s.markForFlush(router)
}

func (s *Simulation) reportLinks(n *node) {
	for i, port := range n.ports {
		n.router.SetLink(s.now, i+1, !s.links[port.link].state.Down, s.conditions.MTU)
	}
}

// Kill implements control.Simulation.
func (s *Simulation) Kill(router int) {
	n := &s.nodes[router]
	n.router = nil
	n.paused = false
	n.backlog = nil
}

// Pause implements control.Simulation.
func (s *Simulation) Pause(router int, paused bool) {
	n := &s.nodes[router]
	if n.router == nil || n.paused == paused {
		return
	}
	n.paused = paused
	if paused {
		return
	}
	s.reportLinks(n)
	for _, w := range n.backlog {
		s.deliver(w.input, w.arrived)
	}
	n.backlog = nil
	s.markForFlush(router)
}

// Configure implements control.Simulation.
func (s *Simulation) Configure(router int, config control.Config) error {
	n, free := &s.nodes[router], map[string]attachment{}
	for _, a := range slices.Concat(n.ports, n.unplugged) {
		free[s.end(a).Interface] = a
	}
	ports := make([]attachment, len(config.Ports))
	for i, port := range config.Ports {
		var wired bool
		ports[i], wired = free[port.Interface]
		if !wired {
			return fmt.Errorf("the interface %q is on no link", port.Interface)
		}
		delete(free, port.Interface)
	}
	// Frames that wait to be sent are addressed by the old numbers of the ports.
	s.flushOne(router)
	if n.router != nil {
		if err := n.router.Configure(s.now, config); err != nil {
			return err
		}
	}
	n.config = config
	n.ports = ports
	n.unplugged = slices.Collect(maps.Values(free))
	for _, a := range n.unplugged {
		s.end(a).Port = 0
	}
	for i, a := range n.ports {
		s.end(a).Port = i + 1
	}
	if n.running() {
		s.reportLinks(n)
	}
	s.markForFlush(router)
	return nil
}

func (s *Simulation) end(a attachment) *control.End { return &s.links[a.link].ends[a.side] }

// Machine returns a router's state machine, or nil if it does not run.
func (s *Simulation) Machine(router int) machine.Router {
	if n := &s.nodes[router]; n.running() {
		return n.router
	}
	return nil
}

// Router is Machine for a flat router.
func (s *Simulation) Router(router int) *trp.Router {
	flat, _ := s.Machine(router).(*trp.Router)
	return flat
}

// SendIP implements control.Simulation.
func (s *Simulation) SendIP(router int, packet []byte) {
	if n := &s.nodes[router]; n.running() {
		n.router.SendIP(s.now, packet)
		s.markForFlush(router)
	}
}

// Trace implements control.Simulation.
func (s *Simulation) Trace(router int, to netip.Addr, token uint32) {
	if n := &s.nodes[router]; n.running() {
		n.router.Trace(s.now, to, token)
		s.markForFlush(router)
	}
}

// Status implements control.Simulation.
func (s *Simulation) Status(router int) (status control.Status) {
	if n := &s.nodes[router]; n.running() {
		status = n.router.Status()
		status.Overruns = n.overruns
	}
	return status
}

// State implements control.Simulation.
func (s *Simulation) State(router int) (state control.State) {
	if n := &s.nodes[router]; n.running() {
		state = n.router.State()
	}
	return state
}

// Package simulated is the runtime that runs a lab's routers on a virtual clock, inside the agent.
// Its time moves only while a command waits, so the same study always gives the same results.
package simulated

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/trp"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

var errNoNamespace = errors.New("a simulated router has no namespace")

type network struct {
	deployment      *bus.Deployment
	observer        lab.Observer
	nodes           []driver.Node
	ports           []trp.Ports
	shaper          study.Shaper
	transit, jitter time.Duration

	// mu guards the simulation and all below it. The methods of simObserver run under it.
	mu     sync.Mutex
	sim    control.Simulation
	state  fault.LabState
	probes probe.Set
}

// Runtime returns the runtime that uses a simulator.
func Runtime(simulate control.Simulator) lab.Runtime {
	return func(_ context.Context, deployment *bus.Deployment, observer lab.Observer) (lab.Network, error) {
		if !deployment.Protocol.Routerd() {
			return nil, errors.New("only TRP can be simulated")
		}
		n := &network{
			deployment: deployment,
			observer:   observer,
			nodes:      driver.Nodes(deployment),
			state:      fault.Standing{}.In(&deployment.Graph),
		}
		scenario, err := n.scenario()
		if err != nil {
			return nil, err
		}
		n.sim = simulate(scenario, simObserver{n})
		for id := range topology.LinkID(len(deployment.Graph.Links)) {
			n.setLink(id)
		}
		return n, nil
	}
}

func (n *network) scenario() (control.Scenario, error) {
	g, settings := &n.deployment.Graph, &n.deployment.Settings
	scenario := control.Scenario{
		Seed:       n.deployment.Seed,
		Links:      make([][2]control.End, len(g.Links)),
		Conditions: control.Conditions{Repeat: settings.Sim.Repeat, Reorder: settings.Sim.Reorder},
	}
	shapes, err := settings.Conditions(g)
	for _, s := range shapes {
		scenario.Shapes = append(scenario.Shapes,
			control.Shape{Delay: s.Delay, Jitter: s.Jitter, Loss: s.Loss, Rate: int64(s.Rate), Backlog: s.Backlog()})
	}
	n.transit, n.jitter = study.Transit(g, shapes)
	if own, _ := settings.Shapes(g); own != nil { // its error is the one above
		n.shaper = study.Simulator
	}
	for router, ports := range g.AllPorts() {
		node := n.nodes[router]
		scenario.Routers = append(scenario.Routers, trp.Config(node))
		n.ports = append(n.ports, trp.Ports{}.Add(node))
		for _, port := range ports {
			scenario.Links[port.Link][node.Side(port.Link)] = control.End{Router: router, Interface: port.Interface}
		}
		for i, port := range node.Ports {
			scenario.Links[port.Link][node.Side(port.Link)].Port = i + 1
		}
	}
	return scenario, err
}

// A simObserver translates what the simulation reports into the bus's terms.
type simObserver struct{ *network }

func (o simObserver) Event(router int, event control.Event) {
	o.observer.Event(trp.Event(o.nodes[router], o.ports[router], event))
}

func (o simObserver) Frame(at control.Instant, link, _ int, payload []byte) {
	if class := trp.Class(payload); class != meter.Other {
		o.observer.Frame(bus.Instant(at), class, trp.EthernetHeader+len(payload))
	} else {
		o.probes.Pass(topology.LinkID(link), payload)
	}
}

func (o simObserver) Packet(at control.Instant, router int, packet []byte) {
	o.probes.Arrive(bus.Instant(at), topology.NodeID(router), packet)
}

func (n *network) now() bus.Instant { return bus.Instant(n.sim.Now()) }

func (n *network) Now() bus.Instant {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.now()
}

func (n *network) Timers() bus.Timers {
	timers := trp.Timers(n.deployment)
	timers.Transit, timers.Jitter = n.transit, n.jitter
	return timers
}

// Wall counts virtual time from 1970, which nobody will take for the time of a real event.
func (n *network) Wall(at bus.Instant) time.Time { return time.Unix(0, int64(at)).UTC() }

func (n *network) Describe() bus.Deployed { return bus.Deployed{Shaper: n.shaper} }

func (n *network) Locate(known bus.Addresses) (bus.Addresses, error) { return known, nil }

func (n *network) Shortfall(_, _ bus.Instant) (delayline.Shortfall, error) {
	return delayline.Shortfall{}, nil
}

func (n *network) Busy(_, _ bus.Instant) float64 { return 0 }

func (n *network) Advance(ctx context.Context, until bus.Instant) (bus.Instant, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	err := n.run(ctx, until)
	return n.now(), err
}

func (n *network) Stats(context.Context) (sum bus.RouterStats, _ error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, node := range n.nodes {
		if n.state.Router(node.ID) == fault.RouterUp {
			sum.Add(trp.Stats(node, n.sim.Status(int(node.ID))).Of(node.ID))
		}
	}
	return sum, nil
}

func (n *network) Show(_ context.Context, id topology.NodeID) (results.Router, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	view := trp.View(n.nodes[id], n.sim.Status(int(id)), n.sim.State(int(id)))
	view.Simulated = true
	return view, n.state.CheckUp(id)
}

func (n *network) Trace(ctx context.Context, from, to topology.NodeID, token uint32) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.state.CheckUp(from); err != nil {
		return err
	}
	n.sim.Trace(int(from), topology.Loopback(to), token)
	// Long enough for a look-up to fail.
	return n.run(ctx, n.now().Add(2*time.Second+4*n.transit))
}

func (n *network) Output(topology.NodeID) string { return "this router is simulated\n" }

func (n *network) Exec(context.Context, topology.NodeID, bus.Program, lab.Terminal) (int, error) {
	return 0, errNoNamespace
}

func (n *network) Capture(context.Context, topology.NodeID, topology.LinkID, lab.Terminal) error {
	return errNoNamespace
}

func (n *network) Close() error { return nil }

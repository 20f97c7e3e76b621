package simulated

import (
	"context"
	"errors"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/trp"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

// Prepare has nothing to do, since a simulated change takes no time.
func (n *network) Prepare(context.Context, fault.Standing) error { return nil }

func (n *network) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := errors.Join(request.Faults.Check(&n.deployment.Graph), n.run(ctx, request.At)); err != nil {
		return bus.Applied{}, err
	}
	if !request.Continues {
		n.observer.CountFrom(n.now())
	}
	err := n.change(n.state.Under(request.Faults))
	for router := 0; request.OpenGate && router < len(n.nodes); router++ {
		if n.state.Router(topology.NodeID(router)) == "" {
			n.sim.Start(router)
		}
	}
	return bus.Applied{At: n.now(), Wall: n.Wall(n.now())}, err
}

// change is where faults reach the simulation. It keeps the order of real routers: things break before routers are
// reconfigured, and come up after.
func (n *network) change(to fault.LabState) error {
	from := n.state
	links, routers := from.Changes(to)
	var reconfigured []topology.NodeID
	n.state = to
	n.nodes, reconfigured = driver.UpdateNodes(n.nodes, from, to)
	for _, id := range routers {
		n.sim.Pause(int(id), to.Router(id) != fault.RouterUp)
		if to.Router(id) == fault.Killed {
			n.sim.Kill(int(id))
		}
	}
	for _, id := range links {
		if to.Down(id) {
			n.setLink(id)
		}
	}
	for _, id := range reconfigured {
		n.ports[id].Add(n.nodes[id])
		if err := n.sim.Configure(int(id), trp.Config(n.nodes[id])); err != nil {
			return err
		}
	}
	for _, id := range links {
		n.setLink(id)
	}
	for _, id := range routers {
		if from.Router(id) == fault.Killed && to.Router(id) != fault.Killed {
			n.sim.Start(int(id))
			n.sim.Pause(int(id), to.Router(id) == fault.Paused)
		}
	}
	return nil
}

func (n *network) setLink(id topology.LinkID) {
	loss := n.state.Dropped(id)
	deaf := [2]bool{loss[0] == 1, loss[1] == 1}
	n.sim.SetLink(int(id), control.LinkState{Down: n.state.Down(id), Deaf: deaf, Loss: loss})
}

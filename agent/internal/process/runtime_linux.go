// Package process is the runtime that runs each router as real processes, in a network namespace of its own.
//
// A deployed lab is a network, which only composes these parts:
//
//	labnode.Table   the routers and stations, and their namespaces
//	sandbox.Set     what provides the namespaces: the agent itself, or containers
//	fabric.Fabric   the links between routers
//	shaping.Shaper  their delay, jitter and rate
//	lan.Bridges     the stations' LANs
//	routerSet       the routers' processes, run through their drivers
//	injector        faults
//	tap.Control     the count of control traffic
//	prober.Prober   probes, pings and transfers
//	virtual.Keeper  in place of those two and the shaper, the virtual clock
//	keeper          what lets the next agent adopt the lab
package process

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/fabric"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
	"github.com/tierlab/tierlab/agent/internal/prober"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/agent/internal/tap"
	"github.com/tierlab/tierlab/internal/bus"
)

// A Host is what the labs of real routers on this host have in common, whatever their sandboxes.
type Host struct {
	// Dir holds a folder for each deployment, and nothing else.
	Dir     string
	Owner   procs.Owner
	Drivers driver.Finder
	// Containers is asked to remove those that earlier agents left.
	Containers *container.Engine
	// Keeper is the command that holds a lab's namespaces for the next agent. With none, labs cannot be adopted.
	Keeper []string
}

func (h Host) folder(deployment bus.ID) string { return filepath.Join(h.Dir, string(deployment)) }

// A Runtime deploys labs on a host, in one kind of sandbox.
type Runtime struct {
	Host      Host
	Sandboxes sandbox.Opener
}

// Deploy implements lab.Runtime.
func (r Runtime) Deploy(ctx context.Context, deployment *bus.Deployment, observer lab.Observer) (lab.Network, error) {
	return r.open(ctx, deployment, observer, (*network).deploy)
}

// Adopt is the lab.Runtime that takes over a deployment from Host.Adoptable. If it fails, it removes the deployment.
func (r Runtime) Adopt(ctx context.Context, deployment *bus.Deployment, observer lab.Observer) (lab.Network, error) {
	// An agent that is told to stop must not take the lab with it.
	return r.open(context.WithoutCancel(ctx), deployment, observer, (*network).adopt)
}

func (r Runtime) open(
	ctx context.Context, deployment *bus.Deployment, observer lab.Observer, setUp func(*network, context.Context) error,
) (lab.Network, error) {
	n, err := r.newNetwork(ctx, deployment, observer)
	if err == nil {
		err = setUp(n, ctx)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	if n.clock != nil {
		return newVirtualNetwork(n), nil
	}
	n.taps.Start()
	return n, nil
}

// newNetwork puts the parts together. The network must be closed even if there is an error.
func (r Runtime) newNetwork(ctx context.Context, deployment *bus.Deployment, observer lab.Observer) (*network, error) {
	nodes := labnode.NewTable(deployment, r.Host.folder(deployment.DeploymentID))
	supervisor := &procs.Supervisor{Owner: r.Host.Owner, Deployment: deployment.DeploymentID}
	n := &network{nodes: nodes, supervisor: supervisor, observer: observer, epoch: kernel.ReadEpoch()}
	n.addresses = &nodeAddresses{nodes: nodes, known: &driver.AddressMap{Graph: &deployment.Graph}}

	var driversErr, shaperErr, sandboxErr error
	n.drivers, driversErr = findDrivers(r.Host.Drivers, deployment)
	n.shaper, shaperErr = shaping.New(nodes, supervisor, observer.Event)
	n.sandboxes, sandboxErr = r.Sandboxes(ctx, sandbox.Config{
		Nodes: nodes, Supervisor: supervisor, Emit: observer.Event, BuiltIn: n.drivers.builtIn(),
		UsesDelayLine: n.shaper.UsesDelayLine, HostsFile: n.addresses.hostsFile,
	})

	n.fabric = fabric.New(nodes, n.sandboxes, n.shaper, n.drivers.readsRawFrames)
	n.lans = lan.New(nodes)
	n.routers = &routerSet{
		nodes: nodes, drivers: n.drivers, sandboxes: n.sandboxes, shaper: n.shaper, supervisor: supervisor,
		addresses: n.addresses.known, emit: observer.Event,
	}
	n.routers.init()
	n.faults = &injector{routers: n.routers, fabric: n.fabric, lans: n.lans}
	n.taps = tap.NewControl(nodes, observer)
	n.prober = prober.New(nodes, n.fabric, n.addresses.known, n.shaper.Transit)
	n.keeper = &keeper{command: r.Host.Keeper, nodes: nodes, lans: n.lans, supervisor: supervisor}
	if err := errors.Join(driversErr, shaperErr, sandboxErr); err != nil {
		return n, err
	}
	var err error
	if n.routers.preloader, err = newPreloader(deployment, n.drivers); err != nil {
		return n, err
	}
	if deployment.Settings.VirtualProcesses() {
		return n, n.useVirtualClock(ctx)
	}
	return n, nil
}

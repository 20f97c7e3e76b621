package process

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
)

// A routerSet starts, supervises and questions the routers of one lab on this host. It treats a station as a router.
type routerSet struct {
	nodes      *labnode.Table
	drivers    drivers
	sandboxes  sandbox.Set
	shaper     *shaping.Shaper
	supervisor *procs.Supervisor
	addresses  *driver.AddressMap
	emit       func(bus.Event)
	preloader  preloader

	// mu guards the fields below, and those of each router, once the lab runs. It is held to write while faults are
	// planned or applied and while statistics are read, and held to read while a router is asked something.
	mu sync.RWMutex
	// byID has nil for the nodes of other hosts.
	byID []*router
	// state has the faults that stand.
	state fault.LabState
	// specs has every router's ports and role in that state. One that is dead or paused may not have been told yet.
	specs []driver.Node
	// savedRoutes has the static routes that unmanaged nodes lost as their links were cut.
	savedRoutes savedRoutes
	// overruns is the sum of the frames that the routers have dropped for lack of time.
	overruns uint64
}

// A router is what runs on one node.
type router struct {
	*labnode.Node
	// spec has the ports and role that the router was last told of.
	spec     driver.Node
	clock    routerClock
	programs []*program
	// daemons counts those that the router has had, so that each gets a seed of its own.
	daemons int
	// control is the driver's handle. It is nil until the router is first launched.
	control driver.Router
	// atGate says that the router is dead, and that a new process for it waits to be released.
	atGate bool
	// overruns is the router's own count at the last reading.
	overruns uint64
	// interrupted says that the router has been paused, killed or adopted since that reading.
	interrupted bool
}

// A program is one of a router's processes.
type program struct {
	*procs.Process
	// killed says that the agent killed it, so that its end is no crash.
	killed atomic.Bool
	ended  <-chan struct{}
}

// init gives the set the state of a lab with no faults.
func (s *routerSet) init() {
	deployment := s.nodes.Deployment
	s.state = fault.Standing{}.In(&deployment.Graph)
	s.specs = driver.Nodes(deployment)
	s.savedRoutes = savedRoutes{}
	s.byID = make([]*router, len(s.nodes.All))
	for _, node := range s.nodes.Local {
		spec := driver.Node{Deployment: deployment, Graph: &deployment.Graph, ID: node.ID}
		if !node.IsStation() {
			spec = s.specs[node.ID]
		}
		s.byID[node.ID] = &router{Node: node, spec: spec, clock: realClock{driver.RealClock}}
	}
}

// signal sends a signal to all of the router's programs.
func (r *router) signal(signal syscall.Signal) error {
	for _, p := range r.programs {
		if signal == syscall.SIGKILL {
			p.killed.Store(true)
		}
	}
	err := r.clock.Signal(signal)
	for _, p := range r.programs {
		p.Signal(signal)
	}
	return err
}

// kill is for a lab that is being taken down, and so waits for nothing.
func (r *router) kill() {
	for _, p := range r.programs {
		p.killed.Store(true)
		p.Signal(syscall.SIGKILL)
	}
}

// eachRunning runs work for every local router that is not dead, paused, or only in another snapshot.
func (s *routerSet) eachRunning(ctx context.Context, workers int, work func(*router) error) error {
	return s.nodes.Each(ctx, workers, func(node *labnode.Node) error {
		if s.state.Router(node.ID) != fault.RouterUp {
			return nil
		}
		return work(s.byID[node.ID])
	})
}

// launchAll starts the routers that the lab begins with.
func (s *routerSet) launchAll(ctx context.Context) error {
	stopLaunchers, err := s.sandboxes.StartLaunchers()
	if err != nil {
		return err
	}
	defer stopLaunchers()
	// Only a few set themselves up at a time. Otherwise thousands would queue for the kernel's lock on links, each
	// still holding the spare threads that it starts with.
	return s.eachRunning(ctx, 4*labnode.Workers(), func(r *router) error {
		if err := s.launch(r); err != nil {
			return err
		}
		if pinger, ok := r.control.(driver.Pinger); ok {
			return s.ask(ctx, r, pinger.Ping)
		}
		return nil
	})
}

// launch has a router's driver start it, as far as the gate.
func (s *routerSet) launch(r *router) error {
	r.programs = nil
	return r.Namespace.Do(func() (err error) {
		// A router that was killed starts as after a reboot, with no routes to the stations that visited it.
		if r.control != nil && r.OnLAN() {
			if err := kernel.FlushRoutes(); err != nil {
				return err
			}
		}
		r.control, err = s.drivers.of(r.Node).Launch(s.env(r))
		return err
	})
}

// relaunch replaces a dead router's processes with new ones, which wait at the gate. Doing that ahead of time lets a
// step time the protocol, and not the start of a program.
func (s *routerSet) relaunch(ctx context.Context, r *router, spec driver.Node) error {
	if r.atGate && r.spec.Same(spec) {
		return nil
	}
	if err := r.signal(syscall.SIGKILL); err != nil {
		return err
	}
	for _, p := range r.programs {
		<-p.ended
	}
	if r.control != nil {
		_ = r.control.Close() // its processes have gone
	}

	r.spec = spec
	if err := s.launch(r); err != nil {
		return err
	}
	err := s.awaitReady(ctx, r)
	r.atGate = err == nil
	return err
}

func (s *routerSet) env(r *router) driver.Env {
	return driver.Env{
		Node: r.spec, Path: r.Path(), Emit: s.emit, Addresses: s.addresses, InImage: s.sandboxes.Of(r.Node).InImage(),
		Clock: r.clock,
		Spawn: func(args, environment []string, files ...*os.File) error {
			return s.spawn(r, args, environment, files)
		},
		SpawnDaemon: func(args, environment []string, files ...*os.File) error {
			r.daemons++
			return s.spawn(r, args, append(environment, s.preloader.environment(r.ID, r.daemons)...), files)
		},
	}
}

// spawn starts one of a router's programs, with its output in the router's file.
func (s *routerSet) spawn(r *router, args, environment []string, files []*os.File) error {
	input, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer input.Close()
	output, err := os.OpenFile(r.OutputFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()

	environment = append(environment, s.supervisor.Mark(r.Namespace))
	descriptors := procs.Descriptors(append([]*os.File{input, output, output}, files...)...)
	return r.clock.Start(func(more ...string) (int, error) {
		process, err := s.sandboxes.Of(r.Node).Start(args, append(environment, more...), descriptors)
		if process == nil {
			return 0, err
		}
		s.supervise(r, process)
		return process.PID(), err
	})
}

// supervise makes a process one of a router's, and reports a crash if it ends by itself.
func (s *routerSet) supervise(r *router, process *procs.Process) {
	p := &program{Process: process}
	r.programs = append(r.programs, p)
	p.ended = s.supervisor.Watch(process, func(how string) {
		if !p.killed.Load() {
			s.reportCrash(r, how)
			r.clock.Crashed(process.PID())
		}
	})
}

func (s *routerSet) reportCrash(r *router, how string) {
	text := fmt.Sprintf("%s %s%s", r.Title(), how, s.firstOutputLine(r))
	s.emit(bus.Event{At: r.clock.Now(), Node: r.ID, Kind: bus.Crashed, Text: text})
}

func (s *routerSet) firstOutputLine(r *router) string {
	return procs.FirstLine(s.sandboxes.Of(r.Node).Output())
}

func (s *routerSet) awaitAllReady(ctx context.Context) error {
	return s.eachRunning(ctx, labnode.Workers(), func(r *router) error { return s.awaitReady(ctx, r) })
}

// awaitReady waits until a router has the carrier of every link that is not down at present.
func (s *routerSet) awaitReady(ctx context.Context, r *router) error {
	carriers := 0
	for _, port := range r.spec.Ports {
		if !s.state.Down(port.Link) {
			carriers++
		}
	}
	err := s.ask(ctx, r, func(ctx context.Context) error { return r.control.Ready(ctx, carriers) })
	// If their priority were lowered any sooner, routers would be started faster than they set themselves up, and
	// would queue for the kernel's lock on links.
	if err == nil && s.nodes.IsLarge() {
		r.lowerPriority()
	}
	return err
}

// releaseAll has every router start at an instant.
func (s *routerSet) releaseAll(at bus.Instant) error {
	for _, node := range s.nodes.Local {
		control := s.byID[node.ID].control
		if control == nil {
			continue // it comes with a later snapshot
		}
		if err := control.Release(at); err != nil {
			return fmt.Errorf("%s: %w", node.Title(), err)
		}
	}
	return nil
}

package sandbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// firstIndexBesideContainerlab lies above the indexes of containerlab's links, which count up from 2.
const firstIndexBesideContainerlab = 1 << 24

const lateLinksNotice = "links that are delayed or join two hosts appear after their containers have started, " +
	"and CLAB_INTFS leaves them out"

// containers is the Set in which containerlab gives each node a Docker container.
type containers struct {
	Config
	// lab is nil if Docker did not answer.
	lab *container.Lab
	// byNode is filled by Create or Adopt. If that fails, some nodes may be missing.
	byNode map[topology.NodeID]*container.Container
}

// Containers returns the Opener for the containers of an engine.
func Containers(engine *container.Engine) Opener {
	return func(ctx context.Context, config Config) (Set, error) {
		opened, err := engine.Open(ctx, config.Nodes.Deployment.DeploymentID)
		return &containers{Config: config, lab: opened}, err
	}
}

func (s *containers) Of(node *labnode.Node) Sandbox { return nodeContainer{s, node, s.byNode[node.ID]} }

// MakesLink is true for a plain veth pair. containerlab knows nothing of other hosts or of the delay line.
func (s *containers) MakesLink(id topology.LinkID) bool {
	deployment := s.Nodes.Deployment
	link := deployment.Graph.Links[id]
	return deployment.Here(link.A) && deployment.Here(link.B) && !s.UsesDelayLine(id)
}

func (*containers) FirstIndex() int32               { return firstIndexBesideContainerlab }
func (*containers) UsesLaunchers() bool             { return false }
func (*containers) StartLaunchers() (func(), error) { return func() {}, nil }

func (s *containers) Describe() (map[string]string, []string) { return s.lab.Versions, s.lab.Notices }

func (s *containers) Create(ctx context.Context) error {
	// Have containerlab make the containers, and the links that it can.
	request := container.Request{Deployment: s.Nodes.Deployment, Dir: s.Nodes.Dir}
	for link := range topology.LinkID(len(s.Nodes.Deployment.Graph.Links)) {
		if s.MakesLink(link) {
			request.Links = append(request.Links, link)
		}
	}
	deployErr := s.lab.Deploy(ctx, request)
	if s.hasLateLinks() {
		s.lab.Notices = append(s.lab.Notices, lateLinksNotice)
	}
	if ctx.Err() != nil {
		return deployErr
	}

	// Even after a failure, look at what it made: that may show the cause.
	findErr := s.find(ctx)
	for _, node := range s.Nodes.Local {
		if c := s.byNode[node.ID]; c != nil {
			node.Namespace = c.Namespace
		}
	}
	if err := s.checkRunning(deployErr, findErr); err != nil {
		return err
	}

	return s.Nodes.Each(ctx, labnode.Workers(), func(node *labnode.Node) error {
		if node.IsUnmanaged() && !node.IsBridge() {
			return node.Namespace.Do(kernel.KeepIPv6Addresses)
		}
		return node.Namespace.Do(kernel.DisableIPv6)
	})
}

// hasLateLinks reports whether an unmanaged node has a link that the agent adds after the container has started.
func (s *containers) hasLateLinks() bool {
	ports := s.Nodes.Deployment.Graph.Ports()
	late := func(port topology.Port) bool { return !s.MakesLink(port.Link) }
	return slices.ContainsFunc(s.Nodes.Local, func(node *labnode.Node) bool {
		return node.IsUnmanaged() && slices.ContainsFunc(ports[node.ID], late)
	})
}

// checkRunning returns the most telling reason why a deploy failed, or nil if it did not.
func (s *containers) checkRunning(deployErr, findErr error) error {
	err := deployErr
	for _, node := range s.Nodes.Local {
		if node.Namespace != nil {
			continue
		}
		// A container that stops at once is the cause, whatever containerlab then failed to do with it.
		if c := s.byNode[node.ID]; c != nil && c.Started && findErr == nil {
			return fmt.Errorf("node %s: %s", node.Name(), c.ExitReason())
		}
		err = cmp.Or(err, findErr, fmt.Errorf("containerlab started no container for node %s", node.Name()))
	}
	return err
}

// find looks up the nodes' containers, and reports each one that stops later as a crash.
func (s *containers) find(ctx context.Context) (err error) {
	s.byNode, err = s.lab.Containers(ctx)
	for _, node := range s.Nodes.Local {
		c := s.byNode[node.ID]
		if c == nil || c.Init == nil {
			continue
		}
		s.Supervisor.Watch(c.Init, func(string) {
			at := kernel.Now() // before Docker is asked for the reason, which takes time
			text := fmt.Sprintf("node %s: %s", node.Name(), c.ExitReason())
			s.Emit(bus.Event{At: at, Node: node.ID, Kind: bus.Crashed, Text: text})
		})
	}
	return err
}

// Adopt checks that each container still runs. The nodes have their namespaces from the keeper, so the containers'
// own handles are closed.
func (s *containers) Adopt(ctx context.Context) error {
	err := s.find(ctx)
	for _, node := range s.Nodes.Local {
		if c := s.byNode[node.ID]; c == nil || c.Init == nil {
			err = cmp.Or(err, fmt.Errorf("the container of node %s has gone", node.Name()))
		} else {
			err = errors.Join(err, c.Namespace.Close())
		}
	}
	return err
}

// RunStartupCommands runs every node's exec lines. A line that fails only gives a notice, as under containerlab.
func (s *containers) RunStartupCommands(ctx context.Context) error {
	// Lines often wait, for a daemon or for a neighbour's lines.
	const atOnce = 64
	var noticesMu sync.Mutex
	return s.Nodes.Each(ctx, atOnce, func(node *labnode.Node) error {
		spec := s.Nodes.Deployment.Graph.Nodes[node.ID].Container
		c := s.byNode[node.ID]
		if spec == nil {
			return nil
		}
		for _, line := range spec.Exec {
			failure, err := c.Run(ctx, line)
			if c.Init.Ended() {
				return errors.New(c.ExitReason())
			}
			if err != nil {
				return err
			}
			if failure != "" {
				noticesMu.Lock()
				s.lab.Notices = append(s.lab.Notices, fmt.Sprintf("node %s: the exec line %s", node.Name(), failure))
				noticesMu.Unlock()
			}
		}
		return nil
	})
}

func (s *containers) Close() error {
	if s.lab == nil {
		return nil
	}
	return s.lab.Close()
}

// A nodeContainer is the Sandbox of one node among containers.
type nodeContainer struct {
	set  *containers
	node *labnode.Node
	// container is nil if the deploy failed before it was found.
	container *container.Container
}

// ConfigurePorts gives the ports the MTU and MAC address that the lab's file has for them, and makes a bridge's
// segment.
func (c nodeContainer) ConfigurePorts(ports []topology.Port, indexes []int32) error {
	return c.node.Namespace.Do(func() error {
		for _, port := range ports {
			spec := cmp.Or(c.set.Nodes.Deployment.Graph.Links[port.Link].Wire, &topology.Wire{})
			if spec.MTU > container.MTU && !c.set.MakesLink(port.Link) {
				const format = "its link on %s has an MTU of %d, and one that is delayed or joins two hosts carries %d"
				return fmt.Errorf(format, port.Interface, spec.MTU, container.MTU)
			}
			mac := spec.MAC[c.node.Side(port.Link)]
			if err := kernel.ConfigureInterface(port.Interface, spec.MTU, mac); err != nil {
				return err
			}
		}
		if c.node.IsBridge() {
			return kernel.Bridge(indexes)
		}
		return nil
	})
}

// InImage is false for a container that the lab's file has settings for. Those could replace the program, which the
// agent starts outside Docker's confinement.
func (c nodeContainer) InImage() bool {
	return c.set.BuiltIn && c.set.Nodes.Deployment.Graph.Nodes[c.node.ID].Container == nil
}

func (c nodeContainer) Start(args, environment []string, descriptors []uintptr) (process *procs.Process, err error) {
	start := func() (err error) {
		process, err = procs.Start(args, environment, descriptors)
		return err
	}
	initPID := c.container.Init.PID()
	if c.InImage() {
		err = c.node.Namespace.InContainer(initPID, start)
	} else {
		err = start()
	}
	if err != nil {
		return process, err
	}
	return process, kernel.JoinCgroups(process.PID(), initPID)
}

// Exec prefers an unmanaged node's own program to the host's.
func (c nodeContainer) Exec(ctx context.Context, program bus.Program, terminal lab.Terminal) (int, error) {
	if !c.node.IsUnmanaged() || c.node.IsBridge() || !c.container.Has(program.Args[0]) {
		return c.set.execHostProgram(ctx, c.node, program, terminal)
	}
	status, err := c.container.Exec(ctx, program.Args, terminal)
	if ctx.Err() != nil {
		err = nil // it was killed, as any program is whose user has gone
	}
	return status, err
}

func (c nodeContainer) Output() string {
	if c.node.IsUnmanaged() && c.container != nil {
		return c.container.Output()
	}
	return readOutputFile(c.node)
}

func (c nodeContainer) Processes() procs.List { return c.container.Init.ContainerProcesses("") }

func (c nodeContainer) Kill() {
	if c.container != nil && c.container.Init != nil {
		c.container.Init.Signal(syscall.SIGKILL)
	}
}

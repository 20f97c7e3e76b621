package sandbox

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	// launchersFrom is the number of routers from which launchers save more time than their own start takes.
	launchersFrom = 400
	maxOutput     = 256 << 10
)

// namespaces is the Set in which a node has a network namespace, and shares all else with the host.
type namespaces struct {
	Config
	// cgroup holds the routers. It is nil on a host that allows none.
	cgroup *cgroup.Group
	// launchers is set only while a large lab's first routers are started.
	launchers *procs.Launchers
}

// Namespaces is the Opener for bare network namespaces.
func Namespaces(_ context.Context, config Config) (Set, error) {
	s := &namespaces{Config: config}
	parent, err := cgroup.Current()
	if err == nil {
		s.cgroup, err = parent.Make(fmt.Sprintf("%s-%s", s.Supervisor.Owner, s.Supervisor.Deployment))
	}
	// A lab runs without a cgroup too.
	if err != nil && s.Nodes.IsLarge() {
		slog.Warn("this lab's routers may starve their agent; see tierlab doctor", "error", err)
	}
	return s, nil
}

func (s *namespaces) Create(ctx context.Context) error {
	return s.Nodes.Each(ctx, labnode.Workers(), func(node *labnode.Node) (err error) {
		node.Namespace, err = kernel.NewNamespace()
		return err
	})
}

func (s *namespaces) Of(node *labnode.Node) Sandbox { return namespace{s, node} }

func (*namespaces) Adopt(context.Context) error              { return nil }
func (*namespaces) MakesLink(topology.LinkID) bool           { return false }
func (*namespaces) FirstIndex() int32                        { return labnode.FirstIndex }
func (*namespaces) RunStartupCommands(context.Context) error { return nil }
func (*namespaces) Describe() (map[string]string, []string)  { return nil, nil }

// UsesLaunchers is false for outside daemons, since a launcher does not take on the calling thread's mounts.
func (s *namespaces) UsesLaunchers() bool { return s.BuiltIn && len(s.Nodes.Local) >= launchersFrom }

func (s *namespaces) StartLaunchers() (stop func(), err error) {
	if !s.UsesLaunchers() {
		return func() {}, nil
	}
	count := min(runtime.GOMAXPROCS(0), len(s.Nodes.Local)/launchersFrom*2)
	if s.launchers, err = procs.NewLaunchers(count, s.Nodes.IsLarge()); err != nil {
		return nil, err
	}
	stop = func() {
		s.launchers.Close()
		s.launchers = nil
	}
	// Routers then start inside the cgroup, which is much quicker than moving each into it.
	for _, pid := range s.launchers.PIDs() {
		if err := s.cgroup.Add(pid); err != nil {
			stop()
			return nil, err
		}
	}
	return stop, nil
}

func (s *namespaces) Close() error { return s.cgroup.Remove() }

// A namespace is the Sandbox of one node among namespaces.
type namespace struct {
	set  *namespaces
	node *labnode.Node
}

func (namespace) ConfigurePorts([]topology.Port, []int32) error { return nil }
func (namespace) InImage() bool                                 { return false }
func (namespace) Processes() procs.List                         { return nil }
func (namespace) Kill()                                         {}

func (n namespace) Start(args, environment []string, descriptors []uintptr) (*procs.Process, error) {
	if n.set.launchers != nil {
		return n.set.launchers.Start(n.node.Namespace.Descriptor(), args, environment, descriptors)
	}
	process, err := procs.Start(args, environment, descriptors)
	if err != nil {
		return nil, err
	}
	return process, n.set.cgroup.Add(process.PID())
}

func (n namespace) Exec(ctx context.Context, program bus.Program, terminal lab.Terminal) (int, error) {
	return n.set.execHostProgram(ctx, n.node, program, terminal)
}

func (n namespace) Output() string { return readOutputFile(n.node) }

// readOutputFile returns the start of what the programs that the agent started for a node have printed.
func readOutputFile(node *labnode.Node) string {
	file, err := os.Open(node.OutputFile())
	if err != nil {
		return ""
	}
	defer file.Close()
	text, _ := io.ReadAll(io.LimitReader(file, maxOutput)) // what could be read is still worth showing
	return string(text)
}

package process

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/lan"
	"github.com/tierlab/tierlab/agent/internal/procs"
)

// firstKeptDescriptor is the keeper's descriptor for the first node's namespace. Those of the other local nodes
// follow in order, and then that of the LANs.
const firstKeptDescriptor = 3

// A keeper is an idle process that holds all of a lab's namespaces open. Without it, the namespace of a killed router
// would end with the agent, and take its neighbours' links along.
type keeper struct {
	// command is nil on a host whose labs end with their agent.
	command    []string
	nodes      *labnode.Table
	lans       *lan.Bridges
	supervisor *procs.Supervisor

	process *procs.Process
}

// start starts the process, and records the deployment for the next agent.
func (k *keeper) start() error {
	if k.command == nil {
		return nil
	}
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	descriptors := procs.Descriptors(null, null, null)
	for _, node := range k.nodes.Local {
		descriptors = append(descriptors, node.Namespace.Descriptor())
	}
	if k.lans.Namespace != nil {
		descriptors = append(descriptors, k.lans.Namespace.Descriptor())
	}

	// It runs in one of the lab's namespaces, since clean-up never touches a process in the agent's own.
	namespace := k.nodes.Local[0].Namespace
	args := append(slices.Clone(k.command), k.nodes.Dir)
	environment := []string{k.supervisor.Mark(namespace), "GOMAXPROCS=1"}
	err = namespace.Do(func() (err error) {
		k.process, err = procs.Start(args, environment, descriptors)
		return err
	})
	if err != nil {
		return err
	}
	k.supervisor.Watch(k.process, func(string) {})
	return saveDeployment(k.nodes.Dir, k.nodes.Deployment)
}

// adopt takes over an earlier agent's keeper, and gives the nodes and the LANs their namespaces from it.
func (k *keeper) adopt(pid int) (err error) {
	if k.process, err = k.supervisor.Adopt(pid); err != nil {
		return errors.New("its namespaces have gone")
	}
	k.supervisor.Watch(k.process, func(string) {})
	open := func(i int) (*kernel.Namespace, error) {
		return kernel.OpenNamespace(fmt.Sprintf("/proc/%d/fd/%d", pid, firstKeptDescriptor+i))
	}
	for i, node := range k.nodes.Local {
		if node.Namespace, err = open(i); err != nil {
			return err
		}
	}
	if k.lans.Needed() {
		k.lans.Namespace, err = open(len(k.nodes.Local))
	}
	return err
}

func (k *keeper) kill() {
	if k.process != nil {
		k.process.Signal(syscall.SIGKILL)
	}
}

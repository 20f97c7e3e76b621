package agent

import (
	"context"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/simulated"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/routerd/control"
)

// A runtimeKind is one way to run a lab.
type runtimeKind struct {
	// build returns the runtime on a host. adopt is nil if its labs end with their agent.
	build func(process.Host, control.Simulator) (deploy, adopt lab.Runtime)
	// examine, if set, looks for the outside program that the runtime needs.
	examine func(context.Context) settings.Finding
}

// runtimeKinds is the one place where the agent tells one runtime from another.
var runtimeKinds = map[runtimes.Name]runtimeKind{
	runtimes.Process:      {build: inNamespaces},
	runtimes.Containerlab: {build: inContainers, examine: container.ExamineProgram},
	runtimes.Sim:          {build: inSimulator},
}

func inNamespaces(h process.Host, _ control.Simulator) (deploy, adopt lab.Runtime) {
	r := process.Runtime{Host: h, Sandboxes: sandbox.Namespaces}
	return r.Deploy, r.Adopt
}

func inContainers(h process.Host, _ control.Simulator) (deploy, adopt lab.Runtime) {
	r := process.Runtime{Host: h, Sandboxes: sandbox.Containers(h.Containers)}
	return r.Deploy, r.Adopt
}

func inSimulator(_ process.Host, simulate control.Simulator) (deploy, adopt lab.Runtime) {
	return simulated.Runtime(simulate), nil
}

// buildRuntimes returns the host's runtimes by name, and one that adopts a lab under the runtime that deployed it.
func buildRuntimes(h process.Host, simulate control.Simulator) (map[runtimes.Name]lab.Runtime, lab.Runtime) {
	deployers := map[runtimes.Name]lab.Runtime{}
	adopters := map[runtimes.Name]lab.Runtime{}
	for name, kind := range runtimeKinds {
		deployers[name], adopters[name] = kind.build(h, simulate)
	}
	return deployers, func(
		ctx context.Context, deployment *bus.Deployment, observer lab.Observer,
	) (lab.Network, error) {
		adopt := adopters[deployment.Settings.Runtime]
		if adopt == nil {
			// Whatever its record says, a lab that was left has namespaces, which must be taken over or removed.
			_, adopt = inNamespaces(h, simulate)
		}
		return adopt(ctx, deployment, observer)
	}
}

package agent

import (
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/simulated"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/routerd/control"
)

// buildRuntimes returns the only runtime that needs no Linux.
func buildRuntimes(simulate control.Simulator) map[runtimes.Name]lab.Runtime {
	return map[runtimes.Name]lab.Runtime{runtimes.Sim: simulated.Runtime(simulate)}
}

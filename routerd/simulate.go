package routerd

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/sim"
)

// Simulate is a control.Simulator. The scenario's configurations must be valid.
func Simulate(scenario control.Scenario, witness control.Witness) control.Simulation {
	return sim.New(scenario, witness)
}

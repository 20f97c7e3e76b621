// Package routerd is the TRP router: as a program, and many times over on a virtual clock.
//
// Outside programs may use Simulate, with package control. Open is only for cmd/, and may change in any release.
package routerd

import (
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/sim"
)

// Simulate is a control.Simulator. The scenario's configurations must be valid.
func Simulate(scenario control.Scenario, witness control.Witness) control.Simulation {
	return sim.New(scenario, witness)
}

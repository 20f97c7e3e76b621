// Package topo is tierlab topo: the commands that work on a topology file, with no cluster and no router running.
//
// Each command has a file of its own name. They all read through input.go, and write through output.go.
package topo

import (
	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
)

// commands has the commands of this package as its methods.
type commands struct{ *app.App }

// Command returns tierlab topo.
func Command(a *app.App) *cobra.Command {
	c := commands{a}
	return app.Group("topo", "Convert, generate, analyse, route and cost topologies; needs no root",
		c.convertCommand(), c.generateCommand(), c.statsCommand(), c.addressCommand(), c.policyCommand(),
		c.routeCommand(), c.costCommand())
}

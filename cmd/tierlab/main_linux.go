// Command tierlab runs routing-convergence studies on real router processes.
package main

import (
	"os"

	"github.com/tierlab/tierlab/agent"
	"github.com/tierlab/tierlab/coordinator"
	"github.com/tierlab/tierlab/internal/cli"
	"github.com/tierlab/tierlab/internal/settings"
)

func main() {
	os.Exit(cli.Main(settings.Services{Coordinator: coordinator.Run, Agent: agent.Run, Examine: agent.Examine}, os.Args[1:]))
}

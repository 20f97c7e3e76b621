// Command tierlab runs routing-convergence studies on real router processes.
package main

import (
	"context"
	"os"

	"github.com/tierlab/tierlab/agent"
	"github.com/tierlab/tierlab/coordinator"
	"github.com/tierlab/tierlab/internal/cli"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/routerd"
)

func main() {
	agent.Keep(os.Args[1:])
	agent.Relay(os.Args[1:])
	os.Exit(cli.Main(settings.Services{
		Coordinator: coordinator.Run,
		Agent:       func(ctx context.Context, s settings.Agent) error { return agent.Run(ctx, s, routerd.Simulate) },
		Examine:     agent.Examine,
		ExamineFor:  agent.ExamineFor,
		Diagnose:    agent.Diagnose,

		UnlockSysctls: agent.UnlockSysctls,
		UnlockCgroup:  agent.UnlockCgroup,
	}, os.Args[1:]))
}

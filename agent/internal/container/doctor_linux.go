package container

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/docker/docker/client"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/settings"
)

// ExamineProgram looks for a containerlab that can read tierlab's files.
func ExamineProgram(ctx context.Context) settings.Finding {
	program, err := clab.Find(ctx)
	remedy := "for --runtime containerlab, install " + clab.Version + " of it, as make tools does"
	return settings.NewFinding("containerlab", program.Version+" at "+program.Path, err, remedy)
}

// ExamineDocker looks for Docker's socket, and asks Docker nothing.
func ExamineDocker() settings.Finding {
	socket := strings.TrimPrefix(cmp.Or(os.Getenv(client.EnvOverrideHost), client.DefaultDockerHost), "unix://")
	_, err := os.Stat(socket)
	const remedy = "for --runtime containerlab, install and start Docker"
	return settings.NewFinding("Docker", "its socket is "+socket, err, remedy)
}

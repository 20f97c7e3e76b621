// Package cluster has the commands for a cluster's operator: tierlab cluster, which sets one up and looks after it, and
// tierlab coordinator and tierlab agent, which run its services.
package cluster

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
)

// commands has the commands of this package as its methods.
type commands struct{ *app.App }

// Commands returns this package's top-level commands.
func Commands(a *app.App) []*cobra.Command {
	c := commands{a}
	return []*cobra.Command{c.clusterCommand(), c.coordinatorCommand(), c.agentCommand(), c.localClusterCommand()}
}

func (c commands) clusterCommand() *cobra.Command {
	command := app.Group("cluster", "Set up and look after a cluster",
		c.initCommand(), c.tokenCommand(), c.userCommand(), c.enrolCommand(), c.statusCommand(),
		c.drainCommand("drain", true), c.drainCommand("undrain", false),
		c.removeCommand(), c.backupCommand(), c.restoreCommand(), c.busUsersCommand())
	command.Example = "  tierlab cluster init --address 192.0.2.1\n  tierlab coordinator &\n" +
		"  tierlab cluster token create"
	return command
}

// query makes one request of a cluster that must already be running.
func query[T any](
	ctx context.Context, c commands, request func(api.Client, context.Context) (T, error),
) (answer T, err error) {
	if c.NoCluster() {
		return answer, app.UsageErrorf("no cluster runs here%s; give --credentials for one elsewhere, "+
			"or make one with tierlab cluster init", app.SudoHint())
	}
	err = c.WithClient(ctx, func(client api.Client) (err error) {
		answer, err = request(client, ctx)
		return err
	})
	return answer, err
}

// change makes a change to a running cluster, and prints the confirmation that apply returns.
func (c commands) change(ctx context.Context, apply func(api.Client) (done string, err error)) error {
	done, err := query(ctx, c, func(client api.Client, _ context.Context) (string, error) { return apply(client) })
	if err != nil {
		return err
	}
	return c.PrintDone(done)
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.UTC().Format(time.RFC3339)
}

// checkCanCreate checks that a new file can be written at a path. It refuses one that exists, which may be the only
// copy of a key or a backup.
func checkCanCreate(path string) error {
	if _, err := os.Lstat(path); !errors.Is(err, os.ErrNotExist) {
		return app.UsageErrorf("%s exists already; move it, or name another file", path)
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".tierlab-*")
	if err != nil {
		return app.UsageErrorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/cluster"
	"github.com/tierlab/tierlab/internal/cli/topo"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/version"
)

// The exit statuses.
const (
	exitOK       = 0
	exitFailed   = 1
	exitBadInput = 2
)

// An exitStatus is an error that ends the command with a status and no message.
type exitStatus int

func (e exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// commands has the commands of this package as its methods.
type commands struct{ *app.App }

// Main runs a command line, and returns its exit status.
func Main(services settings.Services, args []string) int {
	c := commands{app.New(services, os.Stdout, os.Stderr)}
	root := c.rootCommand()
	root.SetArgs(args)
	accepted := false // whether cobra has accepted the command line
	root.PersistentPreRunE = func(command *cobra.Command, _ []string) error {
		accepted = true
		return c.LoadSettings(command)
	}

	command, err := root.ExecuteContextC(context.Background())
	if err == nil {
		return exitOK
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	_, fromUser := errors.AsType[*source.Error](err)
	if !accepted && !fromUser {
		c.Notice("tierlab: %s\nSee %s --help.", strings.TrimSpace(err.Error()), command.CommandPath())
		return exitBadInput
	}
	c.Notice("tierlab: %v", err)
	kind := api.AsError(err).Kind
	if fromUser || kind == api.BadInput || kind == api.NotFound || kind == api.TooLarge {
		return exitBadInput
	}
	return exitFailed
}

func (c commands) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:     "tierlab",
		Short:   "Run routing-convergence studies on real router processes",
		Version: version.Version,
		Example: "  sudo tierlab run testbed-45\n  sudo tierlab run 20100101.as-rel.txt.bz2 --sample 1000",

		SilenceErrors: true,
		SilenceUsage:  true,
	}
	app.AddGlobalFlags(root.PersistentFlags())

	// Studies and their results.
	root.AddCommand(c.runCommand(), c.reportCommand(), c.compareCommand(), c.labsCommand(), c.schemaCommand())
	root.AddCommand(c.storedRunCommands()...)
	// Labs that stay up.
	root.AddCommand(c.upCommand(), c.listCommand(), c.downCommand(), c.faultCommand(), c.pageCommand())
	root.AddCommand(c.showCommand(), c.traceCommand(), c.logsCommand(), c.execCommand(), c.captureCommand())
	// This machine.
	root.AddCommand(c.doctorCommand(), c.metricsCommand(), c.imageCommand(), c.versionCommand())

	root.AddCommand(topo.Command(c.App))
	root.AddCommand(cluster.Commands(c.App)...)
	return root
}

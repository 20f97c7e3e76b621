// Package cli is the tierlab command.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/viper"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/version"
)

// The exit statuses.
const (
	done     = 0
	failed   = 1
	badInput = 2
)

// An app is one invocation of the command.
type app struct {
	services       settings.Services
	settings       *viper.Viper
	stdout, stderr io.Writer
	// running is set once the command line has been accepted.
	running bool
}

// An exitStatus ends the command with a status and no message.
type exitStatus int

func (e exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

func usageErrorf(format string, args ...any) error {
	return &source.Error{Err: fmt.Errorf(format, args...)}
}

// Main runs the command, and returns its exit status.
func Main(services settings.Services, args []string) int {
	a := &app{services: services, settings: viper.New(), stdout: os.Stdout, stderr: os.Stderr}
	root := a.root()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(context.Background())
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	if err == nil {
		return done
	}
	_, fromUser := errors.AsType[*source.Error](err)
	if !a.running && !fromUser {
		a.notice("tierlab: %s\nSee %s --help.", strings.TrimSpace(err.Error()), command.CommandPath())
		return badInput
	}
	a.notice("tierlab: %v", err)
	if kind := api.AsError(err).Kind; fromUser || kind == api.BadInput || kind == api.NotFound || kind == api.TooLarge {
		return badInput
	}
	return failed
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:     "tierlab",
		Short:   "Run routing-convergence studies on real router processes",
		Version: version.Version,
		Example: "  sudo tierlab run testbed-45\n  sudo tierlab run 20100101.as-rel.txt.bz2 --sample 1000",

		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error {
			a.running = true
			return a.loadSettings(command)
		},
	}
	flags := root.PersistentFlags()
	flags.Bool("json", false, "print one JSON document, and nothing else, on standard output")
	flags.String("server", "", "the coordinators' `addresses`, with commas (default: those in the credentials, else a local cluster)")
	flags.String("credentials", "", "the `file` with your credentials for a cluster")
	flags.String("token-file", "", "the `file` with the token of a coordinator on loopback")
	flags.String("state-dir", defaultStateDir(), "the `folder` for the local cluster's state")
	flags.String("routerd", "", "the routerd `program` (default: the one beside tierlab)")
	flags.Bool("keep-threads", false, "have routerd keep the Go runtime's spare threads, which it otherwise ends")
	flags.String("config", "", "a YAML `file` of settings (default: "+defaultConfig()+")")
	root.AddCommand(
		a.runCommand(), a.upCommand(), a.listCommand(), a.downCommand(), a.pageCommand(),
		a.showCommand(), a.traceCommand(), a.execCommand(), a.captureCommand(), a.logsCommand(), a.topoCommand(), a.imageCommand(),
		a.coordinatorCommand(), a.agentCommand(), a.clusterCommand(), a.localCommand(), a.doctorCommand(), a.versionCommand(),
	)
	root.AddCommand(a.metricsCommand())
	root.AddCommand(a.reportCommands()...)
	root.AddCommand(a.studyCommands()...)
	root.AddCommand(a.runsCommands()...)
	root.AddCommand(a.builtinCommand())
	return root
}

// arguments checks that a command has exactly the named arguments.
func arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s needs %s", command.Name(), strings.Join(names[len(args):], " and "))
		case len(args) > len(names):
			return fmt.Errorf("%s does not take the argument %q", command.Name(), args[len(names)])
		}
		return nil
	}
}

func (a *app) notice(format string, args ...any) { _, _ = fmt.Fprintf(a.stderr, format+"\n", args...) }

// present prints a value as JSON if that was asked for, and else as text.
func present[T any](a *app, value T, text func(w io.Writer) error) error {
	if !a.settings.GetBool("json") {
		return text(a.stdout)
	}
	data, err := encode(value)
	if err == nil {
		_, err = a.stdout.Write(data)
	}
	return err
}

func encode[T any](value T) ([]byte, error) {
	data, err := json.MarshalIndent(value, "", "  ")
	return append(data, '\n'), err
}

// interruptible returns a context that the first Ctrl-C ends. A second one ends the process.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(ctx, signals...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

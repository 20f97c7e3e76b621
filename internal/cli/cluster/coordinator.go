package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) localServer() *local.Server {
	return &local.Server{Services: c.Services, Coordinator: settings.Coordinator{
		StateDir:  c.StateDir(),
		Listen:    c.Settings.GetString("listen"),
		BusListen: c.Settings.GetString("bus-listen"),
	}}
}

func (c commands) coordinatorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "coordinator",
		Short: "Run a coordinator, with its NATS server",
		Args:  app.ExactArgs(),
		RunE:  c.coordinator,
		Long: "Run a coordinator. After tierlab cluster init, or with --join, it is one of a cluster's, " +
			"and uses TLS.\nOtherwise it serves this machine alone, on loopback.",
	}
	flags := command.Flags()
	flags.String("listen", "", "in a cluster, the IP `address` to open the ports on (default: its own); "+
		"else the API's on loopback (default: 127.0.0.1:7420)")
	flags.String("bus-listen", "", "the loopback `address` of NATS, if not in a cluster (default: 127.0.0.1:7422)")
	flags.String("join", "", "the `token` to join a cluster with, at the first start")
	addCoordinatorFlags(flags, " (default: the one that reaches the cluster)")
	return command
}

func (c commands) coordinator(command *cobra.Command, _ []string) (err error) {
	ctx, stop := app.Interruptible(command.Context())
	defer stop()
	server := c.localServer()
	server.Ready = func(e settings.Endpoints) { c.Notice("serving the API at %s and NATS at %s", e.API.URL, e.Bus.URL) }
	s := &server.Coordinator
	if s.Credentials, err = c.loadOrJoin(ctx, identity.Coordinator); err != nil {
		return err
	}
	if s.Credentials == nil {
		// It belongs to no cluster, so it serves this machine alone.
		s.Listen = cmp.Or(s.Listen, "127.0.0.1:7420")
		s.BusListen = cmp.Or(s.BusListen, "127.0.0.1:7422")
		return server.Run(ctx)
	}
	if s.Listen, err = c.listenHost(s.Credentials.Address); err != nil {
		return err
	}
	return unlessInterrupted(ctx, c.Services.Coordinator(ctx, *s, server.Ready))
}

// unlessInterrupted drops the error of a service that was stopped while it waited to start.
func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
		return nil
	}
	return err
}

func (c commands) localClusterCommand() *cobra.Command {
	command := &cobra.Command{
		Use:    "local-cluster",
		Short:  "Run the cluster that other commands start when they need it",
		Hidden: true,
		Args:   app.ExactArgs(),
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, stop := app.Interruptible(command.Context())
			defer stop()
			// Survive a closed pipe: the command that waits for "ready" may have been killed.
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
			server := c.localServer()
			server.Agent = new(c.AgentSettings())
			server.Agent.Transient = true
			server.Ready = func(settings.Endpoints) { _, _ = fmt.Fprintln(c.Stdout, "ready") }
			return server.Run(ctx)
		},
	}
	command.Flags().String("listen", "127.0.0.1:0", "the loopback `address` of the API and /metrics")
	command.Flags().String("bus-listen", "127.0.0.1:0", "the loopback `address` of NATS")
	return command
}

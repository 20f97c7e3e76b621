package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/local"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/stored"
)

func (a *app) server() *local.Server {
	return &local.Server{Services: a.services, Coordinator: settings.Coordinator{
		StateDir: a.stateDir(), Listen: a.settings.GetString("listen"), BusListen: a.settings.GetString("bus-listen"),
	}}
}

var notHostName = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// machineName is --host, or else this machine's own name.
func (a *app) machineName() string {
	machine, _ := os.Hostname() // there is a fallback
	machine, _, _ = strings.Cut(machine, ".")
	machine = strings.TrimLeft(notHostName.ReplaceAllString(machine, ""), "_-")
	return cmp.Or(a.settings.GetString("host"), machine[:min(len(machine), 63)], "local")
}

func (a *app) agentSettings() settings.Agent {
	return settings.Agent{
		StateDir:    a.stateDir(),
		Name:        bus.HostName(a.machineName()),
		Routerd:     a.settings.GetString("routerd"),
		KeepThreads: a.settings.GetBool("keep-threads"),
		Consent:     a.consent(),
	}
}

func (a *app) coordinatorCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "coordinator", Short: "Run a coordinator, with its NATS server", Args: arguments(), RunE: a.coordinator,
		Long: "Run a coordinator. After tierlab cluster init, or with --join, it is one of a cluster's, and uses TLS.\nOtherwise it serves this machine alone, on loopback.",
	}
	flags := command.Flags()
	flags.String("listen", "", "in a cluster, the IP `address` to open the ports on (default: its own); else the API's on loopback (default: 127.0.0.1:7420)")
	flags.String("bus-listen", "", "the loopback `address` of NATS, if not in a cluster (default: 127.0.0.1:7422)")
	flags.String("join", "", "the `token` to join a cluster with, at the first start")
	addCoordinatorFlags(flags, " (default: the one that reaches the cluster)")
	return command
}

func (a *app) coordinator(command *cobra.Command, _ []string) (err error) {
	ctx, stop := interruptible(command.Context())
	defer stop()
	server := a.server()
	server.Ready = func(e settings.Endpoints) { a.notice("serving the API at %s and NATS at %s", e.API.URL, e.Bus.URL) }
	s := &server.Coordinator
	if s.Credentials, err = a.membership(ctx, identity.Coordinator); err != nil {
		return err
	}
	if s.Credentials == nil {
		s.Listen, s.BusListen = cmp.Or(s.Listen, "127.0.0.1:7420"), cmp.Or(s.BusListen, "127.0.0.1:7422")
		return server.Run(ctx)
	}
	if s.Listen, err = a.listenHost(s.Credentials.Address); err != nil {
		return err
	}
	return unlessInterrupted(ctx, a.services.Coordinator(ctx, *s, server.Ready))
}

// unlessInterrupted drops the error of a service that was stopped while it waited to start.
func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
		return nil
	}
	return err
}

func (a *app) localCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "local-cluster", Short: "Run the cluster that other commands start when they need it", Hidden: true, Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			ctx, stop := interruptible(command.Context())
			defer stop()
			// The command that waits for the line below may have been killed.
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
			server := a.server()
			server.Agent = new(a.agentSettings())
			server.Agent.Transient = true
			server.Ready = func(settings.Endpoints) { _, _ = fmt.Fprintln(a.stdout, "ready") }
			return server.Run(ctx)
		},
	}
	command.Flags().String("listen", "127.0.0.1:0", "the loopback `address` of the API and /metrics")
	command.Flags().String("bus-listen", "127.0.0.1:0", "the loopback `address` of NATS")
	return command
}

func (a *app) agentCommand() *cobra.Command {
	command := &cobra.Command{Use: "agent", Short: "Run this host's routers for a coordinator", Args: arguments(), RunE: a.agent}
	command.Flags().String("host", "", "this host's `name` in the cluster (default: the machine's)")
	command.Flags().String("join", "", "the `token` to join a cluster with, at the first start")
	command.Flags().String("bus", "", "the `URL` of NATS on loopback (default: that of the coordinator in the state folder)")
	command.Flags().String("bus-token-file", "", "the `file` with the token for NATS")
	addHostingFlags(command.Flags())
	return command
}

func (a *app) agent(command *cobra.Command, _ []string) (err error) {
	ctx, stop := interruptible(command.Context())
	defer stop()
	s := a.agentSettings()
	if err := s.Name.Check(); err != nil {
		return usageErrorf("%w", err)
	}
	if s.Hosting, err = a.hosting(); err != nil {
		return err
	}
	if s.Clean {
		return a.services.Agent(ctx, s)
	}
	if a.settings.GetBool("unlock-sysctls") {
		if err := a.services.UnlockSysctls(); err != nil {
			return err
		}
	}
	if a.settings.GetBool("unlock-cgroup") {
		if err := a.services.UnlockCgroup(); err != nil {
			return err
		}
	}
	if err := lacking(a.services.Examine(ctx, s)); err != nil {
		return err
	}
	if s.Credentials, err = a.membership(ctx, identity.Agent); err != nil {
		return err
	}
	if s.Credentials != nil {
		s.Name = bus.HostName(s.Credentials.Name)
	} else if s.Bus, err = a.busAccess(); err != nil {
		return err
	}
	a.notice("serving as host %s", s.Name)
	return unlessInterrupted(ctx, a.services.Agent(ctx, s))
}

func (a *app) busAccess() (access settings.Access, err error) {
	access.URL = a.settings.GetString("bus")
	tokenFile := a.settings.GetString("bus-token-file")
	switch {
	case access.URL == "":
		endpoints, err := local.Endpoints(a.stateDir())
		if err != nil && !stored.IsNewer(err) {
			err = usageErrorf("%w; start one, join a cluster with --join, or give --bus and --bus-token-file", err)
		}
		return endpoints.Bus, err
	case tokenFile == "":
		return access, usageErrorf("--bus needs --bus-token-file; the coordinator keeps it as %s/%s under its state folder", settings.CoordinatorDir, settings.BusTokenFile)
	}
	access.Token, err = settings.ReadToken(tokenFile)
	return access, err
}

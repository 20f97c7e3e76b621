package cluster

import (
	"net/netip"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/stored"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) agentCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "agent",
		Short: "Run this host's routers for a coordinator",
		Args:  app.ExactArgs(),
		RunE:  c.agent,
	}
	command.Flags().String("host", "", "this host's `name` in the cluster (default: the machine's)")
	command.Flags().String("join", "", "the `token` to join a cluster with, at the first start")
	command.Flags().String("bus", "",
		"the `URL` of NATS on loopback (default: that of the coordinator in the state folder)")
	command.Flags().String("bus-token-file", "", "the `file` with the token for NATS")
	addHostingFlags(command.Flags())
	return command
}

func (c commands) agent(command *cobra.Command, _ []string) (err error) {
	ctx, stop := app.Interruptible(command.Context())
	defer stop()
	s := c.AgentSettings()
	if err := s.Name.Check(); err != nil {
		return app.UsageErrorf("%w", err)
	}
	if s.Hosting, err = c.hostingSettings(); err != nil {
		return err
	}
	if s.Clean {
		return c.Services.Agent(ctx, s)
	}

	// Prepare and check the host.
	if c.Settings.GetBool("unlock-sysctls") {
		if err := c.Services.UnlockSysctls(); err != nil {
			return err
		}
	}
	if c.Settings.GetBool("unlock-cgroup") {
		if err := c.Services.UnlockCgroup(); err != nil {
			return err
		}
	}
	if err := app.MissingRequirements(c.Services.Examine(ctx, s)); err != nil {
		return err
	}

	// Find the bus: that of a cluster, or else one on loopback.
	if s.Credentials, err = c.loadOrJoin(ctx, identity.Agent); err != nil {
		return err
	}
	if s.Credentials != nil {
		s.Name = bus.HostName(s.Credentials.Name)
	} else if s.Bus, err = c.busAccess(); err != nil {
		return err
	}
	c.Notice("serving as host %s", s.Name)
	return unlessInterrupted(ctx, c.Services.Agent(ctx, s))
}

func (c commands) busAccess() (access settings.Access, err error) {
	access.URL = c.Settings.GetString("bus")
	tokenFile := c.Settings.GetString("bus-token-file")
	switch {
	case access.URL == "":
		endpoints, err := local.Endpoints(c.StateDir())
		if err != nil && !stored.IsNewer(err) {
			err = app.UsageErrorf("%w; start one, join a cluster with --join, or give --bus and --bus-token-file", err)
		}
		return endpoints.Bus, err
	case tokenFile == "":
		return access, app.UsageErrorf(
			"--bus needs --bus-token-file; the coordinator keeps it as %s/%s under its state folder",
			settings.CoordinatorDir, settings.BusTokenFile)
	}
	access.Token, err = settings.ReadToken(tokenFile)
	return access, err
}

func addHostingFlags(flags *pflag.FlagSet) {
	flags.String("underlay", "",
		"this host's `address` for links to other hosts (default: the one that reaches the coordinators)")
	flags.Uint16("vxlan-port", settings.DefaultVXLANPort,
		"the UDP `port` of links between hosts, the same on all of them")
	flags.String("labels", "", "the `labels` by which studies may choose this host, as in rack1,fast")
	flags.Bool("allow-privileged", false, "let containers be privileged, and have any capability or device")
	flags.String("allow-host-paths", "",
		"the `folders` of this host that containers may bind, as in /srv/labs,/lib/modules")
	flags.Bool("clean", false, "remove this agent's routers from the host, and exit")
	flags.Bool("unlock-sysctls", false, "first make /proc/sys/net writable, in a container that mounts it read-only")
	flags.Bool("unlock-cgroup", false,
		"first make this container's own cgroup writable, so that routers get one below it")
	flags.String("part-of", "", "the agent that made this local host")
	_ = flags.MarkHidden("part-of") // the flag exists
	app.CommandLineOnly(flags, "clean", "part-of")
}

func (c commands) hostingSettings() (h settings.Hosting, err error) {
	v := c.Settings
	h = settings.Hosting{
		VXLANPort: v.GetUint16("vxlan-port"),
		Clean:     v.GetBool("clean"),
		PartOf:    bus.HostName(v.GetString("part-of")),
	}
	h.Transient = h.PartOf != ""
	if h.VXLANPort == 0 {
		return h, app.UsageErrorf("--vxlan-port must be from 1 to 65535")
	}
	h.Labels = app.SplitList(strings.Join(v.GetStringSlice("labels"), ","))
	if text := v.GetString("underlay"); text != "" {
		h.Underlay, err = netip.ParseAddr(text)
		if err != nil || h.Underlay.IsUnspecified() || h.Underlay.IsMulticast() {
			return h, app.UsageErrorf("--underlay %q is not an address of one host", text)
		}
	}
	return h, nil
}

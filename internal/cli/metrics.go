package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/settings"
)

func (c commands) metricsCommand() *cobra.Command {
	on := &cobra.Command{
		Use:   "on",
		Short: "Serve the local cluster's metrics on a fixed port, for a token of their own",
		Args:  app.ExactArgs(),
		RunE:  c.metricsOn,
		Long: "Serve the local cluster's metrics on a fixed port, for a token that opens nothing else.\n" +
			"After its last lab, the cluster then stays until Prometheus has scraped it, for up to 2 minutes.",
	}
	on.Flags().String("address", settings.DefaultScrapingAddress, "the loopback `address` to serve them on")
	app.CommandLineOnly(on.Flags(), "address")
	off := &cobra.Command{
		Use:   "off",
		Short: "Withdraw that token, and wait for no scrape",
		Args:  app.ExactArgs(),
		RunE:  c.metricsOff,
	}
	return app.Group("metrics", "Let Prometheus scrape the labs of this machine", on, off)
}

func (c commands) metricsOn(*cobra.Command, []string) error {
	if !c.IsLocal() {
		return app.UsageErrorf("this is for the local cluster; for any other, " +
			"give Prometheus the file from tierlab cluster user add prometheus --read-only")
	}
	s, err := settings.EnableScraping(c.StateDir(), c.Settings.GetString("address"))
	if err != nil {
		return err
	}
	if _, err := local.Endpoints(c.StateDir()); err == nil {
		c.Notice("a cluster runs already; a change holds from its next start")
	}
	text := fmt.Sprintf("labs that this user runs are served at http://%s/metrics\ntargets: %s\ntoken:   %s\n",
		s.Address, s.Targets, s.TokenFile)
	return c.PrintText(s, text)
}

func (c commands) metricsOff(*cobra.Command, []string) error {
	if err := settings.DisableScraping(c.StateDir()); err != nil {
		return err
	}
	return c.PrintDone("the metrics' token is withdrawn")
}

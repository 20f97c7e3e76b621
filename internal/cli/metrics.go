package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/local"
	"github.com/tierlab/tierlab/internal/settings"
)

func (a *app) metricsCommand() *cobra.Command {
	on := &cobra.Command{
		Use: "on", Short: "Serve the local cluster's metrics on a fixed port, for a token of their own", Args: arguments(), RunE: a.metricsOn,
		Long: "Serve the local cluster's metrics on a fixed port, for a token that opens nothing else.\n" +
			"After its last lab, the cluster then stays until Prometheus has scraped it, for up to 2 minutes.",
	}
	on.Flags().String("address", settings.DefaultScrapingAddress, "the loopback `address` to serve them on")
	commandLineOnly(on.Flags(), "address")
	off := &cobra.Command{Use: "off", Short: "Withdraw that token, and wait for no scrape", Args: arguments(), RunE: a.metricsOff}
	return group("metrics", "Let Prometheus scrape the labs of this machine", on, off)
}

func (a *app) metricsOn(*cobra.Command, []string) error {
	if !a.isLocal() {
		return usageErrorf("this is for the local cluster; for any other, give Prometheus the file from tierlab cluster user add prometheus --read-only")
	}
	s, err := settings.EnableScraping(a.stateDir(), a.settings.GetString("address"))
	if err != nil {
		return err
	}
	if _, err := local.Endpoints(a.stateDir()); err == nil {
		a.notice("a cluster runs already; a change holds from its next start")
	}
	return present(a, s, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "labs that this user runs are served at http://%s/metrics\ntargets: %s\ntoken:   %s\n", s.Address, s.Targets, s.TokenFile)
		return err
	})
}

func (a *app) metricsOff(*cobra.Command, []string) error {
	if err := settings.DisableScraping(a.stateDir()); err != nil {
		return err
	}
	return a.presentDone("the metrics' token is withdrawn")
}

package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
)

// checkHost examines this host, if a lab is to run on it.
func (c commands) checkHost(ctx context.Context, s *study.Study) error {
	if !c.IsLocal() || local.Served(c.StateDir()) {
		return nil // such a coordinator has agents of its own
	}
	ctx = context.WithoutCancel(ctx)
	findings := append(c.Services.Examine(ctx, c.AgentSettings()), c.Services.ExamineFor(ctx, s)...)
	return app.MissingRequirements(findings)
}

func (c commands) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Check that this host, or the --server, can run a lab",
		Args:  app.ExactArgs(),
		RunE:  c.doctor,
	}
}

func (c commands) doctor(command *cobra.Command, _ []string) error {
	findings, err := c.examine(command.Context())
	if err != nil {
		return err
	}
	var rows [][]string
	for _, f := range findings {
		switch {
		case f.OK:
			rows = append(rows, []string{"ok", f.Name, f.Detail})
		case f.Optional:
			rows = append(rows, []string{"absent", f.Name, f.Detail + "; " + f.Remedy})
		default:
			rows = append(rows, []string{"MISSING", f.Name, f.Detail + "; " + f.Remedy})
		}
	}
	err = c.PrintTable(findings, rows)
	if err == nil && app.MissingRequirements(findings) != nil {
		return exitStatus(exitFailed)
	}
	return err
}

// examine checks the cluster that the settings name, or else this host.
func (c commands) examine(ctx context.Context) (findings []settings.Finding, err error) {
	if !c.IsLocal() {
		err = c.WithClient(ctx, func(client api.Client) (err error) {
			findings, err = examineCluster(ctx, client)
			return err
		})
		return findings, err
	}
	// Catch Ctrl-C, so that the diagnosis has time to remove the test routers that it starts.
	ctx, stop := app.Interruptible(ctx)
	defer stop()
	findings = c.Services.Diagnose(ctx, c.AgentSettings())
	if ctx.Err() != nil {
		return nil, errInterrupted
	}
	return findings, nil
}

func examineCluster(ctx context.Context, client api.Client) ([]settings.Finding, error) {
	hosts, err := client.Hosts(ctx)
	findings := []settings.Finding{{Name: "coordinator", OK: true, Detail: client.URL}}
	for _, h := range hosts {
		findings = append(findings, settings.Finding{
			Name:   "host " + h.Name,
			OK:     true,
			Detail: fmt.Sprintf("%d cores; room for TRP: %s", h.Cores, h.Limits.Describe(protocol.TRP, 0)),
		})
	}
	if len(hosts) == 0 {
		findings = append(findings,
			settings.Finding{Name: "hosts", Detail: "no agent is connected", Remedy: "start one with tierlab agent"})
	}
	return findings, err
}

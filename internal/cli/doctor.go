package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/local"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/version"
)

// lacking returns an error that says what is missing and how to get it, or nil.
func lacking(findings []settings.Finding) error {
	var missing []string
	for _, f := range findings {
		if !f.OK && !f.Optional {
			missing = append(missing, fmt.Sprintf("%s: %s; %s", f.Name, f.Detail, f.Remedy))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return errors.New("this host cannot run a lab:\n  " + strings.Join(missing, "\n  "))
}

// checkHost examines this host, if a lab is to run on it.
func (a *app) checkHost(ctx context.Context, s *study.Study) error {
	if !a.isLocal() || local.Served(a.stateDir()) {
		return nil // such a coordinator has agents of its own
	}
	ctx = context.WithoutCancel(ctx)
	return lacking(append(a.services.Examine(ctx, a.agentSettings()), a.services.ExamineFor(ctx, s)...))
}

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{Use: "doctor", Short: "Check that this host, or the --server, can run a lab", Args: arguments(), RunE: a.doctor}
}

func (a *app) doctor(command *cobra.Command, _ []string) error {
	var findings []settings.Finding
	if a.isLocal() {
		// Ctrl-C must leave it the time to remove the routers that it tries.
		ctx, stop := interruptible(command.Context())
		defer stop()
		findings = a.services.Diagnose(ctx, a.agentSettings())
		if ctx.Err() != nil {
			return errInterrupted
		}
	} else if err := a.connected(command.Context(), func(c api.Client) (err error) {
		findings, err = examineCluster(command.Context(), c)
		return err
	}); err != nil {
		return err
	}
	err := present(a, findings, func(w io.Writer) error {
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
		return report.Table(w, rows)
	})
	if err == nil && lacking(findings) != nil {
		return exitStatus(failed)
	}
	return err
}

func examineCluster(ctx context.Context, client api.Client) ([]settings.Finding, error) {
	hosts, err := client.Hosts(ctx)
	findings := []settings.Finding{{Name: "coordinator", OK: true, Detail: client.URL}}
	for _, h := range hosts {
		findings = append(findings, settings.Finding{Name: "host " + h.Name, OK: true, Detail: fmt.Sprintf("%d cores; room for TRP: %s", h.Cores, h.Limits.Describe(study.TRP, 0))})
	}
	if len(hosts) == 0 {
		findings = append(findings, settings.Finding{Name: "hosts", Detail: "no agent is connected", Remedy: "start one with tierlab agent"})
	}
	return findings, err
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: arguments(),
		RunE: func(*cobra.Command, []string) error {
			build := map[string]string{"version": version.Version, "go": runtime.Version(), "platform": runtime.GOOS + "/" + runtime.GOARCH}
			return present(a, build, func(w io.Writer) error {
				_, err := fmt.Fprintf(w, "tierlab %s (%s, %s)\n", build["version"], build["go"], build["platform"])
				return err
			})
		},
	}
}

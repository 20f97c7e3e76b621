package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
)

func (c commands) upCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "up FILE",
		Short: "Start a lab that stays, and return once it has converged",
		Long:  "Start a lab that stays. Of a study file, the topology and the settings are used, and not the steps.",
		Args:  app.ExactArgs("FILE"),
		RunE:  c.up,
	}
	addLabFlags(command.Flags())
	addQueueFlag(command.Flags())
	return command
}

func (c commands) up(command *cobra.Command, args []string) error {
	ctx, stop := app.Interruptible(command.Context())
	defer stop()
	startOnly := load.Override{Set: func(s *study.Study) {
		s.Steps = []study.Step{}
		s.Trials = 1
		s.Sweep = study.Sweep{}
	}}
	submission, err := c.prepareSubmission(ctx, args[0], true, append(c.overrides(command.Flags()), startOnly))
	if err != nil {
		return err
	}
	var started api.Started
	var file *results.File
	err = c.submit(ctx, submission, func(client api.Client, s api.Started) (err error) {
		started = s
		file, err = c.followRun(ctx, client, started)
		return err
	})
	if err == nil {
		err = failuresError(file)
	}
	if err != nil {
		return err
	}
	document := struct {
		api.Started
		Results *results.File `json:"results"`
	}{started, file}
	text := fmt.Sprintf("lab %s is up; take it down with: tierlab down %[1]s\n", started.Lab)
	return c.PrintText(document, text)
}

func (c commands) downCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "down [LAB...]",
		Short: "Take labs down, and remove all that belongs to them",
		Long:  "Take the named labs down. With no name, remove only what a killed tierlab left behind.",
		RunE:  c.down,
	}
	command.Flags().Bool("all", false, "take every lab down")
	app.CommandLineOnly(command.Flags(), "all")
	return command
}

func (c commands) down(command *cobra.Command, names []string) error {
	ctx := command.Context()
	removed := []string{}
	if c.NoCluster() && os.Geteuid() != 0 {
		c.Notice("no lab is up%s", app.SudoHint())
	}
	// Connect even if no cluster runs: as the local cluster starts, it cleans up after one that was killed.
	err := c.WithClient(ctx, func(client api.Client) (err error) {
		if len(names) == 0 {
			if names, err = c.labsToRemove(ctx, client); err != nil {
				return err
			}
		}
		for _, name := range names {
			if failed := client.Down(ctx, name); failed != nil {
				err = errors.Join(err, failed)
			} else {
				removed = append(removed, name)
			}
		}
		return err
	})
	if err != nil && len(removed) == 0 {
		return err
	}
	return errors.Join(err, c.Print(map[string][]string{"down": removed}, func(w io.Writer) (err error) {
		if len(removed) == 0 {
			_, err = fmt.Fprintln(w, "nothing is left")
		}
		for _, name := range removed {
			_, err = fmt.Fprintf(w, "lab %s is down\n", name)
		}
		return err
	}))
}

func (c commands) labsToRemove(ctx context.Context, client api.Client) (names []string, err error) {
	labs, err := client.Labs(ctx)
	var others []string
	for _, lab := range labs {
		if c.Settings.GetBool("all") || lab.State == api.Abandoned {
			names = append(names, lab.Name)
		} else {
			others = append(others, lab.Name)
		}
	}
	if len(names) == 0 && len(others) > 0 {
		return nil, app.UsageErrorf("name the lab to take down, or add --all; the labs are: %s",
			strings.Join(others, ", "))
	}
	return names, err
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
)

func (c commands) runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a study, or the default study on a topology",
		Long: "Run a study file. Given a topology, run the default study: start, cut a random link that\n" +
			"the graph can spare, and restore it. Print a table, and write results.json,\n" +
			"results.csv and report.html. FILE may also be a name that tierlab labs lists.",
		Args: app.ExactArgs("FILE"),
		RunE: c.run,
	}
	addLabFlags(command.Flags())
	addQueueFlag(command.Flags())
	command.Flags().Int("trials", 1, "repeat the study `N` times, each on a fresh lab")
	command.Flags().Bool("dry-run", false, "check the study and print its plan, and start nothing")
	addResultsFlags(command.Flags())
	addDetachFlag(command.Flags())
	return command
}

func addResultsFlags(flags *pflag.FlagSet) {
	flags.StringP("out", "o", "", "the `folder` for the results (default: results/NAME-TIME)")
	flags.Bool("force", false, "replace results that are already in that folder")
	app.CommandLineOnly(flags, "out", "force")
}

func addQueueFlag(flags *pflag.FlagSet) {
	flags.Bool("queue", false, "wait until earlier studies have ended and the lab fits")
}

func addDetachFlag(flags *pflag.FlagSet) {
	flags.BoolP("detach", "d", false, "return once the study has started; tierlab attach comes back to it")
}

func (c commands) run(command *cobra.Command, args []string) error {
	ctx, stop := app.Interruptible(command.Context())
	defer stop()
	submission, err := c.prepareSubmission(ctx, args[0], false, c.overrides(command.Flags()))
	if err != nil {
		return err
	}
	if c.Settings.GetBool("dry-run") {
		return c.dryRun(&submission.Plan)
	}
	if c.Settings.GetBool("detach") {
		c.noticeUnusedOut()
		return c.submit(ctx, submission, func(_ api.Client, started api.Started) error {
			return c.printDetached(started)
		})
	}
	out, err := openResultsFolder(c.Settings.GetString("out"), submission.Plan.Study.Name, c.Settings.GetBool("force"))
	if err != nil {
		return err
	}
	defer out.made.RemoveEmpty()
	return c.submit(ctx, submission, func(client api.Client, started api.Started) error {
		return c.finishRun(ctx, client, started, out)
	})
}

func (c commands) noticeUnusedOut() {
	if dir := c.Settings.GetString("out"); dir != "" {
		c.Notice("with --detach nothing is written yet; give --out %s to tierlab attach", dir)
	}
}

func (c commands) printDetached(started api.Started) error {
	text := fmt.Sprintf("run %s has started; follow it and fetch its results with: tierlab attach %[1]s\n",
		started.Run)
	return c.PrintText(started, text)
}

// finishRun follows a run that this command started or resumed, and then saves and prints its results.
func (c commands) finishRun(ctx context.Context, client api.Client, started api.Started, out *resultsFolder) error {
	file, err := c.followRun(ctx, client, started)
	if file == nil {
		if api.IsUnavailable(err) && c.IsLocal() {
			c.Notice("the finished trials are kept; go on with: tierlab resume %s", started.Run)
		} else if api.IsUnavailable(err) {
			c.Notice("the study goes on when the cluster has a leader; come back with: tierlab attach %s", started.Run)
		}
		return err
	}
	return errors.Join(err, c.saveAndPrint(ctx, client, started.Run, file, out), failuresError(file))
}

// saveAndPrint writes a run's folder and prints its table. It prints the table even if the folder cannot be written.
func (c commands) saveAndPrint(
	ctx context.Context, client api.Client, run bus.ID, file *results.File, out *resultsFolder,
) error {
	ctx = context.WithoutCancel(ctx)
	events := func(w io.Writer) error { return client.Events(ctx, run, len(file.Trials), w) }
	path, writeErr := out.write(file, events)
	err := errors.Join(writeErr, c.Print(file, func(w io.Writer) error { return report.Summary(w, file) }))
	switch {
	case writeErr != nil:
		c.Notice("the cluster still has the results; fetch them with: tierlab results get %s --out FOLDER", run)
	case path != "":
		c.Notice("wrote %s; open %s", path, filepath.Join(filepath.Dir(path), "report.html"))
	default:
		c.Notice("no step has been measured, so no results were written")
	}
	if file.Error != "" && slices.ContainsFunc(file.Trials, func(t results.Trial) bool { return t.Valid }) {
		if stored, _ := findRun(ctx, client, string(run)); stored.State == api.Interrupted {
			c.Notice("%d of %d trials are done; go on with: tierlab resume %s", stored.Done, stored.Trials, run)
		}
	}
	return err
}

// failuresError returns an error that lists what failed in a run, or nil.
func failuresError(file *results.File) error {
	if all := file.Failures(); len(all) > 0 {
		return errors.New(strings.Join(all, "\n         "))
	}
	return nil
}

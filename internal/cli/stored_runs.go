package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/report/folder"
	"github.com/tierlab/tierlab/internal/results/resultsfile"
	"github.com/tierlab/tierlab/internal/support/wording"
)

const runArgument = "A RUN is a run's id, the start of one, or a lab's name, which means its latest run."

func (c commands) storedRunCommands() []*cobra.Command {
	attach := &cobra.Command{
		Use:   "attach RUN",
		Short: "Follow a study that is under way, and fetch its results",
		Long:  "Follow a study, and fetch its results. Ctrl-C leaves it running.\n" + runArgument,
		Args:  app.ExactArgs("RUN"),
		RunE:  c.withRun(c.attachRun),
	}
	resume := &cobra.Command{
		Use:   "resume RUN",
		Short: "Go on with a study that ended early",
		Long:  "Run the trials that an interrupted study has left. It keeps the finished ones.\n" + runArgument,
		Args:  app.ExactArgs("RUN"),
		RunE:  c.withRun(c.resumeRun),
	}
	get := &cobra.Command{
		Use:   "get RUN",
		Short: "Fetch a run's results, as far as it has come",
		Long:  runArgument,
		Args:  app.ExactArgs("RUN"),
		RunE:  c.withRun(c.fetchRun),
	}
	for _, command := range []*cobra.Command{attach, resume, get} {
		addResultsFlags(command.Flags())
	}
	addDetachFlag(resume.Flags())
	remove := &cobra.Command{
		Use:     "rm RUN...",
		Aliases: []string{"remove"},
		Short:   "Remove stored runs. Folders of results stay",
		Long:    runArgument,
		RunE:    c.removeRuns,
	}
	remove.Flags().Bool("all", false, "remove every run that has no lab")
	app.CommandLineOnly(remove.Flags(), "all")
	list := &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the stored runs",
		Args:    app.ExactArgs(),
		RunE:    c.listRuns,
	}
	stored := &cobra.Command{
		Use:   "results",
		Short: "List, fetch and remove the runs that the cluster has stored",
		Args:  app.ExactArgs(),
		RunE:  c.listRuns,
	}
	stored.AddCommand(list, get, remove)
	return []*cobra.Command{attach, resume, stored}
}

// findRun returns a lab's latest run, or else the one run whose id starts with the name.
func findRun(ctx context.Context, client api.Client, name string) (api.Run, error) {
	runs, err := client.Runs(ctx)
	if err != nil {
		return api.Run{}, err
	}
	var matches []api.Run
	var labs []string
	for _, run := range slices.Backward(runs) {
		if run.Lab == name {
			return run, nil
		}
		labs = append(labs, run.Lab)
		if name != "" && strings.HasPrefix(string(run.ID), name) {
			matches = append(matches, run)
		}
	}
	switch len(matches) {
	case 0:
		return api.Run{}, app.UsageErrorf("there is no run %s%s; tierlab results lists them%s",
			wording.Excerpt(name), wording.Suggest(name, labs), app.SudoHint())
	case 1:
		return matches[0], nil
	default:
		return api.Run{}, app.UsageErrorf("%s could mean %d runs, such as %s and %s",
			wording.Excerpt(name), len(matches), matches[0].ID, matches[1].ID)
	}
}

// withRun returns the RunE of a command whose argument is a RUN.
func (c commands) withRun(work func(context.Context, api.Client, api.Run) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		ctx, stop := app.Interruptible(command.Context())
		defer stop()
		return c.WithClient(ctx, func(client api.Client) error {
			run, err := findRun(ctx, client, args[0])
			if err != nil {
				return err
			}
			return work(ctx, client, run)
		})
	}
}

// resultsFolderFor opens the folder for a stored run. Incomplete results of that same run are replaced without --force.
func (c commands) resultsFolderFor(run api.Run) (*resultsFolder, error) {
	dir := c.Settings.GetString("out")
	force := c.Settings.GetBool("force")
	if dir != "" && !force {
		earlier, err := resultsfile.Read(filepath.Join(dir, folder.Results))
		force = err == nil && earlier.Error != "" && earlier.Started.Equal(run.Started)
	}
	return openResultsFolder(dir, run.Study, force)
}

func (c commands) resumeRun(ctx context.Context, client api.Client, run api.Run) error {
	var out *resultsFolder
	if !c.Settings.GetBool("detach") {
		var err error
		if out, err = c.resultsFolderFor(run); err != nil {
			return err
		}
		defer out.made.RemoveEmpty()
	}
	started, err := client.Resume(context.WithoutCancel(ctx), run.ID)
	switch {
	case err != nil:
		return err
	case out == nil:
		c.noticeUnusedOut()
		return c.printDetached(started)
	}
	c.Notice("lab %s: %d of %d trials are done", started.Lab, run.Done, run.Trials)
	return c.finishRun(ctx, client, started, out)
}

func (c commands) attachRun(ctx context.Context, client api.Client, run api.Run) error {
	out, err := c.resultsFolderFor(run)
	if err != nil {
		return err
	}
	defer out.made.RemoveEmpty()
	err = client.Follow(ctx, run.ID, api.Watcher, func(message string) { c.Notice("%s", message) })
	if ctx.Err() != nil {
		return fmt.Errorf("detached; the study goes on, and tierlab down %s would end it", run.Lab)
	} else if err != nil {
		return err
	}
	file, err := client.Results(ctx, run.ID)
	if err != nil {
		return err
	}
	return errors.Join(c.saveAndPrint(ctx, client, run.ID, file, out), failuresError(file))
}

func (c commands) fetchRun(ctx context.Context, client api.Client, run api.Run) error {
	out, err := c.resultsFolderFor(run)
	if err != nil {
		return err
	}
	defer out.made.RemoveEmpty()
	file, err := client.Results(ctx, run.ID)
	if err != nil {
		return err
	}
	if file.Error != "" {
		c.Notice("%d of %d trials are done: %s", run.Done, run.Trials, file.Error)
	}
	return c.saveAndPrint(ctx, client, run.ID, file, out)
}

func (c commands) listRuns(command *cobra.Command, _ []string) error {
	var runs []api.Run
	err := c.WithClient(command.Context(), func(client api.Client) (err error) {
		runs, err = client.Runs(command.Context())
		return err
	})
	if err != nil {
		return err
	}
	return c.Print(runs, func(w io.Writer) error {
		if len(runs) == 0 {
			c.Notice("no run is stored%s", app.SudoHint())
			return nil
		}
		rows := [][]string{{"RUN", "LAB", "STATE", "TRIALS", "PROTOCOLS", "RUNTIME", "ROUTERS", "STARTED"}}
		for _, r := range runs {
			rows = append(rows, []string{
				string(r.ID), r.Lab, string(r.State), fmt.Sprintf("%d/%d", r.Done, r.Trials),
				strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Protocols), "[]"), " ", ","),
				runtimeCell(r.Runtime, r.Clock), strconv.Itoa(r.Nodes), r.Started.Local().Format(time.DateTime),
			})
		}
		return report.Table(w, rows)
	})
}

func (c commands) removeRuns(command *cobra.Command, names []string) error {
	ctx := command.Context()
	removed := []bus.ID{}
	if all := c.Settings.GetBool("all"); all == (len(names) > 0) {
		return app.UsageErrorf("name the runs to remove, or add --all")
	}
	err := c.WithClient(ctx, func(client api.Client) error {
		runs, err := runsToRemove(ctx, client, names)
		for _, run := range runs {
			if failed := client.RemoveRun(ctx, run); failed != nil {
				err = errors.Join(err, failed)
			} else {
				removed = append(removed, run)
			}
		}
		return err
	})
	if err != nil && len(removed) == 0 {
		return err
	}
	text := fmt.Sprintf("removed %d run(s)\n", len(removed))
	return errors.Join(err, c.PrintText(map[string][]bus.ID{"removed": removed}, text))
}

// runsToRemove looks up all the named runs before any is removed, so that a mistyped name removes none. With no names,
// it returns every run that has no lab.
func runsToRemove(ctx context.Context, client api.Client, names []string) (ids []bus.ID, err error) {
	for _, name := range names {
		run, err := findRun(ctx, client, name)
		if err != nil {
			return nil, err
		}
		ids = append(ids, run.ID)
	}
	if len(names) > 0 {
		return slices.Compact(slices.Sorted(slices.Values(ids))), nil
	}
	runs, err := client.Runs(ctx)
	if err != nil {
		return nil, err
	}
	labs, err := client.Labs(ctx)
	for _, run := range runs {
		if err == nil && !slices.ContainsFunc(labs, func(lab api.Lab) bool { return lab.Run == run.ID }) {
			ids = append(ids, run.ID)
		}
	}
	return ids, err
}

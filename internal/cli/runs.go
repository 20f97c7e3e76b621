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
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/report/folder"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/source"
)

const runArgument = "A RUN is a run's id, the start of one, or a lab's name, which means its latest run."

func (a *app) runsCommands() []*cobra.Command {
	attach := &cobra.Command{
		Use: "attach RUN", Short: "Follow a study that is under way, and fetch its results", Long: "Follow a study, and fetch its results. Ctrl-C leaves it running.\n" + runArgument,
		Args: arguments("RUN"), RunE: a.onRun(a.attachRun),
	}
	resume := &cobra.Command{
		Use: "resume RUN", Short: "Go on with a study that ended early", Long: "Run the trials that an interrupted study has left. It keeps the finished ones.\n" + runArgument,
		Args: arguments("RUN"), RunE: a.onRun(a.resumeRun),
	}
	get := &cobra.Command{Use: "get RUN", Short: "Fetch a run's results, as far as it has come", Long: runArgument, Args: arguments("RUN"), RunE: a.onRun(a.fetch)}
	for _, command := range []*cobra.Command{attach, resume, get} {
		addResultsFlags(command.Flags())
	}
	addDetachFlag(resume.Flags())
	remove := &cobra.Command{Use: "rm RUN...", Aliases: []string{"remove"}, Short: "Remove stored runs. Folders of results stay", Long: runArgument, RunE: a.removeRuns}
	remove.Flags().Bool("all", false, "remove every run that has no lab")
	commandLineOnly(remove.Flags(), "all")
	list := &cobra.Command{Use: "ls", Aliases: []string{"list"}, Short: "List the stored runs", Args: arguments(), RunE: a.listRuns}
	stored := &cobra.Command{Use: "results", Short: "List, fetch and remove the runs that the cluster has stored", Args: arguments(), RunE: a.listRuns}
	stored.AddCommand(list, get, remove)
	return []*cobra.Command{attach, resume, stored}
}

func findRun(ctx context.Context, client api.Client, name string) (api.Run, error) {
	runs, err := client.Runs(ctx)
	if err != nil {
		return api.Run{}, err
	}
	var begun []api.Run
	var labs []string
	for _, run := range slices.Backward(runs) {
		if run.Lab == name {
			return run, nil
		}
		if labs = append(labs, run.Lab); name != "" && strings.HasPrefix(string(run.ID), name) {
			begun = append(begun, run)
		}
	}
	switch len(begun) {
	case 0:
		return api.Run{}, usageErrorf("there is no run %s%s; tierlab results lists them%s", source.Excerpt(name), source.Suggest(name, labs), sudoHint())
	case 1:
		return begun[0], nil
	default:
		return api.Run{}, usageErrorf("%s could mean %d runs, such as %s and %s", source.Excerpt(name), len(begun), begun[0].ID, begun[1].ID)
	}
}

func (a *app) onRun(work func(context.Context, api.Client, api.Run) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		ctx, stop := interruptible(command.Context())
		defer stop()
		return a.connected(ctx, func(client api.Client) error {
			run, err := findRun(ctx, client, args[0])
			if err != nil {
				return err
			}
			return work(ctx, client, run)
		})
	}
}

// outputFor opens a run's folder. What the same run wrote there before its end may be replaced.
func (a *app) outputFor(run api.Run) (*output, error) {
	dir, force := a.settings.GetString("out"), a.settings.GetBool("force")
	if dir != "" && !force {
		earlier, err := results.Read(filepath.Join(dir, folder.Results))
		force = err == nil && earlier.Error != "" && earlier.Started.Equal(run.Started)
	}
	return openOutput(dir, run.Study, force)
}

func (a *app) resumeRun(ctx context.Context, client api.Client, run api.Run) error {
	var out *output
	if !a.settings.GetBool("detach") {
		var err error
		if out, err = a.outputFor(run); err != nil {
			return err
		}
		defer out.discardIfUnused()
	}
	started, err := client.Resume(context.WithoutCancel(ctx), run.ID)
	switch {
	case err != nil:
		return err
	case out == nil:
		a.noticeUnusedOut()
		return a.detach(started)
	}
	a.notice("lab %s: %d of %d trials are done", started.Lab, run.Done, run.Trials)
	return a.finish(ctx, client, started, out)
}

func (a *app) attachRun(ctx context.Context, client api.Client, run api.Run) error {
	out, err := a.outputFor(run)
	if err != nil {
		return err
	}
	defer out.discardIfUnused()
	if err := client.Follow(ctx, run.ID, api.Watcher, func(message string) { a.notice("%s", message) }); ctx.Err() != nil {
		return fmt.Errorf("detached; the study goes on, and tierlab down %s would end it", run.Lab)
	} else if err != nil {
		return err
	}
	file, err := client.Results(ctx, run.ID)
	if err != nil {
		return err
	}
	return errors.Join(a.deliver(ctx, client, run.ID, file, out), failures(file))
}

func (a *app) fetch(ctx context.Context, client api.Client, run api.Run) error {
	out, err := a.outputFor(run)
	if err != nil {
		return err
	}
	defer out.discardIfUnused()
	file, err := client.Results(ctx, run.ID)
	if err != nil {
		return err
	}
	if file.Error != "" {
		a.notice("%d of %d trials are done: %s", run.Done, run.Trials, file.Error)
	}
	return a.deliver(ctx, client, run.ID, file, out)
}

func (a *app) listRuns(command *cobra.Command, _ []string) error {
	var runs []api.Run
	err := a.connected(command.Context(), func(client api.Client) (err error) {
		runs, err = client.Runs(command.Context())
		return err
	})
	if err != nil {
		return err
	}
	return present(a, runs, func(w io.Writer) error {
		if len(runs) == 0 {
			a.notice("no run is stored%s", sudoHint())
			return nil
		}
		rows := [][]string{{"RUN", "LAB", "STATE", "TRIALS", "PROTOCOLS", "RUNTIME", "ROUTERS", "STARTED"}}
		for _, r := range runs {
			rows = append(rows, []string{
				string(r.ID), r.Lab, string(r.State), fmt.Sprintf("%d/%d", r.Done, r.Trials), strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Protocols), "[]"), " ", ","),
				string(r.Runtime), strconv.Itoa(r.Nodes), r.Started.Local().Format(time.DateTime),
			})
		}
		return report.Table(w, rows)
	})
}

func (a *app) removeRuns(command *cobra.Command, names []string) error {
	ctx, removed := command.Context(), []bus.ID{}
	if all := a.settings.GetBool("all"); all == (len(names) > 0) {
		return usageErrorf("name the runs to remove, or add --all")
	}
	err := a.connected(ctx, func(client api.Client) error {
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
	return errors.Join(err, present(a, map[string][]bus.ID{"removed": removed}, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "removed %d run(s)\n", len(removed))
		return err
	}))
}

// runsToRemove finds all of the named runs first, so that a mistyped one removes none. With no name it is every run with no lab.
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

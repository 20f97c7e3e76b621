package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology/tiers"
	"github.com/tierlab/tierlab/internal/version"
)

var errInterrupted = errors.New("interrupted")

func (a *app) runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a study, or the default study on a topology",
		Long: "Run a study file. Given a topology, run the default study: start, cut a random link that\n" +
			"the graph can spare, and restore it. Print a table, and write results.json,\n" +
			"results.csv and report.html. FILE may also be a name that tierlab labs lists.",
		Args: arguments("FILE"),
		RunE: a.run,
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
	commandLineOnly(flags, "out", "force")
}

func addQueueFlag(flags *pflag.FlagSet) {
	flags.Bool("queue", false, "wait until earlier studies have ended and the lab fits")
}

func addDetachFlag(flags *pflag.FlagSet) {
	flags.BoolP("detach", "d", false, "return once the study has started; tierlab attach comes back to it")
}

func (a *app) run(command *cobra.Command, args []string) error {
	ctx, stop := interruptible(command.Context())
	defer stop()
	submission, err := a.prepare(ctx, args[0], false, a.overrides(command.Flags()))
	if err != nil {
		return err
	}
	if a.settings.GetBool("dry-run") {
		return a.dryRun(&submission.Plan)
	}
	if a.settings.GetBool("detach") {
		a.noticeUnusedOut()
		return a.submit(ctx, submission, func(_ api.Client, started api.Started) error { return a.detach(started) })
	}
	out, err := openOutput(a.settings.GetString("out"), submission.Plan.Study.Name, a.settings.GetBool("force"))
	if err != nil {
		return err
	}
	defer out.discardIfUnused()
	return a.submit(ctx, submission, func(client api.Client, started api.Started) error { return a.finish(ctx, client, started, out) })
}

func (a *app) noticeUnusedOut() {
	if dir := a.settings.GetString("out"); dir != "" {
		a.notice("with --detach nothing is written yet; give --out %s to tierlab attach", dir)
	}
}

func (a *app) detach(started api.Started) error {
	return present(a, started, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "run %s has started; follow it and fetch its results with: tierlab attach %[1]s\n", started.Run)
		return err
	})
}

// finish sees a run of the user's own to its end, and delivers its results.
func (a *app) finish(ctx context.Context, client api.Client, started api.Started, out *output) error {
	file, err := a.execute(ctx, client, started)
	if file == nil {
		if api.IsUnavailable(err) && a.isLocal() {
			a.notice("the finished trials are kept; go on with: tierlab resume %s", started.Run)
		} else if api.IsUnavailable(err) {
			a.notice("the study goes on when the cluster has a leader; come back with: tierlab attach %s", started.Run)
		}
		return err
	}
	return errors.Join(err, a.deliver(ctx, client, started.Run, file, out), failures(file))
}

// deliver writes a run's folder and prints its table. The table comes even if the folder cannot be written.
func (a *app) deliver(ctx context.Context, client api.Client, run bus.ID, file *results.File, out *output) error {
	ctx = context.WithoutCancel(ctx)
	path, unwritten := out.write(file, func(w io.Writer) error { return client.Events(ctx, run, len(file.Trials), w) })
	err := errors.Join(unwritten, present(a, file, func(w io.Writer) error { return report.Summary(w, file) }))
	switch {
	case unwritten != nil:
		a.notice("the cluster still has the results; fetch them with: tierlab results get %s --out FOLDER", run)
	case path != "":
		a.notice("wrote %s; open %s", path, filepath.Join(filepath.Dir(path), "report.html"))
	default:
		a.notice("no step has been measured, so no results were written")
	}
	if file.Error != "" && slices.ContainsFunc(file.Trials, func(t results.Trial) bool { return t.Valid }) {
		if stored, _ := findRun(ctx, client, string(run)); stored.State == api.Interrupted {
			a.notice("%d of %d trials are done; go on with: tierlab resume %s", stored.Done, stored.Trials, run)
		}
	}
	return err
}

func failures(file *results.File) error {
	if all := file.Failures(); len(all) > 0 {
		return errors.New(strings.Join(all, "\n         "))
	}
	return nil
}

// prepare reads and checks all that a lab needs, and starts nothing.
func (a *app) prepare(ctx context.Context, path string, keep bool, overrides []study.Override) (*api.Submission, error) {
	if hosts, local := a.settings.GetInt("hosts"), a.settings.GetInt("local-hosts"); hosts != 0 && local != 0 && hosts != local {
		return nil, usageErrorf("--hosts %d and --local-hosts %d disagree; give one of them", hosts, local)
	}
	type loaded struct {
		plan *study.Plan
		err  error
	}
	// Reading may wait on a terminal or a pipe, and Ctrl-C must still work.
	finished := make(chan loaded, 1)
	go func() {
		plan, err := loadPlan(path, keep, overrides)
		finished <- loaded{plan, err}
	}()
	var got loaded
	select {
	case got = <-finished:
	case <-ctx.Done():
		got.err = errInterrupted
	}
	if got.err != nil {
		return nil, got.err
	}
	submission := &api.Submission{Plan: *got.plan, Name: a.settings.GetString("name"), Keep: keep, Version: version.Version}
	submission.Queue, submission.LocalHosts = a.settings.GetBool("queue"), a.settings.GetInt("local-hosts")
	if err := submission.Check(); err != nil {
		return nil, usageErrorf("%w", err)
	}
	if submission.Plan.Study.Runtime == study.Sim || a.settings.GetBool("dry-run") {
		return submission, nil
	}
	return submission, a.checkHost(ctx, &submission.Plan.Study)
}

// submit starts a study, and goes on while it is still connected.
func (a *app) submit(ctx context.Context, submission *api.Submission, then func(api.Client, api.Started) error) error {
	if ctx.Err() != nil {
		return errInterrupted
	}
	return a.connected(ctx, func(client api.Client) error {
		if ctx.Err() != nil {
			return errInterrupted
		}
		// This call goes on through Ctrl-C, or a lab could be left that nobody knows of.
		started, err := client.Submit(context.WithoutCancel(ctx), *submission)
		if err != nil {
			return err
		}
		// A closed pipe, as after head, must not cost the results.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		a.describe(started.Lab, &submission.Plan)
		a.announcePage(ctx, client, started.Lab)
		return then(client, started)
	})
}

// execute follows a study to its end. After Ctrl-C it takes the lab down, and returns what was finished.
func (a *app) execute(ctx context.Context, client api.Client, started api.Started) (file *results.File, err error) {
	steady, takenDown := context.WithoutCancel(ctx), make(chan error, 1)
	keep := context.AfterFunc(ctx, func() {
		a.notice("interrupted: taking lab %s down", started.Lab)
		takenDown <- client.Down(steady, started.Lab)
	})
	if err = client.Follow(steady, started.Run, api.Owner, func(message string) { a.notice("%s", message) }); err == nil {
		file, err = client.Results(steady, started.Run)
	}
	if !keep() {
		if err = errors.Join(err, <-takenDown); err == nil && file.Error == "" {
			err = errInterrupted
		}
	}
	return file, err
}

func (a *app) describe(lab string, plan *study.Plan) {
	for _, notice := range plan.Input.Notices {
		a.notice("%s: %s", plan.Input.File, notice)
	}
	g := plan.Lab.Present()
	counts := strings.ReplaceAll(strings.Trim(fmt.Sprint(tiers.Counts(g)), "[]"), " ", ", ")
	a.notice("lab %s: %d routers and %d links, in tiers of %s (core: %s)%s", lab, len(g.Nodes), len(g.Links), counts, plan.Input.Core, withStations(len(g.Stations)))
}

package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/builtin"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/validate"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

var errInterrupted = errors.New("interrupted")

// prepareSubmission loads a study and checks that this host can run it, and starts nothing. With keep, the lab is to
// stay up after its last step.
func (c commands) prepareSubmission(
	ctx context.Context, path string, keep bool, overrides []load.Override,
) (*api.Submission, error) {
	hosts, local := c.Settings.GetInt("hosts"), c.Settings.GetInt("local-hosts")
	if hosts != 0 && local != 0 && hosts != local {
		return nil, app.UsageErrorf("--hosts %d and --local-hosts %d disagree; give one of them", hosts, local)
	}
	preferred := builtin.Study
	if keep {
		preferred = builtin.Topology // a lab that stays runs no steps
	}
	plan, err := loadInterruptibly(ctx, path, preferred, overrides)
	if err != nil {
		return nil, err
	}
	submission := &api.Submission{
		Plan:       *plan,
		Name:       c.Settings.GetString("name"),
		Keep:       keep,
		Version:    version.Version,
		Queue:      c.Settings.GetBool("queue"),
		LocalHosts: local,
	}
	if err := submission.Check(); err != nil {
		return nil, app.UsageErrorf("%w", err)
	}
	if err := validate.Plan(&submission.Plan); err != nil {
		return nil, app.UsageErrorf("%w", err)
	}
	if submission.Plan.Study.Runtime.Simulated() || c.Settings.GetBool("dry-run") {
		return submission, nil
	}
	return submission, c.checkHost(ctx, &submission.Plan.Study)
}

// loadInterruptibly returns at Ctrl-C, even if the file is a terminal or a pipe whose read blocks.
func loadInterruptibly(
	ctx context.Context, path string, preferred builtin.Kind, overrides []load.Override,
) (*study.Plan, error) {
	type result struct {
		plan *study.Plan
		err  error
	}
	finished := make(chan result, 1)
	go func() {
		plan, err := builtin.LoadPlan(path, preferred, overrides)
		finished <- result{plan, err}
	}()
	select {
	case loaded := <-finished:
		return loaded.plan, loaded.err
	case <-ctx.Done():
		return nil, errInterrupted
	}
}

// submit starts a study, and calls then while the connection to the cluster is still open.
func (c commands) submit(
	ctx context.Context, submission *api.Submission, then func(api.Client, api.Started) error,
) error {
	if ctx.Err() != nil {
		return errInterrupted
	}
	return c.WithClient(ctx, func(client api.Client) error {
		if ctx.Err() != nil {
			return errInterrupted
		}
		// Ctrl-C must not cancel this call: the lab could start, and we would not have its name to take it down.
		started, err := client.Submit(context.WithoutCancel(ctx), *submission)
		if err != nil {
			return err
		}
		// Survive a closed pipe, as in tierlab run | head, so that the results are still written.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		c.announceLab(started.Lab, &submission.Plan)
		c.announcePage(ctx, client, started.Lab)
		return then(client, started)
	})
}

// followRun follows a study to its end, and returns its results. After Ctrl-C it takes the lab down, and returns the
// trials that had finished.
func (c commands) followRun(
	ctx context.Context, client api.Client, started api.Started,
) (file *results.File, err error) {
	uninterrupted := context.WithoutCancel(ctx)
	takenDown := make(chan error, 1)
	stopWatching := context.AfterFunc(ctx, func() {
		c.Notice("interrupted: taking lab %s down", started.Lab)
		takenDown <- client.Down(uninterrupted, started.Lab)
	})
	err = client.Follow(uninterrupted, started.Run, api.Owner, func(message string) { c.Notice("%s", message) })
	if err == nil {
		file, err = client.Results(uninterrupted, started.Run)
	}
	if interrupted := !stopWatching(); interrupted {
		err = errors.Join(err, <-takenDown)
		if err == nil && file.Error == "" {
			err = errInterrupted
		}
	}
	return file, err
}

func (c commands) announceLab(lab string, plan *study.Plan) {
	for _, notice := range plan.Input.Notices {
		c.Notice("%s: %s", plan.Input.File, notice)
	}
	g := plan.Lab.Present()
	counts := joinWithCommas(tiers.Counts(g))
	c.Notice("lab %s: %d routers and %d links, in tiers of %s (core: %s)%s",
		lab, len(g.Nodes), len(g.Links), counts, plan.Input.Core, stationsSuffix(len(g.Stations)))
}

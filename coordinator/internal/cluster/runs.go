package cluster

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
)

func (c *Cluster) storedRun(id bus.ID) (stored state.Run, err error) {
	c.store.View(func(s *state.State) { stored = s.Runs[id] })
	if stored.ID == "" {
		err = api.Errorf(api.NotFound, "there is no run %s; tierlab results lists them", wording.Excerpt(string(id)))
	}
	return stored, err
}

// Runs lists the runs, oldest first.
func (c *Cluster) Runs() []api.Run {
	runs := []api.Run{}
	for _, stored := range c.snapshot().Runs {
		h := stored.Header
		_, done := stored.Attempts()
		r := api.Run{
			ID:        stored.ID,
			Lab:       stored.Lab,
			Study:     h.Study.Name,
			State:     api.Finished,
			Error:     h.Error,
			Runtime:   h.Runtime,
			Clock:     h.Study.ClockMark(),
			Protocols: h.Study.Protocols,
			Nodes:     h.Lab.Nodes,
			Done:      len(done),
			Trials:    stored.Slots,
			Started:   h.Started,
			Ended:     stored.Ended,
		}
		switch {
		case stored.Ended.IsZero():
			r.State = api.UnderWay
		case stored.Unfinished != nil:
			r.State = api.Interrupted
		case h.Error != "":
			r.State = api.Aborted
		}
		runs = append(runs, r)
	}
	slices.SortFunc(runs, func(a, b api.Run) int {
		return cmp.Or(a.Started.Compare(b.Started), cmp.Compare(a.ID, b.ID))
	})
	return runs
}

// Results returns a run's results so far.
func (c *Cluster) Results(id bus.ID) (*results.File, error) {
	stored, err := c.storedRun(id)
	if err != nil {
		return nil, err
	}
	file, err := stored.Results()
	if err == nil && stored.Ended.IsZero() {
		file.Error = "the study is still under way"
	}
	return file, err
}

// Events returns a function that writes the event logs of a run's first trials. For a log that no coordinator has, it
// writes one line that says so.
func (c *Cluster) Events(id bus.ID, trials int) (func(context.Context, io.Writer) error, error) {
	stored, err := c.storedRun(id)
	return func(ctx context.Context, w io.Writer) error {
		attempts := map[study.Slot]int{}
		wait := 10 * time.Second
		for _, t := range stored.Trials[:min(max(trials, 0), len(stored.Trials))] {
			attempts[t.Slot]++
			var log io.Reader
			if t.Logged {
				if data, err := archive.Get(ctx, c.conn, id, t.Deployment, wait); err != nil {
					wait = 500 * time.Millisecond // if one log is missing, others probably are too
				} else if log, err = gzip.NewReader(bytes.NewReader(data)); err != nil {
					return err
				}
			}
			if log == nil {
				log = bytes.NewReader(archive.Missing(archive.Line{
					Protocol:  t.Slot.Protocol,
					Trial:     t.Slot.Trial,
					Attempt:   attempts[t.Slot],
					Sweep:     t.Sweep,
					Simulated: stored.Header.Simulated,
					Clock:     stored.Header.Study.ClockMark(),
				}))
			}
			if _, err := io.Copy(w, log); err != nil || ctx.Err() != nil {
				return cmp.Or(err, context.Cause(ctx))
			}
		}
		return nil
	}, err
}

// RemoveRun removes a run that has no lab, with its results.
func (c *Cluster) RemoveRun(ctx context.Context, id bus.ID) error {
	if _, err := c.storedRun(id); err != nil {
		return err
	}
	if lab, held := c.snapshot().LabOf(id); held {
		return api.Errorf(api.BadInput, "run %s still has its lab; first run tierlab down %s", id, lab.Name)
	}
	if err := c.commit(state.Change{DropRun: id}); err != nil {
		return err
	}
	if err := archive.Drop(ctx, c.conn, id); err != nil {
		slog.Warn("removing a run's events", "run", id, "error", err)
	}
	return nil
}

package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/stored"
)

// A RunState says how far a run has come.
type RunState string

// A run that is Interrupted can resume.
const (
	UnderWay    RunState = "running"
	Finished    RunState = "finished"
	Interrupted RunState = "interrupted"
	Aborted     RunState = "failed"
)

// A Run is one line of the list of runs.
type Run struct {
	ID      bus.ID        `json:"run"`
	Lab     string        `json:"lab"`
	Study   string        `json:"study"`
	State   RunState      `json:"state"`
	Error   string        `json:"error,omitempty"`
	Runtime runtimes.Name `json:"runtime"`
	// Clock is set for real routers on the virtual clock.
	Clock     study.Clock     `json:"clock,omitempty"`
	Protocols []protocol.Name `json:"protocols"`
	Nodes     int             `json:"nodes"`
	// Done counts the trials that need no other attempt, out of Trials.
	Done    int       `json:"done"`
	Trials  int       `json:"trials"`
	Started time.Time `json:"started"`
	Ended   time.Time `json:"ended,omitzero"`
}

func runPath(run bus.ID) string { return "/v1/runs/" + url.PathEscape(string(run)) }

// Submit starts a study.
func (c Client) Submit(ctx context.Context, s Submission) (Started, error) {
	s.ID = bus.NewID()
	body, err := json.Marshal(s)
	if err != nil {
		return Started{}, err
	}
	return call[Started](ctx, c, http.MethodPost, "/v1/runs", body)
}

// Resume takes up a run that ended early.
func (c Client) Resume(ctx context.Context, run bus.ID) (Started, error) {
	return call[Started](ctx, c, http.MethodPost, runPath(run)+"/resume", nil)
}

// A Role says whether a run counts as abandoned when its follower goes.
type Role string

// The roles.
const (
	Owner   Role = "owner"
	Watcher Role = "watcher"
)

// Follow passes on a run's progress until it has ended, through any change of leader.
func (c Client) Follow(ctx context.Context, run bus.ID, role Role, show func(string)) error {
	cursor := ""
	for {
		query := url.Values{"after": {cursor}, "role": {string(role)}}
		response, err := c.send(ctx, http.MethodGet, runPath(run)+"/progress?"+query.Encode(), nil, nil)
		if err != nil {
			return fmt.Errorf("lost the coordinator during the study: %w", err)
		}
		var p Progress
		lines := json.NewDecoder(response.Body)
		for lines.Decode(&p) == nil && !p.Done && p.Error == "" {
			if p.Message != "" {
				cursor = p.Cursor
				show(p.Message)
			}
			p = Progress{}
		}
		_ = response.Body.Close() // it was only read
		switch {
		case p.Error != "":
			return errors.New(p.Error)
		case p.Done:
			return nil
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// Runs lists the stored runs, oldest first.
func (c Client) Runs(ctx context.Context) ([]Run, error) {
	return call[[]Run](ctx, c, http.MethodGet, "/v1/runs", nil)
}

// Results fetches a run's results.
func (c Client) Results(ctx context.Context, run bus.ID) (*results.File, error) {
	data, err := call[json.RawMessage](ctx, c, http.MethodGet, runPath(run)+"/results", nil)
	if err != nil {
		return nil, err
	}
	var file results.File
	if err := stored.Unmarshal(data, results.Format, &file); err != nil {
		return nil, fmt.Errorf("reading the results file of run %s: %w", run, err)
	}
	return &file, nil
}

// Events copies the events of a run's first trials, as lines of JSON.
func (c Client) Events(ctx context.Context, run bus.ID, trials int, to io.Writer) error {
	response, err := c.send(ctx, http.MethodGet, fmt.Sprint(runPath(run), "/events?trials=", trials), nil, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(to, response.Body)
	return err
}

// RemoveRun removes a run that has ended, with its results.
func (c Client) RemoveRun(ctx context.Context, run bus.ID) error {
	_, err := call[bus.None](ctx, c, http.MethodDelete, runPath(run), nil)
	return err
}

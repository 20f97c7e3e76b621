package archive

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

// A Key names one trial's log.
type Key struct {
	Run        bus.ID `json:"run"`
	Deployment bus.ID `json:"deployment"`
}

// Keys returns the logs that the state's trials have.
func Keys(s *state.State) (keys []Key) {
	for _, id := range slices.Sorted(maps.Keys(s.Runs)) {
		for _, trial := range s.Runs[id].Trials {
			if trial.Logged {
				keys = append(keys, Key{Run: id, Deployment: trial.Deployment})
			}
		}
	}
	return keys
}

// Path returns the log's file under a coordinator's folder.
func (k Key) Path(dir string) string {
	return filepath.Join(dir, "events", string(k.Run), string(k.Deployment)+".jsonl.gz")
}

// Save stores a log under a coordinator's folder.
func (k Key) Save(dir string, log []byte) error {
	if err := errors.Join(k.Run.Check(), k.Deployment.Check()); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(k.Path(dir)), 0o700); err != nil {
		return err
	}
	return statedir.WriteFile(k.Path(dir), log, 0o600)
}

// Fetch asks the coordinators for each log, and calls take with it. It returns the number of logs that no coordinator
// had.
func Fetch(ctx context.Context, conn *nats.Conn, keys []Key, take func(Key, []byte) error) (missing int, err error) {
	const longWait, shortWait = 10 * time.Second, time.Second
	wait := longWait
	for _, key := range keys {
		log, err := Get(ctx, conn, key.Run, key.Deployment, wait)
		if ctx.Err() != nil {
			return missing, context.Cause(ctx)
		}
		if err != nil {
			missing++
			wait = shortWait // if one log is missing, others probably are too
			continue
		}
		wait = longWait
		if err := take(key, log); err != nil {
			return missing, err
		}
	}
	return missing, nil
}

// Backfill copies the logs that a coordinator lacks, because it was down or had not joined. So they outlive the
// coordinators that first had them.
func Backfill(ctx context.Context, dir string, conn *nats.Conn, wanted func() []Key) {
	lacking := slices.DeleteFunc(wanted(), func(key Key) bool {
		_, err := os.Stat(key.Path(dir))
		return err == nil
	})
	_, err := Fetch(ctx, conn, lacking, func(key Key, log []byte) error {
		if !slices.Contains(wanted(), key) {
			return nil // its run has just been removed
		}
		return key.Save(dir, log)
	})
	if err != nil && ctx.Err() == nil {
		slog.Warn("copying event logs", "error", err)
	}
}

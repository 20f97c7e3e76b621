package local

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/support/stored"
)

// A record is the content of cluster.json, which says where the cluster listens. A cluster removes it as it ends, so a
// record with no cluster means a crash.
type record struct {
	Format int `json:"format"`
	settings.Endpoints
	PID   int  `json:"pid"`
	Ready bool `json:"ready"`
	// Transient says that a command started the cluster, and so may end it.
	Transient bool `json:"transient"`
}

func decodeRecord(dir string) (r record, err error) {
	path := filepath.Join(dir, recordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return r, err
	}
	if err := stored.Unmarshal(data, recordFormat, &r); err != nil {
		return r, fmt.Errorf("reading %s: %w", path, err)
	}
	return r, nil
}

// refuseNewer fails if a newer tierlab wrote the record, even if that cluster has crashed: only its own version knows
// what it left behind.
func refuseNewer(dir string) error {
	if _, err := decodeRecord(dir); stored.IsNewer(err) {
		return err
	}
	return nil
}

// readRecord is decodeRecord with the tokens, which are kept in files of their own.
func readRecord(dir string) (r record, err error) {
	if r, err = decodeRecord(dir); err == nil {
		err = r.EnsureTokens(filepath.Join(dir, settings.CoordinatorDir))
	}
	return r, err
}

// Exists reports whether a cluster runs in the state folder, or crashed there.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, recordFile))
	return err == nil
}

// Endpoints returns where the coordinator in the state folder listens.
func Endpoints(dir string) (settings.Endpoints, error) {
	r, err := readRecord(dir)
	if stored.IsNewer(err) {
		return settings.Endpoints{}, err
	}
	if err != nil || !alive(dir) {
		return settings.Endpoints{}, fmt.Errorf("no coordinator runs in %s", dir)
	}
	return r.Endpoints, nil
}

// Served reports whether a coordinator that an operator started runs in the state folder.
func Served(dir string) bool {
	r, err := readRecord(dir)
	return err == nil && !r.Transient && alive(dir)
}

func alive(dir string) bool {
	lock, err := statedir.Lock(filepath.Join(dir, aliveLock), statedir.TryShared)
	if err == nil {
		_ = lock.Close() // it was only a test
	}
	return errors.Is(err, statedir.ErrHeld)
}

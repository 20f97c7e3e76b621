package state

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/results"
)

// Packed is a trial as compressed JSON.
type Packed []byte

// Pack compresses a trial.
func Pack(trial results.Trial) (Packed, error) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if err := errors.Join(json.NewEncoder(w).Encode(trial), w.Close()); err != nil {
		return nil, fmt.Errorf("packing a trial: %w", err)
	}
	return packed.Bytes(), nil
}

func (r *Run) record(record Record) {
	r.Trials = append(slices.Clip(r.Trials), record.Trial)
	if !slices.ContainsFunc(r.Header.Hosts, func(h results.Host) bool { return h.Name == record.Host.Name }) {
		r.Header.Hosts = append(slices.Clip(r.Header.Hosts), record.Host)
	}
}

// Results returns the run's results so far.
func (r Run) Results() (*results.File, error) {
	file := r.Header
	file.Trials = make([]results.Trial, len(r.Trials))
	for i, packed := range r.Trials {
		reader, err := gzip.NewReader(bytes.NewReader(packed))
		if err == nil {
			err = json.NewDecoder(reader).Decode(&file.Trials[i])
		}
		if err != nil {
			return nil, fmt.Errorf("unpacking trial %d of run %s: %w", i+1, r.ID, err)
		}
	}
	return &file, nil
}

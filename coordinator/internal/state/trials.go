package state

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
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

// Unpack is the inverse of Pack.
func (p Packed) Unpack() (trial results.Trial, err error) {
	reader, err := gzip.NewReader(bytes.NewReader(p))
	if err == nil {
		err = json.NewDecoder(reader).Decode(&trial)
	}
	return trial, err
}

// A Trial is one attempt at a slot.
type Trial struct {
	Slot       study.Slot `json:"slot"`
	Deployment bus.ID     `json:"deployment"`
	// Sweep is the value of the slot's point.
	Sweep string `json:"sweep,omitempty"`
	// Done says that the slot needs no other attempt.
	Done bool `json:"done"`
	// Logged says that the trial's events are in the archive.
	Logged bool   `json:"logged,omitempty"`
	Result Packed `json:"result"`
}

func (r *Run) record(record Record) {
	r.Trials = append(slices.Clip(r.Trials), record.Trial)
	r.Ended = record.UpAt
	// A study that outlives an upgrade names both versions, of the coordinator and of each host.
	known := r.Header.Versions["coordinator"]
	if record.Version != "" && known != "" && !slices.Contains(strings.Split(known, ", "), record.Version) {
		r.Header.Versions = maps.Clone(r.Header.Versions)
		r.Header.Versions["coordinator"] = known + ", " + record.Version
	}
	for _, host := range record.Hosts {
		if !slices.ContainsFunc(r.Header.Hosts, func(h results.Host) bool { return reflect.DeepEqual(h, host) }) {
			r.Header.Hosts = append(slices.Clip(r.Header.Hosts), host)
		}
	}
}

// Attempts returns how often each slot has been tried, and which are done.
func (r Run) Attempts() (attempts map[study.Slot]int, done map[study.Slot]bool) {
	attempts, done = map[study.Slot]int{}, map[study.Slot]bool{}
	for _, t := range r.Trials {
		attempts[t.Slot]++
		if t.Done {
			done[t.Slot] = true
		}
	}
	return attempts, done
}

// Results returns the run's results so far.
func (r Run) Results() (*results.File, error) {
	file := r.Header
	file.Trials = make([]results.Trial, len(r.Trials))
	attempts, _ := r.Attempts()
	for i, t := range r.Trials {
		var err error
		if file.Trials[i], err = t.Result.Unpack(); err != nil {
			return nil, fmt.Errorf("unpacking trial %d of run %s: %w", i+1, r.ID, err)
		}
		file.Trials[i].Superseded = file.Trials[i].Attempt < attempts[t.Slot]
	}
	return &file, nil
}

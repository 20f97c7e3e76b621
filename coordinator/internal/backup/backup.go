// Package backup is the file that holds a cluster's whole state: a line that names its format, and
// then the state and the trials' event logs as JSON in gzip, whose checksum shows damage.
package backup

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/support/stored"
)

const (
	format = 1
	title  = "tierlab backup, format %d, state %d\n"
)

// A Backup is a cluster at one instant.
type Backup struct {
	Taken time.Time    `json:"taken"`
	Term  uint64       `json:"term"`
	State *state.State `json:"state"`
}

// A Take is called with one event log at a time, since together they may be far larger than memory.
type Take = func(archive.Key, []byte) error

type log struct {
	archive.Key
	// Format is that of the log in Data.
	Format int    `json:"format"`
	Data   []byte `json:"data"`
}

// Write writes the backup's file, with the event logs that logs gives it.
func (b Backup) Write(w io.Writer, logs func(Take) error) error {
	if _, err := fmt.Fprintf(w, title, format, state.Format); err != nil {
		return err
	}
	packer := gzip.NewWriter(w)
	encoder := json.NewEncoder(packer)
	if err := encoder.Encode(b); err != nil {
		return err
	}
	err := logs(func(key archive.Key, data []byte) error { return encoder.Encode(log{key, archive.Format, data}) })
	if err != nil {
		return err
	}
	return packer.Close()
}

// Read reads a backup file, and refuses one that is damaged or cut short. It may have called take before it finds that
// out.
func Read(r io.Reader, take Take) (Backup, error) {
	buffered := bufio.NewReader(r)
	line, _ := buffered.ReadSlice('\n') // a line that is cut short or too long is no title
	var fileFormat, stateFormat int
	if _, err := fmt.Sscanf(string(line), title, &fileFormat, &stateFormat); err != nil {
		return Backup{}, errors.New("this is not a tierlab backup")
	}
	if fileFormat != format || stateFormat != state.Format {
		return Backup{}, fmt.Errorf("the backup has format %d and state %d, and this version of tierlab reads format "+
			"%d and state %d; use the version that wrote it",
			fileFormat, stateFormat, format, state.Format)
	}
	unpacker, err := gzip.NewReader(buffered)
	if err != nil {
		return Backup{}, damaged(err)
	}
	b := Backup{State: state.New()}
	decoder := json.NewDecoder(unpacker)
	if err := decoder.Decode(&b); err != nil {
		return Backup{}, damaged(err)
	}
	if b.State == nil || b.Taken.IsZero() {
		return Backup{}, damaged(errors.New("it holds no state"))
	}
	for {
		var next log
		if err = decoder.Decode(&next); errors.Is(err, io.EOF) { // which gzip gives only if its checksum holds
			return b, nil
		}
		if err == nil {
			err = errors.Join(next.Run.Check(), next.Deployment.Check())
		}
		if err != nil {
			return Backup{}, damaged(err)
		}
		if err := stored.Check(next.Format, archive.Format); err != nil {
			return Backup{}, fmt.Errorf("reading an event log of run %s: %w", next.Run, err)
		}
		if err := take(next.Key, next.Data); err != nil {
			return Backup{}, err
		}
	}
}

func damaged(err error) error { return fmt.Errorf("the backup is damaged: %w", err) }

// NextTerm returns a raft term above any that the cluster has reached since the backup, also if it was restored from
// it before. Agents refuse commands from an earlier term than they have seen, and an election takes about a second.
func (b Backup) NextTerm(now time.Time) uint64 {
	const margin = 1 << 20
	return b.Term + margin + 2*uint64(max(now.Sub(b.Taken), 0)/time.Second)
}

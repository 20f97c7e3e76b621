package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/tierlab/tierlab/coordinator/internal/state"
)

// Exists reports whether a folder holds a store.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, logFile))
	return err == nil
}

// Salvage reads the state and the term from the folder of a member that is stopped, and needs no majority.
// The state may lack the group's last changes, or have some that it never acknowledged.
func Salvage(dir string) (_ *state.State, term uint64, err error) {
	s, err := openFiles(dir, "")
	if err != nil {
		return nil, 0, err
	}
	defer s.log.Close()
	s.fsm.onAccess = func(state.Access) {}
	next, err := s.restoreLatest()
	if err != nil {
		return nil, 0, err
	}
	last, err := s.log.LastIndex()
	if err != nil {
		return nil, 0, err
	}
	if last == 0 && next == 1 {
		return nil, 0, errors.New("this coordinator never received the cluster's state")
	}
	for ; next <= last; next++ {
		var entry raft.Log
		if err := s.log.GetLog(next, &entry); err != nil {
			return nil, 0, fmt.Errorf("reading raft entry %d: %w", next, err)
		}
		if entry.Type == raft.LogCommand {
			s.fsm.Apply(&entry) // a change that was refused then is refused now
		}
	}
	term, err = s.log.GetUint64(termKey)
	return s.fsm.state, term, err
}

// restoreLatest loads the latest snapshot, if any, and returns the index of the first entry that it lacks.
func (s *Store) restoreLatest() (uint64, error) {
	all, err := s.snapshots.List()
	if err != nil || len(all) == 0 {
		return 1, err
	}
	meta, content, err := s.snapshots.Open(all[0].ID)
	if err != nil {
		return 0, fmt.Errorf("reading a snapshot: %w", err)
	}
	defer content.Close()
	return meta.Index + 1, s.fsm.Restore(content)
}

package store

import (
	"encoding/json"
	"errors"
	"log/slog"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/tierlab/tierlab/coordinator/internal/state"
)

var accessKey = []byte("tierlab-access")

// Access returns the members as this one last knew them. It is kept beside the log, because a member
// that restarts replays nothing until there is a leader, and must not admit a revoked one meanwhile.
func (s *Store) Access() state.Access {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.access
}

func (s *Store) loadAccess() error {
	data, err := s.log.Get(accessKey)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return json.Unmarshal(data, &s.access)
}

func (s *Store) saveAccess(access state.Access) {
	if access.Revision <= s.Access().Revision {
		return
	}
	data, err := json.Marshal(access)
	if err == nil {
		err = s.log.Set(accessKey, data)
	}
	if err != nil {
		slog.Error("saving the list of members", "error", err)
	}
	s.updateAndNotify(func() { s.access = access })
}

package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/support/stored"
)

// A fsm is the state as a raft.FSM.
type fsm struct {
	mu    sync.RWMutex
	state *state.State
	// onAccess is told of the members whenever they may have changed.
	onAccess func(state.Access)
}

func (m *fsm) Apply(entry *raft.Log) any {
	var change state.Change
	if err := json.Unmarshal(entry.Data, &change); err != nil {
		return fmt.Errorf("decoding raft entry %d: %w", entry.Index, err)
	}
	m.mu.Lock()
	err := m.state.Apply(change)
	access := m.state.Access
	m.mu.Unlock()
	m.onAccess(access)
	return err
}

type snapshot struct {
	Format int          `json:"format"`
	State  *state.State `json:"state"`
}

func (m *fsm) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return snapshot{state.Format, m.state.Clone()}, nil
}

func (m *fsm) Restore(r io.ReadCloser) error {
	read := snapshot{State: state.New()}
	data, err := io.ReadAll(r)
	if err == nil {
		err = stored.Unmarshal(data, state.Format, &read)
	}
	if err != nil {
		return fmt.Errorf("reading a snapshot: %w", err)
	}
	m.onAccess(read.State.Access)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state = read.State
	return nil
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if err := json.NewEncoder(sink).Encode(s); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (snapshot) Release() {}

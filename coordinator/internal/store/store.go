// Package store keeps the cluster's state in hashicorp/raft, on disk.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/tierlab/tierlab/coordinator/internal/state"
)

const (
	// StandaloneName is the name of the coordinator in a group of one that has no authority.
	StandaloneName = "coordinator-1"
	logFile        = "raft.db"
	commitTimeout  = 30 * time.Second
)

// ErrNotLeader means that this member does not lead. A change that was under way when it lost the lead may still take
// effect.
var ErrNotLeader = errors.New("this coordinator is not the leader")

var (
	formatKey = []byte("tierlab-format")
	// termKey is where raft stores its term. Raft has no call to set that, so Bootstrap writes it directly.
	termKey = []byte("CurrentTerm")
)

// A Store is one member of a raft group.
type Store struct {
	name      string
	raft      *raft.Raft
	log       *raftboltdb.BoltStore
	snapshots raft.SnapshotStore
	fsm       *fsm
	closing   chan struct{}
	watching  sync.WaitGroup

	mu sync.Mutex
	// changed is closed, and replaced, when the leader or the access changes.
	changed chan struct{}
	// leading lasts while this member leads, from when it has applied every earlier entry.
	leading context.Context
	term    uint64
	access  state.Access
}

// Open opens or creates a group of one in dir, and returns once it leads and has replayed its log.
func Open(ctx context.Context, dir string) (*Store, error) {
	s, err := openFiles(dir, StandaloneName)
	if err != nil {
		return nil, err
	}
	// A group of one waits for nobody, so it can elect itself at once.
	config := s.config(20 * time.Millisecond)
	// With no peers there is no need for a port, which every local user could reach.
	address, transport := raft.NewInmemTransport(StandaloneName)
	members := raft.Configuration{Servers: []raft.Server{{ID: StandaloneName, Address: address}}}
	err = raft.BootstrapCluster(config, s.log, s.log, s.snapshots, transport, members)
	if err == nil || errors.Is(err, raft.ErrCantBootstrap) {
		err = s.start(config, transport)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting raft in %s: %w", dir, err), s.log.Close())
	}
	if _, err := s.Lead(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func openFiles(dir, name string) (*Store, error) {
	log, err := raftboltdb.NewBoltStore(filepath.Join(dir, logFile))
	if err != nil {
		return nil, fmt.Errorf("opening the raft log in %s: %w", dir, err)
	}
	ended, end := context.WithCancelCause(context.Background())
	end(ErrNotLeader)
	s := &Store{name: name, log: log, closing: make(chan struct{}), changed: make(chan struct{}), leading: ended}
	s.fsm = &fsm{state: state.New(), onAccess: s.saveAccess}
	if err = s.checkFormat(); err == nil {
		err = s.loadAccess()
	}
	if err == nil {
		s.snapshots, err = raft.NewFileSnapshotStoreWithLogger(dir, 2, logger())
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the state in %s: %w", dir, err), log.Close())
	}
	return s, nil
}

func (s *Store) checkFormat() error {
	switch format, err := s.log.GetUint64(formatKey); {
	case errors.Is(err, raftboltdb.ErrKeyNotFound):
		return s.log.SetUint64(formatKey, state.Format)
	case err != nil:
		return err
	case format != state.Format:
		return fmt.Errorf("the state has format %d, and this version of tierlab reads format %d; "+
			"use the version that wrote it", format, state.Format)
	}
	return nil
}

func (s *Store) config(election time.Duration) *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(s.name)
	config.Logger = logger()
	config.HeartbeatTimeout = election
	config.ElectionTimeout = election
	config.LeaderLeaseTimeout = election
	// Entries hold whole topologies, so the log is kept short and is sent in small batches.
	config.SnapshotThreshold = 256
	config.TrailingLogs = 64
	config.SnapshotInterval = 30 * time.Second
	config.MaxAppendEntries = 8
	// Close is what stops raft, also in a member that was removed.
	config.ShutdownOnRemove = false
	return config
}

func (s *Store) start(config *raft.Config, transport raft.Transport) (err error) {
	if s.raft, err = raft.NewRaft(config, s.fsm, s.log, s.log, s.snapshots, transport); err != nil {
		return err
	}
	s.watching.Go(s.watchLeaders)
	s.watching.Go(s.watchOwnLead)
	return nil
}

// Commit returns once a change is on a majority's disks, and applied here.
func (s *Store) Commit(change state.Change) error {
	if s.leadingContext().Err() != nil {
		return ErrNotLeader
	}
	data, err := json.Marshal(change)
	if err != nil {
		return fmt.Errorf("encoding a change: %w", err)
	}
	future := s.raft.Apply(data, commitTimeout)
	if err := await("committing to raft", future); err != nil {
		return err
	}
	err, _ = future.Response().(error)
	return err
}

// await waits for raft, and turns every error that means a lost lead into ErrNotLeader.
func await(doing string, future raft.Future) error {
	err := future.Error()
	if err == nil {
		return nil
	}
	for _, lost := range []error{
		raft.ErrNotLeader, raft.ErrLeadershipLost, raft.ErrLeadershipTransferInProgress, raft.ErrRaftShutdown,
	} {
		if errors.Is(err, lost) {
			return fmt.Errorf("%s: %w (%w)", doing, ErrNotLeader, err)
		}
	}
	return fmt.Errorf("%s: %w", doing, err)
}

// View lets read see the state. It must not keep the maps.
func (s *Store) View(read func(*state.State)) {
	s.fsm.mu.RLock()
	defer s.fsm.mu.RUnlock()
	read(s.fsm.state)
}

// Close takes a snapshot, so that the next start has little to replay, and stops raft.
func (s *Store) Close() error {
	_ = s.raft.Snapshot().Error() // the log holds everything in any case
	return s.shutDown()
}

func (s *Store) shutDown() error {
	close(s.closing)
	err := s.raft.Shutdown().Error()
	s.watching.Wait()
	return errors.Join(err, s.log.Close())
}

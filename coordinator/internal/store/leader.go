package store

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
)

// Name returns this member's name.
func (s *Store) Name() string { return s.name }

// Leader returns the name of the member that this one takes to lead, or "" if it knows none.
func (s *Store) Leader() string {
	_, id := s.raft.LeaderWithID()
	return string(id)
}

// Term returns the raft term in which this member last took the lead. Agents refuse commands from an old term, so a
// deposed leader must keep its own term and never use its successor's.
func (s *Store) Term() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.term
}

// LatestTerm returns the latest raft term that this member has heard of.
func (s *Store) LatestTerm() uint64 { return s.raft.CurrentTerm() }

// Applied returns the index of the last entry that this member has applied.
func (s *Store) Applied() uint64 { return s.raft.AppliedIndex() }

// Changed returns a channel that is closed at the next change of the leader or of Access.
func (s *Store) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changed
}

// updateAndNotify makes an edit under the lock, and wakes those who wait on Changed.
func (s *Store) updateAndNotify(edit func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit()
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Store) leadingContext() context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.leading
}

// Lead waits until this member leads and has applied every earlier entry. The context that it returns ends when the
// lead is lost.
func (s *Store) Lead(ctx context.Context) (context.Context, error) {
	for ctx.Err() == nil {
		changed := s.Changed()
		if leading := s.leadingContext(); leading.Err() == nil {
			return leading, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return nil, context.Cause(ctx)
}

// Verify has a majority confirm that this member leads, so that what it reads next is current.
func (s *Store) Verify() error { return await("confirming the lead", s.raft.VerifyLeader()) }

// Resign passes the lead to another voter, which is quicker than an election.
func (s *Store) Resign() error { return await("passing on the lead", s.raft.LeadershipTransfer()) }

func (s *Store) watchLeaders() {
	seen := make(chan raft.Observation, 1)
	s.raft.RegisterObserver(raft.NewObserver(seen, false, func(o *raft.Observation) bool {
		_, ok := o.Data.(raft.LeaderObservation)
		return ok
	}))
	for {
		s.updateAndNotify(func() {})
		select {
		case <-seen:
		case <-s.closing:
			return
		}
	}
}

func (s *Store) watchOwnLead() {
	// Raft may merge a loss of the lead with its return, so any signal on LeaderCh ends the present period of leading.
	for leads, open := false, true; open; {
		leading, end := context.WithCancelCause(context.Background())
		var retry <-chan time.Time
		term := s.raft.CurrentTerm()
		if leads && s.raft.Barrier(commitTimeout).Error() == nil && s.raft.CurrentTerm() == term {
			s.updateAndNotify(func() { s.leading, s.term = leading, term })
		} else if leads {
			retry = time.After(100 * time.Millisecond)
		}
		select {
		case leads = <-s.raft.LeaderCh():
		case <-retry:
		case <-s.closing:
			open = false
		}
		s.updateAndNotify(func() { end(ErrNotLeader) })
	}
}

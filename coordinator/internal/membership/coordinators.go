package membership

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	probeTimeout    = 2 * time.Second
	promoteInterval = 100 * time.Millisecond
)

// OwnStatus returns what this coordinator knows of itself.
func (r *Registry) OwnStatus() api.CoordinatorStatus {
	s := r.Store
	status := api.CoordinatorStatus{
		Name:    s.Name(),
		State:   api.Follower,
		Applied: new(s.Applied()),
		Build:   new(version.This()),
	}
	if r.Self != nil {
		status.Address = r.Self.Address
	}
	status.Votes = s.Peers()[s.Name()]
	switch leader := s.Leader(); {
	case !status.Votes:
		status.State = api.Joining
	case leader == "":
		status.State = api.Leaderless
	case leader == s.Name():
		status.State = api.Leader
	}
	return status
}

// Coordinators asks every coordinator about itself.
func (r *Registry) Coordinators(ctx context.Context) []api.CoordinatorStatus {
	members := r.Store.Access().Current(identity.Coordinator)
	if len(members) == 0 {
		return []api.CoordinatorStatus{r.OwnStatus()}
	}
	all := make([]api.CoordinatorStatus, len(members))
	var asking sync.WaitGroup
	for i, m := range members {
		asking.Go(func() { all[i] = r.probe(ctx, m) })
	}
	asking.Wait()
	peers := r.Store.Peers()
	for i := range all {
		all[i].Votes = peers[all[i].Name]
	}
	return all
}

func (r *Registry) probe(ctx context.Context, m api.Member) api.CoordinatorStatus {
	if m.Holder == r.Self.Holder {
		return r.OwnStatus()
	}
	ctx, cancel := context.WithTimeoutCause(ctx, probeTimeout, errors.New("no answer"))
	defer cancel()
	status, err := api.Dial(api.Remote{
		URLs:    api.URLs(m.Address),
		TLS:     r.Self.ClientTLS(),
		Part:    "coordinator",
		NoRetry: true,
	}).CoordinatorStatus(ctx)
	if err == nil && status.Name != m.Name {
		err = fmt.Errorf("coordinator %s answers at its address", status.Name)
	}
	if err != nil {
		return api.CoordinatorStatus{Name: m.Name, Address: m.Address, State: api.Unreachable, Problem: err.Error()}
	}
	return status
}

// PromoteJoiners adds new coordinators to raft, until leading ends. Each gets its vote only once it has caught up, so
// one that never starts, or cannot be reached, does not count against the majority.
func (r *Registry) PromoteJoiners(leading context.Context) {
	pause := promoteInterval
	for leading.Err() == nil {
		changed := r.Store.Changed()
		var again <-chan time.Time
		for _, m := range r.Store.Access().Current(identity.Coordinator) {
			if r.Store.Peers()[m.Name] {
				continue
			}
			if err := r.promote(leading, m); err != nil && !errors.Is(err, store.ErrNotLeader) {
				slog.Error("seating a coordinator", "name", m.Name, "error", err)
			}
			again = time.After(pause)
		}
		select {
		case <-changed:
			pause = promoteInterval
		case <-again:
			pause = min(pause+promoteInterval/4, 2*time.Second)
		case <-leading.Done():
		}
	}
}

// promote takes a coordinator one step further: into raft without a vote, or from there to a voter.
func (r *Registry) promote(ctx context.Context, m api.Member) error {
	reached := r.Store.Applied()
	status := r.probe(ctx, m)
	r.peersMu.Lock()
	defer r.peersMu.Unlock()
	// Followers apply an entry a moment after the leader, so a busy cluster's are always a few behind.
	const lag = 8
	_, listed := r.Store.Peers()[m.Name]
	switch {
	case status.Applied == nil || !r.Store.Access().Has(m.Holder):
		return nil
	case !listed:
		return r.Store.AddPeer(m.Name, m.Address, false)
	case *status.Applied > 0 && *status.Applied+lag >= reached:
		slog.Info("a coordinator has joined", "name", m.Name)
		return r.Store.AddPeer(m.Name, m.Address, true)
	}
	return nil
}

// RemoveCoordinator takes a coordinator out of raft and revokes it. To remove itself, the leader hands over the lead
// and fails with ErrNotLeader, so that the client repeats the request to the next leader.
func (r *Registry) RemoveCoordinator(ctx context.Context, name string) error {
	r.peersMu.Lock()
	defer r.peersMu.Unlock()
	m, err := r.Find(identity.Coordinator, name)
	if m == nil {
		return err
	}
	voters, answering := 0, 0
	for _, status := range r.Coordinators(ctx) {
		if status.Name != name && status.Votes {
			voters++
			if status.State != api.Unreachable {
				answering++
			}
		}
	}
	switch {
	case voters == 0:
		return api.Errorf(api.BadInput, "%s is the only coordinator with a vote; add another first", name)
	case 2*answering <= voters:
		return api.Errorf(api.BadInput,
			"without %s, only %d of %d coordinators would answer, which is no majority; "+
				"first remove those that are gone", name, answering, voters)
	case m.Holder == r.Self.Holder:
		return errors.Join(store.ErrNotLeader, r.Store.Resign())
	}
	if err := r.Store.RemovePeer(name); err != nil {
		return err
	}
	return r.commit(state.AccessChange{Revoke: m.Key})
}

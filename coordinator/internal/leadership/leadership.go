// Package leadership opens the leader's work when this coordinator gains the lead, and closes it when the lead is lost.
package leadership

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/coordinator/internal/membership"
	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
)

// A Term is one unbroken period as the leader.
type Term struct {
	*cluster.Cluster
	// Leading ends when the lead is lost.
	Leading context.Context
}

// A Manager holds the coordinator's long-lived parts, and the present Term if there is one.
type Manager struct {
	Store   *store.Store
	Conn    *nats.Conn
	Metrics *metrics.Metrics
	Members *membership.Registry
	Updates *updates.Hub

	mu   sync.Mutex
	term *Term
}

// Term returns the present term, or nil.
func (m *Manager) Term() *Term {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.term == nil || m.term.Leading.Err() != nil {
		return nil
	}
	return m.term
}

// Cluster returns the present term's working state, or nil.
func (m *Manager) Cluster() *cluster.Cluster {
	if term := m.Term(); term != nil {
		return term.Cluster
	}
	return nil
}

// Run serves every term until ctx ends. It returns early only if a coordinator with no peers cannot lead.
func (m *Manager) Run(ctx context.Context) error {
	for ctx.Err() == nil {
		leading, err := m.Store.Lead(ctx)
		if err == nil {
			err = m.serve(ctx, leading)
		}
		switch {
		case ctx.Err() != nil || err == nil || errors.Is(err, store.ErrNotLeader):
			continue
		case m.Members.Self == nil:
			return err
		}
		slog.Error("cannot lead", "error", errors.Join(err, m.Store.Resign()))
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
	return nil
}

// serve does the leader's work for one term. If the coordinator is stopping, it first hands the lead to a peer.
func (m *Manager) serve(ctx, leading context.Context) error {
	c, err := cluster.Open(m.Store, m.Conn, m.Updates)
	if err != nil {
		return err
	}
	defer c.Close()
	m.mu.Lock()
	m.term = &Term{Cluster: c, Leading: leading}
	m.mu.Unlock()
	if m.Members.Self != nil {
		slog.Info("leading", "term", m.Store.Term())
		defer slog.Info("no longer leading")
		go m.Members.PromoteJoiners(leading)
	}
	select {
	case <-leading.Done():
	case <-c.Deposed():
		time.Sleep(100 * time.Millisecond) // a hand-over may be under way
	case <-ctx.Done():
		if len(m.Store.Peers()) > 1 && m.Store.Resign() == nil {
			<-leading.Done()
		}
	}
	return nil
}

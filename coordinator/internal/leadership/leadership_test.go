package leadership

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/membership"
	"github.com/tierlab/tierlab/coordinator/internal/testbed"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestATermOpensWithTheLeadAndClosesWithItsContext(t *testing.T) {
	s := testbed.Store(t)
	m := &Manager{Store: s, Conn: testbed.Bus(t), Members: &membership.Registry{Store: s}, Updates: &updates.Hub{}}
	var published []updates.Update
	m.Updates.Subscribe(func(update updates.Update) { published = append(published, update) })
	if m.Term() != nil || m.Cluster() != nil {
		t.Error("there is a term before Run")
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error)
	go func() { ended <- m.Run(ctx) }()
	Until(t, "the first term", func() bool { return m.Term() != nil })

	// A cluster that is deposed while raft still leads is replaced.
	first := m.Cluster()
	first.Close()
	Until(t, "a second term", func() bool { return m.Cluster() != first })
	m.Updates.Flush()
	published = nil

	second := m.Cluster()
	stop()
	Must(0, <-ended)(t)
	m.Updates.Flush()
	if !slices.Equal(published, []updates.Update{updates.Deposed{}}) {
		t.Errorf("the end of the term published %#v", published)
	}
	select {
	case <-second.Deposed():
	default:
		t.Error("the cluster outlived Run")
	}
}

func TestALoneCoordinatorThatCannotLeadGivesUp(t *testing.T) {
	s, conn := testbed.Store(t), testbed.Bus(t)
	conn.Close()
	m := &Manager{Store: s, Conn: conn, Members: &membership.Registry{Store: s}, Updates: &updates.Hub{}}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	WantError(t, m.Run(ctx), "subscribing to heartbeats")
}

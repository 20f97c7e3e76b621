package store

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// electionTimeout is the silence that starts an election. Raft looks at random moments, so a dead
// leader is replaced after one to three of them. A busy host's hiccups are far shorter.
const electionTimeout = 800 * time.Millisecond

// OpenReplica opens a member of a group that talks over TLS, and takes over the listener. A new
// member has no part in the group until the leader adds it.
func OpenReplica(dir string, self *identity.Credentials, listener net.Listener) (*Store, error) {
	s, err := openFiles(dir, self.Name)
	if err != nil {
		return nil, err
	}
	transport := raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:                  newStreamLayer(listener, self, s),
		MaxPool:                 maxIdleConns,
		Timeout:                 30 * time.Second,
		Logger:                  logger(),
		MsgpackUseNewTimeFormat: true,
	})
	if err := s.start(s.config(electionTimeout), retryingTransport{transport}); err != nil {
		return nil, errors.Join(fmt.Errorf("starting raft in %s: %w", dir, err), transport.Close(), s.log.Close())
	}
	return s, nil
}

// Bootstrap writes the first member of a new group, which starts from the given state and raft term.
func Bootstrap(dir string, self *identity.Credentials, first *state.State, term uint64) (err error) {
	s, err := openFiles(dir, self.Name)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.log.Close()) }()
	address, transport := raft.NewInmemTransport(raft.ServerAddress(self.Address.Of(identity.Raft)))
	members := raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(self.Name), Address: address}}}
	sink, err := s.snapshots.Create(raft.SnapshotVersionMax, 1, term, members, 1, transport)
	if err == nil {
		err = snapshot{state.Format, first}.Persist(sink)
	}
	if err != nil {
		return fmt.Errorf("writing the state in %s: %w", dir, err)
	}
	return s.log.SetUint64(termKey, term)
}

// Peers returns the group's members, and whether each has a vote.
func (s *Store) Peers() map[string]bool {
	peers := map[string]bool{}
	for _, server := range s.raft.GetConfiguration().Configuration().Servers {
		peers[string(server.ID)] = server.Suffrage == raft.Voter
	}
	return peers
}

// AddPeer adds a member to the group, or gives one its vote.
func (s *Store) AddPeer(name string, address identity.Address, votes bool) error {
	add := s.raft.AddNonvoter
	if votes {
		add = s.raft.AddVoter
	}
	return await("adding coordinator "+name,
		add(raft.ServerID(name), raft.ServerAddress(address.Of(identity.Raft)), 0, commitTimeout))
}

// RemovePeer takes a member out of the group.
func (s *Store) RemovePeer(name string) error {
	return await("removing coordinator "+name, s.raft.RemoveServer(raft.ServerID(name), 0, commitTimeout))
}

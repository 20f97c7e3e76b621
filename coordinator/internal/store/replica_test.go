package store

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

type replica struct {
	*Store
	dir      string
	self     *identity.Credentials
	listener net.Listener
}

func newReplica(t *testing.T, authority identity.Authority, name string) *replica {
	r := &replica{dir: t.TempDir(), listener: Must(net.Listen("tcp", "127.0.0.1:0"))(t)}
	address := identity.Address{
		Host: "127.0.0.1",
		Port: uint16(r.listener.Addr().(*net.TCPAddr).Port - int(identity.Raft)),
	}
	key, public, err := identity.NewKey()
	Must(0, err)(t)
	certificate := Must(authority.Sign(identity.Application{
		Role:      identity.Coordinator,
		Name:      name,
		PublicKey: public,
		Address:   address,
	}, time.Time{}))(t)
	r.self = Must(identity.Accept(key, address,
		identity.Grant{Certificate: certificate, Authority: authority.Certificate}))(t)
	return r
}

func (r *replica) open(t *testing.T) {
	r.Store = Must(OpenReplica(r.dir, r.self, r.listener))(t)
	t.Cleanup(func() {
		if r.raft.State() != raft.Shutdown {
			Must(0, r.Close())(t)
		}
	})
}

func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

// filler returns a change that adds a run of the given size.
func filler(name string, size int) state.Change {
	return state.Change{
		Begin: &state.Begin{
			Run: state.Run{ID: bus.ID(name), Lab: name, Trials: []state.Trial{{Result: make([]byte, size)}}},
		},
	}
}

func TestAVoteOutlastsDeadConnections(t *testing.T) {
	authority := Must(identity.NewAuthority())(t)
	asker, voter := newReplica(t, authority, "asker"), newReplica(t, authority, "voter")
	voter.open(t)
	streams := newStreamLayer(asker.listener, asker.self, &Store{})
	transport := retryingTransport{raft.NewNetworkTransport(streams, maxIdleConns, time.Minute, io.Discard)}
	defer transport.Close()
	address := voter.self.Address.Of(identity.Raft)
	vote := func() error {
		request := &raft.RequestVoteRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
		return transport.RequestVote("voter", raft.ServerAddress(address), request, &raft.RequestVoteResponse{})
	}
	Must(0, vote())(t)
	Must(0, voter.Close())(t)
	voter.listener = Must(net.Listen("tcp", address))(t)
	voter.open(t)
	Must(0, vote())(t)
}

func TestAGroupCarriesLargeEntriesAndFencesAnOldLeader(t *testing.T) {
	authority := Must(identity.NewAuthority())(t)
	first, second := newReplica(t, authority, "first"), newReplica(t, authority, "second")
	Must(0, Bootstrap(first.dir, first.self, state.New(), 1000))(t)
	first.open(t)
	leading := Must(first.Lead(t.Context()))(t)
	term := first.Term()
	if term <= 1000 {
		t.Errorf("the group started at term %d", term)
	}

	// The first of these reaches the new member in a snapshot, and the second in the log.
	Must(0, first.Commit(filler("early", 4<<20)))(t)
	Must(0, first.raft.Snapshot().Error())(t)
	second.open(t)
	Must(0, first.AddPeer("second", second.self.Address, false))(t)
	Must(0, first.Commit(filler("late", 4<<20)))(t)
	until(t, "the new member's state", func() (whole bool) {
		second.View(func(s *state.State) { whole = len(s.Runs) == 2 })
		return whole
	})
	if err := second.Commit(filler("refused", 0)); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a follower's commit gave %v", err)
	}

	Must(0, first.AddPeer("second", second.self.Address, true))(t)
	// Raft gives a transfer only one election timeout, which a busy machine can miss.
	until(t, "the transfer of the lead", func() bool { return first.Resign() == nil || leading.Err() != nil })
	Must(second.Lead(t.Context()))(t)
	<-leading.Done()
	if first.Term() != term || second.Term() <= term {
		t.Errorf("the old leader commands in term %d and the new one in %d, after term %d",
			first.Term(), second.Term(), term)
	}

	// Alone, a leader can neither commit nor vouch for what it reads.
	Must(0, first.shutDown())(t)
	for i, err := range []error{second.Commit(filler("lost", 0)), second.Verify()} {
		if !errors.Is(err, ErrNotLeader) {
			t.Errorf("without a majority, call %d gave %v", i, err)
		}
	}
	salvaged, _, err := Salvage(first.dir)
	if got := len(Must(salvaged, err)(t).Runs); got != 2 {
		t.Errorf("salvaged %d changes of 2", got)
	}
}

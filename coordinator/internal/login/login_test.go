package login

import (
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A fakeStore is a cluster's state with no raft, and its time.
type fakeStore struct {
	*state.State
	now     time.Time
	commits int
	// before, if set, runs once between a validation and its commit.
	before func()
}

func (s *fakeStore) View(read func(*state.State)) { read(s.State) }

func (s *fakeStore) Commit(change state.Change) error {
	if before := s.before; before != nil {
		s.before = nil
		before()
	}
	s.commits++
	return s.Apply(change)
}

var (
	ada     = identity.Holder{Role: identity.Admin, Name: "ada", Key: "1"}
	visitor = identity.Holder{Role: identity.Admin, Name: "visitor", Key: "2"}
)

func newFakeStore() (*fakeStore, *Service) {
	w := &fakeStore{State: state.New(), now: time.Unix(1e9, 0)}
	w.Access = state.Access{
		Authority: identity.Authority{Certificate: []byte{1}},
		Members:   []api.Member{{Holder: ada}, {Holder: visitor, Expires: w.now.Add(time.Hour)}},
	}
	return w, New(w, true, func() time.Time { return w.now })
}

func signIn(t *testing.T, s *Service, holder identity.Holder, request api.LinkRequest) api.NewSession {
	return Must(s.SignIn(api.SignIn{Link: Must(s.Link(holder, request))(t).Secret}))(t)
}

func refused[T any](_ T, err error) func(*testing.T, string) {
	return func(t *testing.T, reason string) {
		t.Helper()
		if err == nil || api.AsError(err).Kind != api.Unauthorized || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want a refusal with %q", err, reason)
		}
	}
}

func TestEverythingExpires(t *testing.T) {
	w, s := newFakeStore()
	link := Must(s.Link(ada, api.LinkRequest{}))(t)
	session := signIn(t, s, ada, api.LinkRequest{ReadOnly: true})
	brief := signIn(t, s, visitor, api.LinkRequest{})
	w.now = w.now.Add(10 * time.Minute)
	refused(s.SignIn(api.SignIn{Link: link.Secret}))(t, "has expired")
	Must(s.Session(brief.Key))(t)

	w.now = w.now.Add(11 * time.Hour)
	refused(s.Session(brief.Key))(t, "credentials of user visitor have expired")
	moved := Must(s.SignIn(api.SignIn{Link: session.Spare}))(t)
	if !moved.Expires.Equal(session.Expires) || !moved.ReadOnly {
		t.Errorf("a spare made the session %+v out of %+v", moved.Session, session.Session)
	}

	w.now = w.now.Add(time.Hour)
	refused(s.Session(moved.Key))(t, "has ended")
	refused(s.SignIn(api.SignIn{Link: moved.Spare}))(t, "has expired")
	Must(s.Link(ada, api.LinkRequest{}))(t)
	if len(w.Tickets) != 1 {
		t.Errorf("the state keeps %d tickets, of which one is good", len(w.Tickets))
	}
}

func TestOnlyOneOfTwoAtOnceGetsASession(t *testing.T) {
	w, s := newFakeStore()
	request := api.SignIn{Link: Must(s.Link(ada, api.LinkRequest{}))(t).Secret}
	var first api.NewSession
	w.before = func() { first = Must(s.SignIn(request))(t) }
	second, err := s.SignIn(request)
	refused(second, err)(t, "has been used")
	refused(s.Session(second.Key))(t, "has ended")
	Must(s.Session(first.Key))(t)
}

func TestSigningOutEndsTheSpare(t *testing.T) {
	_, s := newFakeStore()
	session := signIn(t, s, ada, api.LinkRequest{})
	Must(0, s.SignOut(session.Key))(t)
	refused(s.SignIn(api.SignIn{Link: session.Spare}))(t, "has been used")
}

func TestNobodyCanFillTheState(t *testing.T) {
	w, s := newFakeStore()
	refused(s.SignIn(api.SignIn{Link: "guess"}))(t, "has been used")
	if w.commits != 0 {
		t.Error("a stranger wrote to the log")
	}
	other := signIn(t, s, ada, api.LinkRequest{})
	var last api.NewSession
	for range 500 {
		w.now = w.now.Add(time.Second)
		last = signIn(t, s, visitor, api.LinkRequest{})
	}
	Must(s.Session(other.Key))(t)
	Must(s.Session(last.Key))(t)
	if len(w.Tickets) != 2+2*state.MaxTickets {
		t.Errorf("the state keeps %d tickets", len(w.Tickets))
	}
}

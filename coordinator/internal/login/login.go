// Package login signs browsers in. A caller with credentials asks for a single-use link, and a browser exchanges that
// for a session. Both are tickets in the replicated state, so they outlive a leader. Only the leader may validate them,
// since a follower's state may be out of date.
package login

import (
	"crypto/rand"
	"errors"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	// linkLifetime is short, because a link may be printed into a log.
	linkLifetime    = 10 * time.Minute
	sessionLifetime = 12 * time.Hour
)

var (
	errNoLink = api.Errorf(api.Unauthorized,
		"this link has been used, or has expired; tierlab page prints a new one")
	errNoSession = api.Errorf(api.Unauthorized,
		"this browser's session has ended; tierlab page prints a link for a new one")
)

// A Store holds the replicated state.
type Store interface {
	View(func(*state.State))
	Commit(state.Change) error
}

// A Service issues links and sessions, and validates them.
type Service struct {
	store Store
	now   func() time.Time
	// salt is set if tickets must stop working when this process ends.
	salt string
}

// New returns a service. Without TLS, any program may take over the port once the coordinator has gone, and would be
// sent the key of each page that is still open. So such a coordinator's tickets end with it.
func New(store Store, secured bool, now func() time.Time) *Service {
	s := &Service{store: store, now: now}
	if !secured {
		s.salt = rand.Text()
	}
	return s
}

func (s *Service) digest(secret string) identity.Digest { return identity.Sum([]byte(s.salt + secret)) }

// add makes a secret for a ticket, and adds the ticket to a change.
func (s *Service) add(change *state.TicketChange, ticket state.Ticket) string {
	secret := rand.Text()
	if change.Add == nil {
		change.Add = state.Tickets{}
	}
	change.Add[s.digest(secret)] = ticket
	return secret
}

// Link returns a link for a holder whose credentials have been checked.
func (s *Service) Link(holder identity.Holder, request api.LinkRequest) (api.Link, error) {
	change := state.TicketChange{At: s.now()}
	ticket := state.Ticket{
		Kind:     state.Link,
		Holder:   holder,
		ReadOnly: request.ReadOnly || holder.Role == identity.ReadOnly,
		Expires:  change.At.Add(linkLifetime),
	}
	link := api.Link{Secret: s.add(&change, ticket), Expires: ticket.Expires.UTC(), ReadOnly: ticket.ReadOnly}
	return link, s.store.Commit(state.Change{Ticket: &change})
}

// SignIn exchanges a link for a session.
func (s *Service) SignIn(request api.SignIn) (api.NewSession, error) {
	change := state.TicketChange{At: s.now(), Spend: s.digest(request.Link)}
	// Validate the link before committing, so that a stranger cannot write to the raft log.
	ticket, access, err := s.validate(change.Spend, errNoLink, func(kind state.TicketKind) bool {
		return kind != state.Session
	})
	if err != nil {
		return api.NewSession{}, err
	}
	if ticket.Kind == state.Link {
		ticket.Expires = change.At.Add(sessionLifetime)
	}
	session := api.NewSession{Session: describe(ticket, access)}
	if access.Secured() {
		ticket.Kind = state.Spare
		session.Spare = s.add(&change, ticket)
		ticket.Spare = s.digest(session.Spare)
	}
	ticket.Kind = state.Session
	session.Key = s.add(&change, ticket)
	if err = s.store.Commit(state.Change{Ticket: &change}); errors.Is(err, state.ErrSpent) {
		err = errNoLink
	}
	return session, err
}

// Session returns the session that a key is for.
func (s *Service) Session(key string) (api.Session, error) {
	ticket, access, err := s.validate(s.digest(key), errNoSession, func(kind state.TicketKind) bool {
		return kind == state.Session
	})
	return describe(ticket, access), err
}

// SignOut ends a session.
func (s *Service) SignOut(key string) error {
	err := s.store.Commit(state.Change{Ticket: &state.TicketChange{At: s.now(), Spend: s.digest(key)}})
	if errors.Is(err, state.ErrSpent) {
		return nil
	}
	return err
}

// validate returns a ticket if it is of a wanted kind, has not expired, and the credentials that asked for it are still
// valid. unknown is the error for a ticket that is not found.
func (s *Service) validate(
	digest identity.Digest, unknown error, wanted func(state.TicketKind) bool,
) (ticket state.Ticket, access state.Access, err error) {
	var found bool
	s.store.View(func(current *state.State) {
		ticket, found = current.Tickets.Find(digest, s.now())
		access = current.Access
	})
	member, _ := access.ByKey(ticket.Holder.Key)
	switch {
	case !found || !wanted(ticket.Kind):
		err = unknown
	case access.Secured() && !access.Has(ticket.Holder):
		err = api.Errorf(api.Unauthorized, "%s was removed from the cluster", ticket.Holder)
	case !member.Expires.IsZero() && s.now().After(member.Expires):
		err = api.Errorf(api.Unauthorized, "the credentials of %s have expired", ticket.Holder)
	}
	return ticket, access, err
}

func describe(ticket state.Ticket, access state.Access) api.Session {
	return api.Session{
		User: ticket.Holder.Name, ReadOnly: ticket.ReadOnly, Expires: ticket.Expires.UTC(),
		Coordinators: append([]string{}, api.URLs(access.Directory().Coordinators...)...),
	}
}

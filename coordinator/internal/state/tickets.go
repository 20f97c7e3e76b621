package state

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/trust/identity"
)

// ErrSpent means that a ticket has been used, has expired, or never existed.
var ErrSpent = errors.New("there is no such pass")

// MaxTickets limits the tickets of one kind that one holder has. At the limit, the one that would expire first is
// dropped.
const MaxTickets = 64

// A TicketKind says what a ticket is good for.
type TicketKind string

// A link is exchanged for a session. A spare is a second link, with which a browser can move to another coordinator.
// The session that it gives ends when the spare would have.
const (
	Link    TicketKind = "link"
	Spare   TicketKind = "spare"
	Session TicketKind = "session"
)

// A Ticket lets a browser act for a holder.
type Ticket struct {
	Kind TicketKind `json:"kind"`
	// Holder is zero for whoever has the token of a coordinator on loopback.
	Holder   identity.Holder `json:"holder,omitzero"`
	ReadOnly bool            `json:"read_only,omitempty"`
	Expires  time.Time       `json:"expires"`
	// Spare is the spare of a session. It ends with that session.
	Spare identity.Digest `json:"spare,omitempty"`
}

// Tickets are kept by the digests of their secrets.
type Tickets map[identity.Digest]Ticket

// A TicketChange ends one ticket and adds others, atomically.
type TicketChange struct {
	// At is the leader's time, so that all coordinators agree on which tickets have expired.
	At    time.Time       `json:"at"`
	Spend identity.Digest `json:"spend,omitempty"`
	Add   Tickets         `json:"add,omitempty"`
}

// Find returns a ticket that has not expired.
func (t Tickets) Find(digest identity.Digest, now time.Time) (Ticket, bool) {
	ticket, ok := t[digest]
	return ticket, ok && now.Before(ticket.Expires)
}

// changeTickets replaces the map, so that copies of the state may share it.
func (s *State) changeTickets(c TicketChange) error {
	spent, ok := s.Tickets.Find(c.Spend, c.At)
	if c.Spend != "" && !ok {
		return ErrSpent
	}
	tickets := Tickets{}
	for digest, ticket := range s.Tickets {
		if c.At.Before(ticket.Expires) && digest != c.Spend && digest != spent.Spare {
			tickets[digest] = ticket
		}
	}
	for _, added := range c.Add {
		tickets.makeRoom(added)
	}
	maps.Copy(tickets, c.Add)
	s.Tickets = tickets
	return nil
}

func (t Tickets) makeRoom(added Ticket) {
	var alike []identity.Digest
	for digest, ticket := range t {
		if ticket.Kind == added.Kind && ticket.Holder == added.Holder {
			alike = append(alike, digest)
		}
	}
	if len(alike) >= MaxTickets {
		delete(t, slices.MinFunc(alike, func(a, b identity.Digest) int {
			return cmp.Or(t[a].Expires.Compare(t[b].Expires), cmp.Compare(a, b))
		}))
	}
}

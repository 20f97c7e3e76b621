package policy

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/seed"
)

// A route is a domain's path to the destination. It never changes, so paths share their ends.
type route struct {
	at DomainID
	// exit is the index of the border by which it leaves, and rest the neighbour's route as it was heard.
	exit       int32
	rest       *route
	length     int
	preference int
}

func (r *route) passes(d DomainID) bool {
	for ; r != nil; r = r.rest {
		if r.at == d {
			return true
		}
	}
	return false
}

// beats is the choice between two routes: by preference, then by the shorter path, then by the
// neighbour that comes first in the file.
func (r *route) beats(other *route) bool {
	switch {
	case other == nil:
		return true
	case r.preference != other.preference:
		return r.preference > other.preference
	case r.length != other.length:
		return r.length < other.length
	default:
		return r.rest.at < other.rest.at
	}
}

// An UnsettledError reports a policy under which the routes to a domain keep changing.
type UnsettledError struct {
	Destination string
	// Restless are the domains that changed their routes again and again.
	Restless []string
}

func (e *UnsettledError) Error() string {
	const most = 8
	names := strings.Join(e.Restless[:min(most, len(e.Restless))], ", ")
	if len(e.Restless) > most {
		names += fmt.Sprintf(" and %d more", len(e.Restless)-most)
	}
	return fmt.Sprintf("the policy never settles: %s keep changing their routes to %s", names, e.Destination)
}

// An exchange spreads the routes to one destination. A domain whose route has changed waits in a
// queue for its turn to tell its neighbours. The slices are indexed by speaker.
type exchange struct {
	*Map
	book        *rulebook
	destination DomainID
	routes      []*route
	changes     []int
	queued      []bool
	queue       []DomainID
}

// settle returns each speaker's route to a destination, or nil where it has none.
func (m *Map) settle(book *rulebook, destination DomainID) ([]*route, error) {
	// A route that changes this often is rare in a policy that settles, so only then are states compared.
	const suspicious, hopeless = 50, 100_000
	size := len(m.speakers)
	x := &exchange{Map: m, book: book, destination: destination, routes: make([]*route, size), changes: make([]int, size), queued: make([]bool, size)}
	x.adopt(destination, &route{at: destination})
	seen := map[[sha256.Size]byte]bool{}
	var restless []int
	for len(x.queue) > 0 {
		round, busiest := x.queue, 0
		x.queue = nil
		for _, d := range round {
			busiest = max(busiest, x.changes[x.domains[d].speaker])
			x.tell(d)
		}
		if busiest < suspicious {
			continue
		}
		if restless == nil {
			restless = slices.Clone(x.changes)
		}
		// The turns have no chance in them, so a state that comes again will do so for ever.
		state := x.fingerprint()
		if (seen[state] || busiest > hopeless) && !x.settlesInRandomOrder() {
			return nil, x.unsettled(restless)
		}
		seen[state] = true
	}
	return x.routes, nil
}

// settlesInRandomOrder goes on as real routers would, whose timing breaks some circles that fixed turns keep up.
func (x *exchange) settlesInRandomOrder() bool {
	const rounds = 200
	random := seed.Seed(0).Stream("turns")
	for range rounds {
		for turns := len(x.queue); turns > 0 && len(x.queue) > 0; turns-- {
			at, last := random.IntN(len(x.queue)), len(x.queue)-1
			d := x.queue[at]
			x.queue[at], x.queue = x.queue[last], x.queue[:last]
			x.tell(d)
		}
	}
	return len(x.queue) == 0
}

func (x *exchange) adopt(d DomainID, r *route) {
	speaker := x.domains[d].speaker
	x.routes[speaker] = r
	if x.changes[speaker]++; !x.queued[speaker] {
		x.queued[speaker], x.queue = true, append(x.queue, d)
	}
}

func (x *exchange) tell(d DomainID) {
	teller := &x.domains[d]
	x.queued[teller.speaker] = false
	for _, b := range teller.borders {
		hearer := x.domains[b.to].speaker
		if hearer < 0 || b.to == x.destination {
			continue
		}
		switch current := x.routes[hearer]; {
		case current == nil || current.exit != b.back:
			if offer := x.offer(b.to, b.back, current); offer != nil {
				x.adopt(b.to, offer)
			}
		case current.rest != x.routes[teller.speaker]:
			// The route in use has gone, so every neighbour's counts again.
			var best *route
			for exit := range x.domains[b.to].borders {
				if offer := x.offer(b.to, int32(exit), best); offer != nil {
					best = offer
				}
			}
			x.adopt(b.to, best)
		}
	}
}

// offer returns the route that a domain hears over a border, if there is one and it beats the rival.
func (x *exchange) offer(at DomainID, exit int32, rival *route) *route {
	b := x.domains[at].borders[exit]
	neighbour := &x.domains[b.to]
	if neighbour.speaker < 0 || neighbour.Stub && b.to != x.destination {
		return nil // a stub gives no transit
	}
	heard := x.routes[neighbour.speaker]
	if heard == nil {
		return nil
	}
	from := party{b.to, Self}
	if heard.rest != nil {
		from = party{heard.rest.at, neighbour.borders[heard.exit].class}
	}
	if x.book.withholds(b.to, x.destination, from, party{at, neighbour.borders[b.back].class}) {
		return nil
	}
	offer := route{at, exit, heard, heard.length + 1, x.book.preference(at, party{b.to, b.class}, x.destination, heard)}
	if !offer.beats(rival) || heard.passes(at) {
		return nil
	}
	return new(offer)
}

func (x *exchange) fingerprint() [sha256.Size]byte {
	var state []byte
	put := func(d DomainID) { state = binary.AppendVarint(state, int64(d)) }
	for _, r := range x.routes {
		for ; r != nil; r = r.rest {
			put(r.at)
		}
		put(noDomain)
	}
	for _, d := range x.queue {
		put(d)
	}
	return sha256.Sum256(state)
}

func (x *exchange) unsettled(before []int) error {
	err := &UnsettledError{Destination: x.domains[x.destination].Name}
	for speaker, changes := range x.changes {
		if changes > before[speaker] {
			err.Restless = append(err.Restless, x.domains[x.speakers[speaker]].Name)
		}
	}
	return err
}

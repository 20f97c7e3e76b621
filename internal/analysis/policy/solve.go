package policy

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/seed"
)

// A route is a domain's path to the destination. It is immutable, so routes share their tails.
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

// A propagation spreads the routes to one destination. A domain whose route has changed waits in a queue for its turn
// to advertise it. The slices are indexed by speaker.
type propagation struct {
	*Map
	rules       *compiledPolicy
	destination DomainID
	routes      []*route
	changes     []int
	queued      []bool
	queue       []DomainID
}

// converge returns each speaker's route to a destination, or nil where it has none.
func (m *Map) converge(rules *compiledPolicy, destination DomainID) ([]*route, error) {
	// States are compared only once some route has changed this often, which is rare under a policy that converges.
	const suspicious, hopeless = 50, 100_000
	size := len(m.speakers)
	x := &propagation{
		Map:         m,
		rules:       rules,
		destination: destination,
		routes:      make([]*route, size),
		changes:     make([]int, size),
		queued:      make([]bool, size),
	}
	x.adopt(destination, &route{at: destination})
	seen := map[[sha256.Size]byte]bool{}
	var restless []int
	for len(x.queue) > 0 {
		round, busiest := x.queue, 0
		x.queue = nil
		for _, d := range round {
			busiest = max(busiest, x.changes[x.domains[d].speaker])
			x.advertise(d)
		}
		if busiest < suspicious {
			continue
		}
		if restless == nil {
			restless = slices.Clone(x.changes)
		}
		// The order of turns is deterministic, so a state that recurs will recur for ever.
		state := x.fingerprint()
		if (seen[state] || busiest > hopeless) && !x.convergesInRandomOrder() {
			return nil, x.unsettled(restless)
		}
		seen[state] = true
	}
	return x.routes, nil
}

// convergesInRandomOrder goes on in a random order, as real routers would. That breaks some oscillations which a fixed
// order keeps up.
func (p *propagation) convergesInRandomOrder() bool {
	const rounds = 200
	random := seed.Seed(0).Stream("turns")
	for range rounds {
		for turns := len(p.queue); turns > 0 && len(p.queue) > 0; turns-- {
			at := random.IntN(len(p.queue))
			last := len(p.queue) - 1
			d := p.queue[at]
			p.queue[at], p.queue = p.queue[last], p.queue[:last]
			p.advertise(d)
		}
	}
	return len(p.queue) == 0
}

func (p *propagation) adopt(d DomainID, r *route) {
	speaker := p.domains[d].speaker
	p.routes[speaker] = r
	p.changes[speaker]++
	if !p.queued[speaker] {
		p.queued[speaker] = true
		p.queue = append(p.queue, d)
	}
}

func (p *propagation) advertise(d DomainID) {
	teller := &p.domains[d]
	p.queued[teller.speaker] = false
	for _, b := range teller.borders {
		hearer := p.domains[b.to].speaker
		if hearer < 0 || b.to == p.destination {
			continue
		}
		switch current := p.routes[hearer]; {
		case current == nil || current.exit != b.back:
			if offer := p.offer(b.to, b.back, current); offer != nil {
				p.adopt(b.to, offer)
			}
		case current.rest != p.routes[teller.speaker]:
			// The route in use was withdrawn, so choose again among all the neighbours' routes.
			var best *route
			for exit := range p.domains[b.to].borders {
				if offer := p.offer(b.to, int32(exit), best); offer != nil {
					best = offer
				}
			}
			p.adopt(b.to, best)
		}
	}
}

// offer returns the route that a domain hears over a border, if there is one and it beats the rival.
func (p *propagation) offer(at DomainID, exit int32, rival *route) *route {
	b := p.domains[at].borders[exit]
	neighbour := &p.domains[b.to]
	if neighbour.speaker < 0 || neighbour.Stub && b.to != p.destination {
		return nil // a stub gives no transit
	}
	heard := p.routes[neighbour.speaker]
	if heard == nil {
		return nil
	}
	from := ruleSubject{b.to, Self}
	if heard.rest != nil {
		from = ruleSubject{heard.rest.at, neighbour.borders[heard.exit].class}
	}
	if p.rules.withholds(b.to, p.destination, from, ruleSubject{at, neighbour.borders[b.back].class}) {
		return nil
	}
	offer := route{
		at, exit, heard, heard.length + 1,
		p.rules.preference(at, ruleSubject{b.to, b.class}, p.destination, heard),
	}
	if !offer.beats(rival) || heard.passes(at) {
		return nil
	}
	return new(offer)
}

func (p *propagation) fingerprint() [sha256.Size]byte {
	var state []byte
	put := func(d DomainID) { state = binary.AppendVarint(state, int64(d)) }
	for _, r := range p.routes {
		for ; r != nil; r = r.rest {
			put(r.at)
		}
		put(noDomain)
	}
	for _, d := range p.queue {
		put(d)
	}
	return sha256.Sum256(state)
}

func (p *propagation) unsettled(before []int) error {
	err := &UnsettledError{Destination: p.domains[p.destination].Name}
	for speaker, changes := range p.changes {
		if changes > before[speaker] {
			err.Restless = append(err.Restless, p.domains[p.speakers[speaker]].Name)
		}
	}
	return err
}

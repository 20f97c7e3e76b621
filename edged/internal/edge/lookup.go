package edge

import (
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// The limits of what waits for look-ups.
const (
	maxHeldEach = 16
	maxHeld     = 1024
	maxLookups  = 1024
)

// A mapping is what is known of an address. One with no records stands for a look-up that failed a moment ago.
type mapping struct {
	names.Answer
	// unanswered is when the first packet was sent to the address since one last came from it, or zero.
	unanswered time.Time
	// watched says that a timer runs for that silence. rechecking says that the address's authority is being asked.
	watched, rechecking bool
}

// A lookup is a query that is under way, with the packets and the function that wait for its answer.
type lookup struct {
	held []packet.IP
	then func()
}

// resolve returns an address's mapping if it is cached. Otherwise it returns the look-up, which it may have to start.
// Both are nil if too many are under way.
func (n *Node) resolve(address netip.Addr) (*mapping, *lookup) {
	if m, ok := n.cache.Get(address); ok {
		return m, nil
	}
	if l := n.lookups[address]; l != nil || len(n.lookups) >= maxLookups {
		return nil, l
	}
	l := new(lookup)
	n.lookups[address] = l
	n.Counters[edgecontrol.Lookups]++
	done := func(reply *dns.Msg) {
		answer, err := n.Read(reply, address)
		if err != nil {
			answer = names.Answer{TTL: n.Config.Timeout}
			n.logWithBackoff(edgecontrol.LookupsFailed, "looking up "+address.String()+": "+err.Error())
		}
		n.cache.Put(address, &mapping{Answer: answer}, answer.TTL)
		delete(n.lookups, address)
		n.release(l)
	}
	q := names.Question(address)
	if n.gateway != nil {
		n.gateway.server.Resolver.Resolve(q, done)
	} else {
		n.client.Ask(names.Query{
			Message: names.Request(q, true),
			Servers: []netip.Addr{n.host.lease.Resolver},
			Done:    done,
		})
	}
	m, _ := n.cache.Get(address) // the answer may have come at once
	return m, n.lookups[address]
}

// logWithBackoff logs an error when its counter is a power of two, so that a flood cannot fill the log.
func (n *Node) logWithBackoff(counter edgecontrol.Counter, text string) {
	if count := n.Counters[counter]; count&(count-1) == 0 {
		n.system.Log(text)
	}
}

func (n *Node) hold(l *lookup, p packet.IP) {
	if l == nil || len(l.held) >= maxHeldEach || n.held >= maxHeld {
		n.Counters[edgecontrol.QueueFull]++
		return
	}
	l.held = append(l.held, slices.Clone(p))
	n.held++
}

func (n *Node) release(l *lookup) {
	n.held -= len(l.held)
	for _, p := range l.held {
		n.forward(p)
	}
	if l.then != nil {
		l.then()
	}
}

// watch notes a packet to an address that may move. If nothing comes back within the timeout, the address is checked
// again.
func (n *Node) watch(address netip.Addr, m *mapping) {
	if m.unanswered.IsZero() {
		m.unanswered = n.Clock.Now()
	}
	if m.watched {
		return
	}
	m.watched = true
	n.Clock.After(m.unanswered.Add(n.Config.Timeout).Sub(n.Clock.Now()), func() {
		m.watched = false
		switch current, _ := n.cache.Get(address); {
		case current != m || m.unanswered.IsZero():
		case n.Clock.Now().Sub(m.unanswered) < n.Config.Timeout:
			n.watch(address, m)
		default:
			m.unanswered = time.Time{}
			n.recheck(address, m, edgecontrol.Rechecks)
		}
	})
}

// Observe takes the header of a packet that the kernel receives or forwards without the edge. A host must be given all
// of them, and a gateway those with IP options.
func (n *Node) Observe(data []byte) {
	if p, ok := packet.ParsePartial(data); ok {
		n.noteArrival(p)
	}
}

// noteArrival records that a packet's sender is alive, and acts on a signal that it has moved.
func (n *Node) noteArrival(p packet.IP) {
	from := p.Source()
	if n.host != nil && p.Destination() == n.host.home {
		n.notePeer(from, true)
	}
	m, cached := n.cache.Get(from)
	if cached {
		m.unanswered = time.Time{}
	}
	if !p.SignalsMove() {
		return
	}
	n.Counters[edgecontrol.SignalsHeard]++
	if n.gateway != nil {
		n.gateway.server.Resolver.Invalidate(from)
	}
	if cached && m.Records.Mobile() {
		n.recheck(from, m, edgecontrol.Lookups)
	}
}

// recheck asks an address's authoritative server directly, since a resolver would answer from its cache. Meanwhile,
// packets use the old records.
func (n *Node) recheck(address netip.Addr, m *mapping, counter edgecontrol.Counter) {
	// A gateway need not ask itself: it is the first to hear when its own hosts move.
	if m.rechecking || !m.Server.IsValid() || m.Server == n.address() {
		return
	}
	m.rechecking = true
	n.Counters[counter]++
	done := func(reply *dns.Msg) {
		m.rechecking = false
		answer, err := n.Read(reply, address)
		if err != nil {
			return
		}
		if !slices.Equal(answer.Records, m.Records) {
			n.system.Log(address.String() + " is now at " + describe(answer.Records))
			if n.gateway != nil {
				n.gateway.server.Resolver.Invalidate(address)
			}
		}
		m.Answer = answer
		n.cache.Put(address, m, answer.TTL)
	}
	request := names.Request(names.Question(address), false)
	n.client.Ask(names.Query{Message: request, Servers: []netip.Addr{m.Server}, Done: done})
}

package names

import (
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	// MaxCached bounds each cache of an edge.
	MaxCached = 1 << 16
	// maxWaiting bounds the callers that wait for the answer to one question.
	maxWaiting = 256
)

// A Resolver follows referrals from the root, and caches what it learns.
type Resolver struct {
	Env
	client *Client
	own    *Authority
	roots  []netip.Addr
	// known has the servers whose encapsulation is configured: the roots, and on a root those that it delegates to.
	known       map[dns.Question]edgecontrol.Site
	answers     *clock.Cache[dns.Question, *dns.Msg]
	delegations *clock.Cache[string, delegation]
	waiting     map[dns.Question][]func(*dns.Msg)
}

// NewResolver returns a gateway's resolver.
func NewResolver(env Env, client *Client, own *Authority) *Resolver {
	r := &Resolver{
		Env:         env,
		client:      client,
		own:         own,
		known:       map[dns.Question]edgecontrol.Site{},
		waiting:     map[dns.Question][]func(*dns.Msg){},
		answers:     clock.NewCache[dns.Question, *dns.Msg](env.Clock, MaxCached),
		delegations: clock.NewCache[string, delegation](env.Clock, MaxCached),
	}
	g := env.Config.Gateway
	for _, hint := range g.Hints {
		r.known[Question(hint.Server)] = hint
		r.roots = append(r.roots, hint.Server)
	}
	if g.Root != nil {
		for _, site := range g.Root.Sites {
			r.known[Question(site.Server)] = site
		}
	}
	return r
}

// Resolve answers a question by calling done, perhaps at once. The reply lacks only its id and question. It is shared,
// so done must not change it.
func (r *Resolver) Resolve(q dns.Question, done func(*dns.Msg)) {
	q.Name = dns.CanonicalName(q.Name)
	if m := r.answerLocally(q); m != nil {
		done(m)
		return
	}
	others := len(r.waiting[q])
	if others >= maxWaiting {
		r.Counters[edgecontrol.QueriesDropped]++
		done(emptyReply(dns.RcodeServerFailure))
		return
	}
	r.waiting[q] = append(r.waiting[q], done)
	if others == 0 {
		zone, servers := r.nearest(q.Name)
		r.ask(q, zone, servers)
	}
}

// answerLocally answers from the gateway's own zones, its configuration or its cache. It returns nil if a query is
// needed.
func (r *Resolver) answerLocally(q dns.Question) *dns.Msg {
	if m := r.own.answer(q); m != nil {
		return m
	}
	if site, ok := r.known[q]; ok {
		return &dns.Msg{Answer: record.Of(site).RRs(q.Name, r.Config.Gateway.TTL)}
	}
	m, ok := r.answers.Get(q)
	left := uint32(r.answers.Left(q) / time.Second)
	if !ok || left == 0 {
		return nil
	}
	m = m.Copy()
	for _, rr := range slices.Concat(m.Answer, m.Ns, m.Extra) {
		rr.Header().Ttl = left
	}
	return m
}

// nearest returns the deepest zone above a name whose server is known. It skips a server whose own address the name
// stands for, since that server could not be reached without the answer.
func (r *Resolver) nearest(name string) (zone string, servers []netip.Addr) {
	for _, at := range dns.Split(name) {
		if c, ok := r.delegations.Get(name[at:]); ok && record.Name(c.server) != name {
			return c.zone, []netip.Addr{c.server}
		}
	}
	return ".", r.roots
}

func (r *Resolver) ask(q dns.Question, zone string, servers []netip.Addr) {
	r.client.Ask(Query{Message: Request(q, false), Servers: servers, Heard: r.prefer, Done: func(reply *dns.Msg) {
		if m := r.follow(q, zone, reply); m != nil {
			waiting := r.waiting[q]
			delete(r.waiting, q)
			for _, done := range waiting {
				done(m)
			}
		}
	}})
}

// prefer moves a root that has answered to the front, so that a dead root delays only the queries that are already
// under way. It makes a new slice, because those still use the old one.
func (r *Resolver) prefer(server netip.Addr) {
	if i := slices.Index(r.roots, server); i > 0 {
		r.roots = slices.Concat(r.roots[i:], r.roots[:i])
	}
}

// follow takes the reply of a zone's server. It returns the answer, or nil if it has asked the next server.
func (r *Resolver) follow(q dns.Question, zone string, reply *dns.Msg) *dns.Msg {
	if reply == nil || reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
		return emptyReply(dns.RcodeServerFailure)
	}
	c, named := findDelegation(reply, q.Name)
	if reply.Authoritative {
		m := emptyReply(reply.Rcode)
		m.Answer = matching(reply.Answer, q)
		if len(m.Answer) == 0 {
			m.Ns = slices.DeleteFunc(reply.Ns, func(rr dns.RR) bool { return rr.Header().Rrtype != dns.TypeSOA })
			r.answers.Put(q, m, min(minTTL(m.Ns), negativeTTL*time.Second))
			return m
		}
		if named {
			m.Ns, m.Extra = c.rrs[:1], c.rrs[1:]
		}
		r.answers.Put(q, m, minTTL(m.Answer))
		return m
	}

	// This is a referral. It must lead to a deeper zone, so that referrals cannot go on for ever.
	if !named || c.zone == zone || !dns.IsSubDomain(zone, c.zone) {
		r.Counters[edgecontrol.BadMessages]++
		return emptyReply(dns.RcodeServerFailure)
	}
	r.delegations.Put(c.zone, c, minTTL(c.rrs))
	serverQuestion := Question(c.server)
	glue := &dns.Msg{Answer: matching(reply.Extra, serverQuestion)}
	// Trust the glue only if the address is within the zone of the server that sent it.
	if len(glue.Answer) > 0 && dns.IsSubDomain(zone, serverQuestion.Name) {
		r.answers.Put(serverQuestion, glue, minTTL(glue.Answer))
		if q == serverQuestion {
			return glue
		}
	} else if q == serverQuestion {
		r.Counters[edgecontrol.BadMessages]++
		return emptyReply(dns.RcodeServerFailure)
	}
	r.ask(q, c.zone, []netip.Addr{c.server})
	return nil
}

// Invalidate drops the cached records of an address.
func (r *Resolver) Invalidate(address netip.Addr) { r.answers.Delete(Question(address)) }

// Forget empties the caches.
func (r *Resolver) Forget() {
	r.answers.Clear()
	r.delegations.Clear()
}

// Cached counts the answers and delegations.
func (r *Resolver) Cached() int { return r.answers.Len() + r.delegations.Len() }

package names

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// negativeTTL is how many seconds the lack of a record may be cached.
const negativeTTL = 5

// A zone is a name, and the site whose server is its authority.
type zone struct {
	name, server string
	site         edgecontrol.Site
	ttl          uint32
}

// zonesOf returns a site's zones. A server is named after its AS number, so no text from the user gets into a DNS name.
func zonesOf(site edgecontrol.Site, ttl uint32) (zones []zone) {
	for _, prefix := range site.Zones {
		zones = append(zones, zone{record.Zone(prefix), fmt.Sprintf("as%d.test.", site.ASN), site, ttl})
	}
	return zones
}

func (z zone) header(name string, kind uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET, Ttl: z.ttl}
}

func (z zone) ns() dns.RR { return &dns.NS{Hdr: z.header(z.name, dns.TypeNS), Ns: z.server} }

func (z zone) soa(serial uint32) dns.RR {
	soa := &dns.SOA{
		Hdr:     z.header(z.name, dns.TypeSOA),
		Ns:      z.server,
		Mbox:    ".",
		Serial:  serial,
		Refresh: z.ttl,
		Retry:   z.ttl,
		Expire:  maxTTL,
		Minttl:  negativeTTL,
	}
	soa.Hdr.Ttl = negativeTTL
	return soa
}

func (z zone) address() dns.RR {
	return &dns.A{Hdr: z.header(z.server, dns.TypeA), A: z.site.Server.AsSlice()}
}

// encapsulation returns the ENCAP records of the zone's server. They go into the glue, or a resolver could learn how to
// reach the server only by asking it.
func (z zone) encapsulation() []dns.RR {
	return record.Of(z.site).RRs(record.Name(z.site.Server), z.ttl)
}

func (z zone) referral() *dns.Msg {
	return &dns.Msg{Ns: []dns.RR{z.ns()}, Extra: append([]dns.RR{z.address()}, z.encapsulation()...)}
}

// answer replies with those of a name's records that are asked for.
func (z zone) answer(q dns.Question, rrs []dns.RR, exists bool, serial uint32) *dns.Msg {
	if strings.EqualFold(q.Name, z.name) {
		rrs = append(rrs, z.soa(serial), z.ns())
		exists = true
	}
	m := &dns.Msg{
		MsgHdr: dns.MsgHdr{Authoritative: true},
		Answer: matching(rrs, q),
		Ns:     []dns.RR{z.ns()},
		Extra:  []dns.RR{z.address()},
	}
	if len(m.Answer) == 0 {
		m.Ns = []dns.RR{z.soa(serial)}
		m.Extra = nil
	}
	if !exists {
		m.Rcode = dns.RcodeNameError
	}
	return m
}

// A root delegates every site's zones, and is the authority for the names of the servers.
type root struct {
	zone
	delegated, servers map[string]zone
	// above holds the empty non-terminals: the names that exist only because others lie below them.
	above map[string]bool
}

const rootServer = "root.test."

func newRoot(g *edgecontrol.Gateway) *root {
	site := edgecontrol.Site{ASN: g.ASN, Server: g.Root.Address, Via: g.Via}
	r := &root{zone{".", rootServer, site, g.TTL}, map[string]zone{}, map[string]zone{}, map[string]bool{}}
	r.servers[rootServer] = r.zone
	for _, site := range g.Root.Sites {
		for _, z := range zonesOf(site, g.TTL) {
			r.delegated[z.name], r.servers[z.server] = z, z
			for _, at := range dns.Split(z.name) {
				r.above[z.name[at:]] = true
			}
		}
	}
	r.above["test."] = true
	return r
}

func (r *root) answer(q dns.Question) *dns.Msg {
	name := dns.CanonicalName(q.Name)
	for _, at := range dns.Split(name) {
		if z, ok := r.delegated[name[at:]]; ok {
			return z.referral()
		}
	}
	z, ok := r.servers[name]
	if !ok {
		return r.zone.answer(q, nil, r.above[name], 1)
	}
	m := r.zone.answer(q, []dns.RR{z.address()}, true, 1)
	if len(m.Answer) > 0 {
		m.Extra = append(m.Extra, z.encapsulation()...)
	}
	return m
}

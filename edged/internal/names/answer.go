package names

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// maxTTL bounds how long anything is cached, in seconds.
const maxTTL = 86400

// An Answer is what a look-up says of an address.
type Answer struct {
	Records record.Set
	TTL     time.Duration
	// Server is the records' authoritative server. It is zero if they came as the glue of a referral.
	Server netip.Addr
}

// Question returns the DNS question for an address's ENCAP records.
func Question(address netip.Addr) dns.Question {
	return dns.Question{Name: record.Name(address), Qtype: edgecontrol.RecordType, Qclass: dns.ClassINET}
}

// Request returns a message that asks a question.
func Request(q dns.Question, recursive bool) *dns.Msg {
	m := &dns.Msg{MsgHdr: dns.MsgHdr{RecursionDesired: recursive}, Question: []dns.Question{q}}
	return m.SetEdns0(maxMessage, false)
}

// Read finds an address's records in a reply, which may be nil, and counts any failure. One bad record spoils the whole
// set, since the rest could send packets where their owner never meant.
func (e Env) Read(reply *dns.Msg, address netip.Addr) (a Answer, err error) {
	defer func() {
		e.countBadRecords(err)
		if err != nil {
			e.Counters[edgecontrol.LookupsFailed]++
		}
	}()
	if reply == nil {
		return a, errors.New("no answer came")
	}
	rrs := matching(reply.Answer, Question(address))
	if reply.Rcode != dns.RcodeSuccess || len(rrs) == 0 {
		return a, fmt.Errorf("the answer was %s, with no record", dns.RcodeToString[reply.Rcode])
	}
	records := make([]record.Record, len(rrs))
	for i, rr := range rrs {
		if records[i], err = record.From(rr); err != nil {
			return a, err
		}
	}
	if c, ok := findDelegation(reply, record.Name(address)); ok {
		a.Server = c.server
	}
	a.TTL = minTTL(rrs)
	a.Records, err = record.NewSet(e.Config.Core, records)
	return a, err
}

// countBadRecords counts an error if it is about the records themselves.
func (e Env) countBadRecords(err error) {
	if errors.Is(err, record.ErrMalformed) {
		e.Counters[edgecontrol.BadRecords]++
	} else if errors.Is(err, record.ErrMissingStratum) {
		e.Counters[edgecontrol.MissingStrata]++
	}
}

func matching(rrs []dns.RR, q dns.Question) (found []dns.RR) {
	for _, rr := range rrs {
		h := rr.Header()
		typeMatches := h.Rrtype == q.Qtype || q.Qtype == dns.TypeANY
		if h.Class == dns.ClassINET && typeMatches && strings.EqualFold(h.Name, q.Name) {
			found = append(found, rr)
		}
	}
	return found
}

func minTTL(rrs []dns.RR) time.Duration {
	ttl := uint32(maxTTL)
	for _, rr := range rrs {
		ttl = min(ttl, rr.Header().Ttl)
	}
	return time.Duration(ttl) * time.Second
}

// A delegation is a zone and its server.
type delegation struct {
	zone   string
	server netip.Addr
	// rrs are the NS record and the server's A record.
	rrs []dns.RR
}

// findDelegation returns the delegation for a name that a reply holds, provided that it also has the server's address.
func findDelegation(reply *dns.Msg, name string) (delegation, bool) {
	for _, rr := range reply.Ns {
		ns, ok := rr.(*dns.NS)
		if !ok || !dns.IsSubDomain(ns.Hdr.Name, name) {
			continue
		}
		for _, rr := range matching(reply.Extra, dns.Question{Name: ns.Ns, Qtype: dns.TypeA}) {
			if a, ok := rr.(*dns.A); ok && a.A.To4() != nil {
				server := netip.AddrFrom4([4]byte(a.A.To4()))
				return delegation{dns.CanonicalName(ns.Hdr.Name), server, []dns.RR{ns, a}}, true
			}
		}
	}
	return delegation{}, false
}

func emptyReply(rcode int) *dns.Msg { return &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: rcode}} }

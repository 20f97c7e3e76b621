package names

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A Registration is the result of a host's last DNS UPDATE.
type Registration struct {
	// Records is empty while it is at home.
	Records record.Set `json:"records,omitempty"`
	// Signed is the time in the update's signature. An update with an earlier one is a replay.
	Signed uint64 `json:"signed"`
	// Changes counts its moves, and goes into the zone's serial number.
	Changes uint32 `json:"changes"`
}

// An Authority has the records of one site's addresses.
type Authority struct {
	Env
	zones []zone
	// Registered may be filled from a journal before the first message.
	Registered map[netip.Addr]Registration
	// Updated is called before an update is answered, and Refused with the reason for one that is not taken.
	Updated func(address netip.Addr, changed bool)
	Refused func(reason error)
}

// NewAuthority returns a gateway's authoritative server.
func NewAuthority(env Env) *Authority {
	return &Authority{
		Env:        env,
		zones:      zonesOf(env.Config.Gateway.Site, env.Config.Gateway.TTL),
		Registered: map[netip.Addr]Registration{},
	}
}

// records returns the ENCAP records of an address in the site's zones.
func (a *Authority) records(address netip.Addr) record.Set {
	set := a.Registered[address].Records
	if len(set) == 0 {
		set = record.Of(a.Config.Gateway.Site)
	}
	if _, mobile := a.Config.Gateway.Keys[address]; mobile {
		return set.With(record.Mobile)
	}
	return set
}

// answer returns nil for a name outside the site's zones.
func (a *Authority) answer(q dns.Question) *dns.Msg {
	i := slices.IndexFunc(a.zones, func(z zone) bool { return dns.IsSubDomain(z.name, q.Name) })
	if i < 0 {
		return nil
	}
	serial := uint32(1)
	if q.Qtype != edgecontrol.RecordType {
		for _, r := range a.Registered {
			serial += r.Changes
		}
	}
	var rrs []dns.RR
	address, exists := record.Address(q.Name)
	if exists {
		rrs = a.records(address).RRs(q.Name, a.zones[i].ttl)
	}
	return a.zones[i].answer(q, rrs, exists, serial)
}

// Update returns the message by which a host registers its records. With none, it is at home.
func Update(zone string, home netip.Addr, records record.Set) *dns.Msg {
	name := record.Name(home)
	m := new(dns.Msg).SetUpdate(zone)
	m.Id = 0
	m.RemoveRRset([]dns.RR{record.Record{}.RR(name, 0)})
	m.Insert(records.RRs(name, 0))
	return m
}

// update follows RFC 2136 and RFC 8945, and returns the reply.
func (a *Authority) update(request *dns.Msg, wire []byte) ([]byte, error) {
	reply, signature := new(dns.Msg).SetReply(request), request.IsTsig()
	refuse := func(rcode int, reason error) {
		a.Counters[edgecontrol.UpdatesRefused]++
		a.Refused(reason)
		reply.Rcode = rcode
	}
	if signature == nil {
		refuse(dns.RcodeRefused, errors.New("it is not signed"))
		return reply.Pack()
	}
	host, _ := record.Address(signature.Hdr.Name) // any other name has no key
	key := Key{signature.Hdr.Name, a.Config.Gateway.Keys[host]}
	if code, err := a.authenticate(host, key, signature, wire); err != nil {
		refuse(dns.RcodeNotAuth, err)
		reply.SetTsig(key.Name, signature.Algorithm, fudge, int64(signature.TimeSigned)).IsTsig().Error = code
		wire, _, err := dns.TsigGenerate(reply, string(key.Secret), signature.MAC, false)
		return wire, err
	}
	if set, rcode, err := a.apply(host, request); err != nil {
		refuse(rcode, err)
	} else {
		a.register(host, set, signature.TimeSigned)
	}
	wire, _, err := key.sign(reply, a.Clock.Now(), signature.MAC)
	return wire, err
}

func (a *Authority) authenticate(host netip.Addr, key Key, signature *dns.TSIG, wire []byte) (code uint16, err error) {
	if key.Secret == "" || !strings.EqualFold(signature.Algorithm, dns.HmacSHA256) {
		return dns.RcodeBadKey, errors.New("its key is not known here")
	}
	switch err := key.verify(wire, signature, a.Clock.Now(), ""); {
	case errors.Is(err, dns.ErrTime), err == nil && signature.TimeSigned < a.Registered[host].Signed:
		return dns.RcodeBadTime, fmt.Errorf("the signature of %s is out of date", host)
	case err != nil:
		return dns.RcodeBadSig, fmt.Errorf("its signature is not that of %s", host)
	}
	return 0, nil
}

// apply returns the records that an update would leave a host with. It changes nothing but counters. rcode counts only
// if there is an error.
func (a *Authority) apply(host netip.Addr, request *dns.Msg) (set record.Set, rcode int, err error) {
	named := request.Question[0]
	switch {
	case named.Qtype != dns.TypeSOA:
		return nil, dns.RcodeFormatError, errors.New("it names no zone")
	case !slices.ContainsFunc(a.zones, func(z zone) bool { return strings.EqualFold(z.name, named.Name) }):
		return nil, dns.RcodeNotAuth, errors.New("its zone is not kept here")
	case len(request.Answer) > 0:
		return nil, dns.RcodeNotImplemented, errors.New("it has prerequisites")
	}

	// Class ANY deletes all records, NONE deletes one, and INET adds one.
	set = a.records(host)
	for _, rr := range request.Ns {
		h := rr.Header()
		coversENCAP := h.Rrtype == edgecontrol.RecordType || h.Rrtype == dns.TypeANY
		if !strings.EqualFold(h.Name, record.Name(host)) || !coversENCAP {
			return nil, dns.RcodeRefused, fmt.Errorf("the key of %s is good only for its own ENCAP records", host)
		}
		if !dns.IsSubDomain(named.Name, h.Name) {
			return nil, dns.RcodeNotZone, errors.New("its records are outside its zone")
		}
		if h.Class == dns.ClassANY {
			set = nil
			continue
		}
		r, err := record.From(rr)
		if err != nil || h.Class != dns.ClassINET && h.Class != dns.ClassNONE {
			a.Counters[edgecontrol.BadRecords]++
			return nil, dns.RcodeFormatError, record.ErrMalformed
		}
		r.Flags |= record.Mobile
		set = slices.DeleteFunc(set, func(other record.Record) bool { return other == r })
		if h.Class == dns.ClassINET {
			set = append(set, r)
		}
	}

	// A host with no records, or with just its site's, is at home.
	if len(set) == 0 || slices.Equal(set, record.Of(a.Config.Gateway.Site).With(record.Mobile)) {
		return nil, 0, nil
	}
	set, err = record.NewSet(a.Config.Core, set)
	a.countBadRecords(err)
	return set, dns.RcodeRefused, err
}

func (a *Authority) register(host netip.Addr, set record.Set, signed uint64) {
	r := a.Registered[host]
	changed := !slices.Equal(r.Records, set)
	if changed {
		r.Changes++
	}
	r.Records, r.Signed = set, signed
	a.Registered[host] = r
	a.Counters[edgecontrol.Updates]++
	a.Updated(host, changed)
}

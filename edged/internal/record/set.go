package record

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// The limits of a set. A lab needs three strata: a way in, the AS and a care-of address.
const (
	MaxStrata  = 8
	MaxRecords = 32
)

// ErrMissingStratum reports a set that lacks one of the strata up to its last.
var ErrMissingStratum = errors.New("a stratum is missing")

// A Set is all the records of an address, in the order of their strata.
type Set []Record

// NewSet orders and checks records.
func NewSet(core edgecontrol.Core, records []Record) (Set, error) {
	byStratum := func(a, b Record) int { return cmp.Compare(a.Stratum, b.Stratum) }
	s := Set(slices.SortedStableFunc(slices.Values(records), byStratum))
	next := 0
	for _, r := range s {
		if _, ok := r.Target(core); !ok {
			return nil, fmt.Errorf("%w: %v leads nowhere", ErrMalformed, r)
		}
		if int(r.Stratum) > next {
			return nil, fmt.Errorf("%w: %d", ErrMissingStratum, next)
		}
		next = int(r.Stratum) + 1
	}
	switch {
	case next == 0:
		return nil, fmt.Errorf("%w: 0", ErrMissingStratum)
	case next > MaxStrata || len(s) > MaxRecords:
		return nil, fmt.Errorf("%w: the limits are %d strata and %d records", ErrMalformed, MaxStrata, MaxRecords)
	}
	return s, nil
}

// Of returns the records of a site's addresses.
func Of(site edgecontrol.Site) (s Set) {
	for _, via := range site.Via {
		s = append(s, Record{Priority: via.Priority, Preference: via.Preference, Kind: ASN, Data: via.ASN})
	}
	return s.within(ASN, site.ASN)
}

// At returns the records of a host that visits a care-of address, given that address's own records.
func (s Set) At(careOf netip.Addr) Set {
	return s.within(A, binary.BigEndian.Uint32(careOf.AsSlice())).With(Mobile)
}

// within returns the set with one more stratum, inside the others.
func (s Set) within(kind Kind, data uint32) Set {
	r := Record{Priority: 1, Preference: 1, Kind: kind, Data: data}
	if len(s) > 0 {
		r.Stratum = s[len(s)-1].Stratum + 1
	}
	return append(slices.Clone(s), r)
}

// With returns a copy in which each record has some flags.
func (s Set) With(flags Flags) Set {
	s = slices.Clone(s)
	for i := range s {
		s[i].Flags |= flags
	}
	return s
}

// Mobile reports whether the address may move.
func (s Set) Mobile() bool { return len(s) > 0 && s[0].Flags&Mobile != 0 }

// Locator returns the locator of the AS that the address is in, which is the innermost AS that the set names.
func (s Set) Locator(core edgecontrol.Core) (netip.Addr, bool) {
	for _, r := range slices.Backward(s) {
		if r.Kind == ASN {
			return r.Target(core)
		}
	}
	return netip.Addr{}, false
}

// Outward yields the choices of each stratum, from the innermost out.
func (s Set) Outward() iter.Seq[Set] {
	return func(yield func(Set) bool) {
		for end := len(s); end > 0; {
			start := slices.IndexFunc(s, func(r Record) bool { return r.Stratum == s[end-1].Stratum })
			if !yield(s[start:end]) {
				return
			}
			end = start
		}
	}
}

// Choose picks among the choices of a stratum: of those with the highest priority, each with a
// chance in proportion to its preference. If all of these are zero, the chances are equal.
func (s Set) Choose(draw uint64) Record {
	top := slices.MaxFunc(s, func(a, b Record) int { return cmp.Compare(a.Priority, b.Priority) }).Priority
	var sum, count uint64
	for _, r := range s {
		if r.Priority == top {
			sum += uint64(r.Preference)
			count++
		}
	}
	draw %= cmp.Or(sum, count)
	for i := 0; ; i++ {
		weight := uint64(s[i].Preference)
		if sum == 0 {
			weight = 1
		}
		if s[i].Priority != top {
			continue
		}
		if draw < weight {
			return s[i]
		}
		draw -= weight
	}
}

// RRs returns the set as resource records.
func (s Set) RRs(name string, ttl uint32) (rrs []dns.RR) {
	for _, r := range s {
		rrs = append(rrs, r.RR(name, ttl))
	}
	return rrs
}

// Strings returns each record as text.
func (s Set) Strings() (texts []string) {
	for _, r := range s {
		texts = append(texts, r.String())
	}
	return texts
}

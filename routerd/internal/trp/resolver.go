package trp

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	maxCached   = 4096
	maxLookups  = 256
	maxQueued   = 8
	maxAttempts = 4
	// A cached record that is in use is looked up again after this many hello intervals. A lab must be quiet for that
	// long to count as converged, so paths do not depend on faults that are over.
	refreshHellos = 2
	// Unreachable notices are limited to one in each noticeGap, after a burst of noticeBurst.
	noticeGap   = 200 * time.Microsecond
	noticeBurst = 256
)

// resolver is the client of the directory: it looks up the addresses of destinations, and caches them.
type resolver struct {
	cache map[wire.ID]*cacheEntry
	// lookups holds the entries of the cache that have a look-up under way.
	lookups map[wire.ID]*cacheEntry
	// noticesPaidAt is the state of the rate limit: when the notices so far would have left, at one in each noticeGap.
	noticesPaidAt control.Instant
}

// A cacheEntry is what a sender knows of one destination.
type cacheEntry struct {
	record wire.Record
	// usable lists the record's addresses that have not failed.
	usable []tra.Address
	// fetched is when the last look-up ended.
	fetched control.Instant

	// attempts counts the queries of the look-up that is under way, and queued holds the packets that wait for it.
	attempts uint8
	resend   machine.Retry
	queued   []wire.Packet
	// notices holds the unreachable notices that wait for it, at a router that switches labels.
	notices [][]byte
}

// SendIP takes an IP packet from this router's own host.
func (r *Router) SendIP(now control.Instant, payload []byte) {
	r.now = now
	packet := wire.Packet{Type: wire.TypeData, Payload: payload}
	id, ok := targetOf(packet)
	if !ok || !r.config.Loopback.Contains(id.Loopback()) && !r.isStation(id) {
		return
	}
	r.sendTo(id, packet)
}

// sendTo sends a packet to wherever the directory says that an id is.
func (r *Router) sendTo(id wire.ID, packet wire.Packet) {
	e := r.cacheEntryFor(id)
	if !r.sendToBestAddress(e, packet) {
		r.enqueue(e, packet)
	} else if r.now.Sub(e.fetched) >= refreshHellos*r.config.Hello && !e.resend.Running() {
		e.usable = append(e.usable[:0], e.record.Addresses...) // those that failed get another chance
		r.startLookup(e)
	}
}

// Trace sends a trace packet. It asks the directory afresh, so the path shows the network as it
// is and not what happens to be cached.
func (r *Router) Trace(now control.Instant, to netip.Addr, token uint32) {
	r.now = now
	id := wire.IDOf(to)
	r.cacheEntryFor(id).usable = nil
	trace := wire.Trace{Target: id, Token: token}
	r.enqueue(r.cacheEntryFor(id), wire.Packet{Type: wire.TypeTrace, Payload: trace.Append(nil)})
}

// cacheEntryFor returns an id's entry, which may be new. A full cache keeps only the look-ups that are under way.
func (r *Router) cacheEntryFor(id wire.ID) *cacheEntry {
	s := &r.resolver
	if e := s.cache[id]; e != nil {
		return e
	}
	if s.cache == nil {
		s.cache = map[wire.ID]*cacheEntry{}
		s.lookups = map[wire.ID]*cacheEntry{}
	}
	if len(s.cache) >= maxCached {
		s.cache = maps.Clone(s.lookups)
	}
	s.cache[id] = &cacheEntry{record: wire.Record{Router: id}}
	return s.cache[id]
}

// sendToBestAddress sends a packet to the best usable address, and reports whether there was one.
func (r *Router) sendToBestAddress(e *cacheEntry, packet wire.Packet) bool {
	packet.HopsLeft = wire.HopLimit
	for len(e.usable) > 0 && len(r.self.addresses) > 0 {
		packet.Source, packet.Destination = bestPair(r.self.addresses, e.usable)
		if r.chooseNextHop(packet) != dropped {
			r.sendNew(packet)
			return true
		}
		e.fail(packet.Destination)
	}
	return false
}

func (e *cacheEntry) fail(address tra.Address) {
	e.usable = slices.DeleteFunc(e.usable, func(a tra.Address) bool { return a == address })
}

// enqueue keeps a packet until its look-up ends, and starts that. A full queue drops its oldest packet.
func (r *Router) enqueue(e *cacheEntry, packet wire.Packet) {
	if len(e.queued) == maxQueued {
		r.dropUnresolved(e.queued[0])
		e.queued = e.queued[1:]
	}
	packet.Payload = bytes.Clone(packet.Payload)
	e.queued = append(e.queued, packet)
	r.startLookup(e)
}

func (r *Router) dropUnresolved(packet wire.Packet) {
	r.unforwarded++
	r.reportHop(packet, nextHop{move: control.MoveUnresolved})
}

// startLookup starts a look-up, unless one is under way.
func (r *Router) startLookup(e *cacheEntry) {
	if e.resend.Running() {
		return
	}
	if len(r.resolver.lookups) >= maxLookups {
		r.endLookup(e)
		return
	}
	r.resolver.lookups[e.record.Router] = e
	e.attempts = 0
	r.sendQuery(e)
}

// sendQuery makes the next attempt of a look-up, or ends it if none is left.
func (r *Router) sendQuery(e *cacheEntry) {
	primary := r.self.primary()
	if e.attempts == maxAttempts || primary.IsZero() {
		r.endLookup(e)
		return
	}
	query := wire.Query{Router: e.record.Router, Attempt: e.attempts}
	e.attempts++
	if e.attempts <= replicas {
		e.resend = machine.Retry{} // each server gets a first try before the wait grows
	}
	r.arm(&e.resend)
	r.originate(wire.TypeQuery, primary.Ancestor(1), query.Append(nil))
}

// endLookup sends the queued packets, or drops them. If every address has failed, all get another chance.
func (r *Router) endLookup(e *cacheEntry) {
	delete(r.resolver.lookups, e.record.Router)
	queued := e.queued
	e.resend = machine.Retry{}
	e.queued = nil
	e.fetched = r.now
	if len(e.usable) == 0 {
		e.usable = slices.Clone(e.record.Addresses)
	}
	r.sendNotices(e)
	for _, packet := range queued {
		if !r.sendToBestAddress(e, packet) {
			r.dropUnresolved(packet)
		}
	}
}

// handleAnswer takes the answer to a query, or a notice that an address is unreachable.
func (r *Router) handleAnswer(packet wire.Packet) error {
	record, err := wire.DecodeRecord(packet.Payload)
	if err == nil && packet.Type == wire.TypeAnswer && r.isStation(record.Router) {
		r.handleVersion(record.Router, record.Version, false)
	}
	e := r.resolver.cache[record.Router]
	switch {
	case err != nil || e == nil:
	case packet.Type == wire.TypeUnreachable:
		if len(record.Addresses) == 1 && slices.Contains(e.usable, record.Addresses[0]) {
			e.fail(record.Addresses[0])
			r.startLookup(e)
		}
	case len(record.Addresses) > 0 && record.Version > e.record.Version:
		// An answer that comes after the last attempt still serves the next packet.
		e.record, e.usable = record, nil
		r.endLookup(e)
	case !e.resend.Running():
		// No look-up waits for it.
	case len(record.Addresses) > 0:
		r.endLookup(e)
	case e.attempts < replicas:
		// This server has no record, so ask the other at once.
		r.sendQuery(e)
	}
	return err
}

// mayNotify reports whether another unreachable notice may leave now, and counts it if so.
func (r *Router) mayNotify() bool {
	free := max(r.resolver.noticesPaidAt, r.now).Add(noticeGap)
	if free.Sub(r.now) > noticeBurst*noticeGap || len(r.self.assigned) == 0 {
		return false
	}
	r.resolver.noticesPaidAt = free
	return true
}

// notifySource tells a packet's source that its destination address is unreachable.
func (r *Router) notifySource(packet wire.Packet, id wire.ID) {
	if !r.mayNotify() {
		return
	}
	notice := wire.Record{Router: id, Addresses: []tra.Address{packet.Destination}}
	// The notice goes back the way that the packet came, which works even where the core is split.
	came := packet.Source
	if packet.Descending {
		came = packet.Destination
	}
	r.sendNew(wire.Packet{
		Type:        wire.TypeUnreachable,
		Source:      r.nearestAddress(came).address,
		Destination: packet.Source,
		Payload:     notice.Append(nil),
	})
}

func (r *Router) tickResolver() {
	if len(r.resolver.lookups) == 0 {
		return
	}
	for _, id := range slices.Sorted(maps.Keys(r.resolver.lookups)) {
		if e := r.resolver.lookups[id]; e != nil && r.due(e.resend) {
			r.sendQuery(e)
		}
	}
}

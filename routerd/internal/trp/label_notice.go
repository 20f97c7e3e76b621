package trp

import (
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// notifyIngress sends an unreachable notice to the router that pushed a packet's labels. Only the IP header says which
// router that was, so the notice must wait for a look-up of the packet's source.
func (r *Router) notifyIngress(packet wire.Packet, target wire.ID) {
	if packet.Type != wire.TypeData || packet.Destination.IsZero() {
		return
	}
	source := wire.IDOf(mpls.Datagram(packet.Payload).Source())
	failed := []tra.Address{packet.Destination}
	if !r.config.Loopback.Contains(source.Loopback()) && !r.isStation(source) {
		return
	}
	if packet.Descending && slices.Contains(r.self.addresses, packet.Destination) {
		// The packet may have come over a trunk, where the last label stands for any of the router's addresses that
		// ends in its digit. Report them all.
		otherDigit := func(a tra.Address) bool { return lastDigit(a) != lastDigit(packet.Destination) }
		failed = slices.DeleteFunc(slices.Clone(r.self.addresses), otherDigit)
	}
	for i := range failed {
		notice := wire.Record{Router: target, Addresses: failed[i : i+1]}.Append(nil)
		if e := r.resolver.lookups[source]; e != nil && e.refusesNotice(notice) {
			continue
		}
		if !r.mayNotify() {
			return
		}
		// Do not trust the cache: the change that lost the packet may have moved its source too.
		e := r.cacheEntryFor(source)
		e.notices = append(e.notices, notice)
		r.startLookup(e)
	}
}

// refusesNotice reports whether the entry's queue of notices is full, or already has this one.
func (e *cacheEntry) refusesNotice(notice []byte) bool {
	same := func(queued []byte) bool { return slices.Equal(queued, notice) }
	return len(e.notices) == noticeBurst || slices.ContainsFunc(e.notices, same)
}

// sendNotices sends the notices that waited for a look-up.
func (r *Router) sendNotices(e *cacheEntry) {
	notices := e.notices
	e.notices = nil
	for _, notice := range notices {
		r.sendToBestAddress(e, wire.Packet{Type: wire.TypeUnreachable, Payload: notice})
	}
}

package trp

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A record's version has two parts. The upper bits are an epoch, which stays the same while one router holds the
// record. The low 16 bits count that router's changes.
//
// A roaming station's record differs: its low 16 bits hold the number of the router's network, so that the versions of
// two routers never tie, and its changes are counted in the epoch.
const (
	epochShift = 16
	// roamingBit is set in the epoch of every station's own record, so that it outranks the record of its network.
	roamingBit wire.Boot = 1 << 46
)

func epochOf(v wire.RecordVersion) wire.Boot { return wire.Boot(v >> epochShift) }

func nextVersion(v wire.RecordVersion) wire.RecordVersion {
	if epochOf(v) >= roamingBit {
		return v + 1<<epochShift
	}
	return v + 1
}

// sameHolder reports whether two versions of a record come from one router. For a network's record, they must also come
// from one incarnation of that router.
func sameHolder(a, b wire.RecordVersion) bool {
	if min(epochOf(a), epochOf(b)) >= roamingBit {
		return uint16(a) == uint16(b)
	}
	return epochOf(a) == epochOf(b)
}

// A proxyRecord is a directory record that the router registers on behalf of another id, with its own addresses. The id
// is that of its LAN, of a station, or of a member of the cloud that it is the head of.
type proxyRecord struct {
	id      wire.ID
	version wire.RecordVersion
	// outdated says that the next flush must register the record.
	outdated bool
	register machine.Retry
}

// proxyRecords is sorted by id.
type proxyRecords []proxyRecord

func (p proxyRecords) find(id wire.ID) (int, bool) {
	return slices.BinarySearchFunc(p, id, func(proxy proxyRecord, id wire.ID) int { return cmp.Compare(proxy.id, id) })
}

// RegisterProxy has the directory map an id to this router, which then accepts the packets for that id. If several
// routers register one id, the latest epoch wins, and the others drop their records. Calling it again, with the same
// epoch or a later one, registers the record afresh.
func (r *Router) RegisterProxy(id wire.ID, epoch wire.Boot) {
	least := wire.RecordVersion(epoch) << epochShift
	if id == r.id {
		d := &r.directory
		if epoch >= epochOf(d.own.Version) {
			d.own.Version = max(d.own.Version, least)
			d.outdated = true
		}
		return
	}
	r.addProxy(id, least)
}

// addProxy adds or renews a proxy record, unless the router holds one from a later epoch.
func (r *Router) addProxy(id wire.ID, least wire.RecordVersion) {
	i, held := r.proxies.find(id)
	if !held {
		r.proxies = slices.Insert(r.proxies, i, proxyRecord{id: id})
	}
	if proxy := &r.proxies[i]; epochOf(least) >= epochOf(proxy.version) {
		proxy.version = max(proxy.version, least)
		proxy.outdated = true
		r.proxiesOutdated = true
	}
}

// DropProxy stops answering for an id. The directory keeps the record until another router registers the id.
func (r *Router) DropProxy(id wire.ID) {
	if i, held := r.proxies.find(id); held {
		r.proxies = slices.Delete(r.proxies, i, i+1)
	}
}

// isLocal reports whether packets for an id end at this router.
func (r *Router) isLocal(id wire.ID) bool {
	if id == r.id {
		return true
	}
	_, found := r.proxies.find(id)
	return found || r.inOwnNetwork(id) && r.lan.roamers[id] == nil
}

// flushProxies registers the proxy records that are new, or all of them if the router's own record has changed.
func (r *Router) flushProxies(moved bool) {
	if !moved && !r.proxiesOutdated {
		return
	}
	r.proxiesOutdated = false
	// Work on a copy: a tier-1 router registers with itself, so a receipt may drop a record during the loop.
	for _, proxy := range slices.Clone(r.proxies) {
		if i, held := r.proxies.find(proxy.id); held && (moved || proxy.outdated) {
			r.proxies[i] = proxyRecord{id: proxy.id, version: nextVersion(proxy.version)}
			r.sendProxyRecord(&r.proxies[i])
		}
	}
}

func (r *Router) sendProxyRecord(proxy *proxyRecord) {
	if len(r.self.addresses) == 0 {
		proxy.register = machine.Retry{}
		return
	}
	r.arm(&proxy.register)
	record := wire.Record{Router: proxy.id, Version: proxy.version, Addresses: r.self.addresses}
	r.originate(wire.TypeRegister, r.self.primary().Ancestor(1), record.Append(nil))
}

func (r *Router) tickProxies() {
	for i := 0; i < len(r.proxies); i++ { //nolint:intrange // a receipt may drop a record meanwhile
		if proxy := &r.proxies[i]; r.due(proxy.register) && !proxy.outdated && !r.directory.outdated {
			r.sendProxyRecord(proxy)
		}
	}
}

// handleVersion takes the version that the directory holds for an id. A newer one than the router's own means that
// another router has taken the id over. fromHome says that the version came in a receipt from the router's tier-1
// ancestor, which ends the retransmissions.
func (r *Router) handleVersion(id wire.ID, version wire.RecordVersion, fromHome bool) {
	i, held := r.proxies.find(id)
	if held && version <= r.proxies[i].version {
		if fromHome && version == r.proxies[i].version {
			r.proxies[i].register = machine.Retry{}
		}
		return
	}
	r.DropProxy(id)
	r.handleRoamerVersion(id, version)
}

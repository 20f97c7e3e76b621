package trp

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	// maxRecords bounds what one tier-1 router keeps. It is above the size of any lab.
	maxRecords = 1 << 18
	// A server keeps the copies that it no longer serves for this many hello intervals, because the other tier-1
	// routers may not yet see the core as it does.
	pruneAfterHellos = 30
)

// directory is a router's part in storing the records that map ids to addresses. Each router registers its own record
// with its tier-1 ancestor, called its home. The home stores it on the record's two servers.
type directory struct {
	// own is the router's record. outdated says that the next flush must register a new version of it.
	own      wire.Record
	outdated bool
	register machine.Retry

	// The remaining fields are used only in tier 1. members lists the routers that may be servers.
	members []server
	// admitBy is when newcomers to the core become members at the latest, or zero if none waits.
	admitBy control.Instant
	// homed holds the records that have been registered with this router.
	homed map[wire.ID]*homeRecord
	// unacked holds those of them that a server has yet to acknowledge.
	unacked timerHeap[*homeRecord]
	// stored holds this router's copies as a server. Those that it no longer serves are removed at pruneAt.
	stored  map[wire.ID]wire.Record
	pruneAt control.Instant
}

// A homeRecord is a record at its home, with a retransmission timer for each of its servers.
type homeRecord struct {
	record  wire.Record
	servers [replicas]server
	resend  [replicas]machine.Retry
	timerEntry
}

// deadlineOf returns when a record must next be retransmitted, which is never if it has been replaced or dropped.
func (d *directory) deadlineOf(h *homeRecord) control.Instant {
	at := machine.Never
	if d.homed[h.record.Router] != h {
		return at
	}
	for _, t := range h.resend {
		at = min(at, t.Deadline())
	}
	return at
}

func (r *Router) flushDirectory() {
	d := &r.directory
	if r.core.membersChanged && !r.defersNewServers() {
		r.core.membersChanged = false
		d.admitBy = 0
		r.changeMembers()
	}
	moved := d.outdated
	if moved {
		d.outdated = false
		d.register = machine.Retry{}
		d.own.Version++
		d.own.Addresses = r.self.addresses
		if len(d.own.Addresses) > 0 {
			r.register()
		}
	}
	r.flushProxies(moved)
}

// defersNewServers reports whether newcomers to the core must wait to become servers. While a core update is in flight,
// more newcomers are likely, and records would move again for every few. In a large core, those moves would be most of
// the frames of a start.
func (r *Router) defersNewServers() bool {
	d := &r.directory
	inFlight := func(p *port) bool { return p.Neighbour.State.core.resend.Running() }
	if r.core.departed || len(d.members) == 0 || !slices.ContainsFunc(r.core.links, inFlight) {
		return false
	}
	d.admitBy = cmp.Or(d.admitBy, r.now.Add(r.config.Hello))
	if r.now < d.admitBy {
		r.wakeBy(d.admitBy)
	}
	return r.now < d.admitBy
}

// changeMembers takes the routers in reach as the members, and moves the records whose servers change.
func (r *Router) changeMembers() {
	d := &r.directory
	if d.homed == nil {
		d.homed = map[wire.ID]*homeRecord{}
		d.stored = map[wire.ID]wire.Record{}
	}
	grew := !r.core.departed && len(d.members) > 0
	d.members = append(d.members[:0], server{r.id, r.boot})
	for _, route := range r.core.routes {
		d.members = append(d.members, server{route.Router, route.Boot})
	}
	d.pruneAt = r.now.Add(pruneAfterHellos * r.config.Hello)

	// If the core has only grown, a record moves only if a newcomer outweighs the lighter of its servers.
	newcomers := r.core.newcomers
	r.core.newcomers = newcomers[:0]
	r.core.departed = false
	var moving []*homeRecord
	for id, h := range d.homed {
		displaces := func(s wire.ID) bool { return outweighs(s, h.servers[replicas-1], r.networkOf(id)) }
		if !grew || slices.ContainsFunc(newcomers, displaces) {
			moving = append(moving, h)
		}
	}
	slices.SortFunc(moving, byRouter)
	for _, h := range moving {
		r.assignServers(h)
	}
}

func byRouter(a, b *homeRecord) int { return cmp.Compare(a.record.Router, b.record.Router) }

func (r *Router) register() {
	r.arm(&r.directory.register)
	r.originate(wire.TypeRegister, r.self.primary().Ancestor(1), r.directory.own.Append(nil))
}

// assignServers chooses a record's servers, and sends it to those that are new.
func (r *Router) assignServers(h *homeRecord) {
	was, timers := h.servers, h.resend
	h.servers = rendezvous(r.directory.members, r.networkOf(h.record.Router))
	h.resend = [replicas]machine.Retry{}
	for i, s := range h.servers {
		if j := slices.Index(was[:], s); j >= 0 {
			h.resend[i] = timers[j]
		} else if s != (server{}) {
			r.store(h, i)
		}
	}
}

// store sends a record to one of its servers, for the first time or again.
func (r *Router) store(h *homeRecord, i int) {
	r.arm(&h.resend[i])
	r.directory.unacked.schedule(h, r.directory.deadlineOf(h))
	r.originate(wire.TypeStore, r.addressOf(h.servers[i]), h.record.Append(nil))
}

// handleRecord takes a registration, as a home, or a store, as a server.
func (r *Router) handleRecord(packet wire.Packet) error {
	record, err := wire.DecodeRecord(packet.Payload)
	d := &r.directory
	if err != nil || d.homed == nil {
		return err
	}

	// Find the version that is held. A full directory takes no new id.
	var held wire.RecordVersion
	if packet.Type == wire.TypeStore {
		held = d.stored[record.Router].Version
	} else if h := d.homed[record.Router]; h != nil {
		held = h.record.Version
	}
	if held == 0 && max(len(d.homed), len(d.stored)) >= maxRecords {
		r.unforwarded++
		return nil
	}

	// Keep the record if it is newer.
	was := d.stored[record.Router]
	if record.Version > held {
		held = record.Version
		r.changed.directory = true
		if packet.Type == wire.TypeStore {
			d.stored[record.Router] = record
		} else {
			d.homed[record.Router] = &homeRecord{record: record}
			r.assignServers(d.homed[record.Router])
		}
	}

	// The receipt gives the version that is held now, so a sender with an older one learns of it.
	receipt := wire.Receipt{Router: record.Router, Version: held, Keeper: r.id, KeeperBoot: r.boot}
	r.originate(wire.TypeReceipt, packet.Source, receipt.Append(nil))
	if packet.Type == wire.TypeStore {
		r.announceMove(record, was)
	}
	return nil
}

// handleReceipt takes the answer to a registration or a store, and ends its retransmissions.
func (r *Router) handleReceipt(packet wire.Packet) error {
	receipt, err := wire.DecodeReceipt(packet.Payload)
	if err != nil {
		return err
	}
	d, keeper := &r.directory, server{receipt.Keeper, receipt.KeeperBoot}
	fromHome := len(r.self.paths) > 0 && keeper == r.homeOf(r.self.paths[0])
	if receipt.Router != r.id {
		r.handleVersion(receipt.Router, receipt.Version, fromHome)
	} else if receipt.Version >= d.own.Version && fromHome {
		d.register = machine.Retry{}
	}

	// A home may be waiting for the same receipt from a server.
	h := d.homed[receipt.Router]
	if h == nil || receipt.Version < h.record.Version {
		return nil
	}
	for i, s := range h.servers {
		if s == keeper {
			h.resend[i] = machine.Retry{}
		}
	}
	if receipt.Version > h.record.Version {
		// The router has since registered with another home.
		delete(d.homed, receipt.Router)
	}
	return nil
}

// handleQuery answers a look-up, or relays it to the server that its attempt number picks.
func (r *Router) handleQuery(packet wire.Packet) error {
	query, err := wire.DecodeQuery(packet.Payload)
	d := &r.directory
	if err != nil || d.homed == nil {
		return err
	}
	servers := rendezvous(d.members, r.networkOf(query.Router))
	chosen := servers[query.Attempt%replicas]
	if chosen == (server{}) {
		chosen = servers[0]
	}
	if !query.Relayed && chosen.id != r.id {
		query.Relayed = true
		packet.Destination = r.addressOf(chosen)
		packet.Payload = query.Append(nil)
		r.sendNew(packet)
		return nil
	}

	// A station with no record of its own is where its network is.
	record, own := d.stored[query.Router]
	if !own {
		record = d.stored[r.networkOf(query.Router)]
	}
	record.Router = query.Router
	r.originate(wire.TypeAnswer, packet.Source, record.Append(nil))
	return nil
}

// serves reports whether this router is one of the servers for an id's record.
func (r *Router) serves(router wire.ID) bool {
	if r.config.NoCoreRoutes {
		return true // each tier-1 router then has a set of its own, so any record may be asked for
	}
	heavier := 0
	for _, m := range r.directory.members {
		if outweighs(m.id, server{id: r.id}, r.networkOf(router)) {
			heavier++
			if heavier == replicas {
				return false
			}
		}
	}
	return true
}

// served lists the routers whose records this one serves, in order.
func (r *Router) served() []wire.ID {
	ids := slices.Sorted(maps.Keys(r.directory.stored))
	return slices.DeleteFunc(ids, func(id wire.ID) bool { return !r.serves(id) })
}

func (r *Router) tickDirectory() {
	d := &r.directory
	if r.due(d.register) && !d.outdated {
		r.register()
	}
	r.tickProxies()
	r.tickStations()
	if d.pruneAt != 0 && r.now >= d.pruneAt {
		d.pruneAt = 0
		maps.DeleteFunc(d.stored, func(id wire.ID, _ wire.Record) bool { return !r.serves(id) })
	}
	due := d.unacked.takeDue(r.now, d.deadlineOf)
	slices.SortFunc(due, byRouter)
	for _, h := range due {
		for i := range h.resend {
			if r.due(h.resend[i]) {
				r.store(h, i)
			}
		}
	}
	r.wakeBy(d.unacked.next(d.deadlineOf))
}

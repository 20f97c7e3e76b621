package trp

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	// maxRecords bounds what one tier-1 router keeps. It is above the size of any lab.
	maxRecords = 1 << 18
	// A server keeps copies that it no longer serves for this many hello intervals, because the
	// other tier-1 routers may not yet see the core as it does.
	spareHellos = 30
)

// directory is a router's part in keeping records. Each router registers its own with its tier-1
// ancestor, its home, which stores it on the record's servers.
type directory struct {
	own      wire.Record
	outdated bool
	register retry

	members []server
	// admitBy is the latest time for newcomers to become members, or zero if none waits.
	admitBy control.Instant
	homed   map[wire.ID]*homed
	// unsettled holds the homed records that a server has yet to acknowledge.
	unsettled alarms[*homed]
	stored    map[wire.ID]wire.Record
	pruneAt   control.Instant
}

type homed struct {
	record  wire.Record
	servers [replicas]server
	resend  [replicas]retry
	alarm
}

// deadlineOf returns when a record is next stored again. One that has been replaced or dropped never is.
func (d *directory) deadlineOf(h *homed) control.Instant {
	at := Never
	if d.homed[h.record.Router] != h {
		return at
	}
	for _, t := range h.resend {
		at = min(at, t.deadline())
	}
	return at
}

func (r *Router) flushDirectory() {
	d := &r.directory
	if r.core.membersChanged && !r.awaitsCore() {
		r.core.membersChanged, d.admitBy = false, 0
		r.changeMembers()
	}
	defer r.flushClaims(d.outdated)
	if d.outdated {
		d.outdated, d.register = false, retry{}
		d.own.Version++
		if d.own.Addresses = r.self.addresses; len(d.own.Addresses) > 0 {
			r.register()
		}
	}
}

// awaitsCore reports whether newcomers must wait to become servers. An update in flight means that more are likely to
// come, and a record would move again for each few. In a large core, that would be most of a start's frames.
func (r *Router) awaitsCore() bool {
	d := &r.directory
	inFlight := func(p *port) bool { return p.heard.core.resend.running() }
	if r.core.departed || len(d.members) == 0 || !slices.ContainsFunc(r.core.links, inFlight) {
		return false
	}
	d.admitBy = cmp.Or(d.admitBy, r.now.Add(r.config.Hello))
	if r.now < d.admitBy {
		r.wakeBy(d.admitBy)
	}
	return r.now < d.admitBy
}

func (r *Router) changeMembers() {
	d := &r.directory
	if d.homed == nil {
		d.homed, d.stored = map[wire.ID]*homed{}, map[wire.ID]wire.Record{}
	}
	grew := !r.core.departed && len(d.members) > 0
	d.members = append(d.members[:0], server{r.id, r.boot})
	for _, route := range r.core.routes {
		d.members = append(d.members, server{route.Router, route.Boot})
	}
	d.pruneAt = r.now.Add(spareHellos * r.config.Hello)
	// While the core only grows, a record's servers have just the newcomers to beat.
	newcomers := r.core.newcomers
	r.core.newcomers, r.core.departed = newcomers[:0], false
	var moving []*homed
	for id, h := range d.homed {
		if !grew || slices.ContainsFunc(newcomers, func(s wire.ID) bool { return outweighs(s, h.servers[replicas-1], r.networkOf(id)) }) {
			moving = append(moving, h)
		}
	}
	slices.SortFunc(moving, byRouter)
	for _, h := range moving {
		r.place(h)
	}
}

func byRouter(a, b *homed) int { return cmp.Compare(a.record.Router, b.record.Router) }

func (r *Router) register() {
	r.arm(&r.directory.register)
	r.originate(wire.TypeRegister, r.self.primary().Ancestor(1), r.directory.own.Append(nil))
}

// place stores a record on those of its servers that are new to it.
func (r *Router) place(h *homed) {
	was, timers := h.servers, h.resend
	h.servers, h.resend = rendezvous(r.directory.members, r.networkOf(h.record.Router)), [replicas]retry{}
	for i, s := range h.servers {
		if j := slices.Index(was[:], s); j >= 0 {
			h.resend[i] = timers[j]
		} else if s != (server{}) {
			r.store(h, i)
		}
	}
}

func (r *Router) store(h *homed, i int) {
	r.arm(&h.resend[i])
	r.directory.unsettled.setBy(h, r.directory.deadlineOf(h))
	r.originate(wire.TypeStore, r.addressOf(h.servers[i]), h.record.Append(nil))
}

// hearRecord takes a registration or a store.
func (r *Router) hearRecord(packet wire.Packet) error {
	record, err := wire.DecodeRecord(packet.Payload)
	d := &r.directory
	if err != nil || d.homed == nil {
		return err
	}
	held := d.stored[record.Router].Version
	if packet.Type == wire.TypeRegister {
		if held = 0; d.homed[record.Router] != nil {
			held = d.homed[record.Router].record.Version
		}
	}
	if held == 0 && max(len(d.homed), len(d.stored)) >= maxRecords {
		r.unforwarded++
		return nil
	}
	was := d.stored[record.Router]
	if record.Version > held {
		held, r.out.directoryChanged = record.Version, true
		if packet.Type == wire.TypeStore {
			d.stored[record.Router] = record
		} else {
			d.homed[record.Router] = &homed{record: record}
			r.place(d.homed[record.Router])
		}
	}
	receipt := wire.Receipt{Router: record.Router, Version: held, Keeper: r.id, KeeperBoot: r.boot}
	r.originate(wire.TypeReceipt, packet.Source, receipt.Append(nil))
	if packet.Type == wire.TypeStore {
		r.spreadMove(record, was)
	}
	return nil
}

func (r *Router) hearReceipt(packet wire.Packet) error {
	receipt, err := wire.DecodeReceipt(packet.Payload)
	if err != nil {
		return err
	}
	d, keeper := &r.directory, server{receipt.Keeper, receipt.KeeperBoot}
	fromHome := len(r.self.paths) > 0 && keeper == r.homeOf(r.self.paths[0])
	if receipt.Router != r.id {
		r.hearVersion(receipt.Router, receipt.Version, fromHome)
	} else if receipt.Version >= d.own.Version && fromHome {
		d.register = retry{}
	}
	h := d.homed[receipt.Router]
	if h == nil || receipt.Version < h.record.Version {
		return nil
	}
	for i, s := range h.servers {
		if s == keeper {
			h.resend[i] = retry{}
		}
	}
	if receipt.Version > h.record.Version {
		// The router has since registered with another home.
		delete(d.homed, receipt.Router)
	}
	return nil
}

func (r *Router) hearQuery(packet wire.Packet) error {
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
		packet.Destination, packet.Payload = r.addressOf(chosen), query.Append(nil)
		r.launch(packet)
		return nil
	}
	record, own := d.stored[query.Router]
	if !own {
		record = d.stored[r.networkOf(query.Router)]
	}
	record.Router = query.Router
	r.originate(wire.TypeAnswer, packet.Source, record.Append(nil))
	return nil
}

func (r *Router) serves(router wire.ID) bool {
	if r.config.NoCoreRoutes {
		return true // each tier-1 router then has a set of its own, so any record may be asked for
	}
	heavier := 0
	for _, m := range r.directory.members {
		if outweighs(m.id, server{id: r.id}, r.networkOf(router)) {
			if heavier++; heavier == replicas {
				return false
			}
		}
	}
	return true
}

// served lists the routers whose records this one serves, in order.
func (r *Router) served() []wire.ID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.directory.stored)), func(id wire.ID) bool { return !r.serves(id) })
}

func (r *Router) tickDirectory() {
	d := &r.directory
	if r.due(d.register) && !d.outdated {
		r.register()
	}
	r.tickClaims()
	r.tickStations()
	if d.pruneAt != 0 && r.now >= d.pruneAt {
		d.pruneAt = 0
		maps.DeleteFunc(d.stored, func(id wire.ID, _ wire.Record) bool { return !r.serves(id) })
	}
	due := d.unsettled.take(r.now, d.deadlineOf)
	slices.SortFunc(due, byRouter)
	for _, h := range due {
		for i := range h.resend {
			if r.due(h.resend[i]) {
				r.store(h, i)
			}
		}
	}
	r.wakeBy(d.unsettled.next(d.deadlineOf))
}

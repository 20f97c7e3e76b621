package trp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const (
	maxRoamers = 4096
	// maxTakeoversPerHello limits how often a router registers one station. Without it, two LANs that both have a
	// station's address would take the record from each other as fast as they can.
	maxTakeoversPerHello = 8
)

// lan is a router's part in reaching stations. The router registers a proxy record for its network, which answers for
// every station in it that has no record of its own. It registers another for each station that announces itself on the
// LAN.
type lan struct {
	// bootTime is the instant at which the wall clock read the router's boot number.
	bootTime control.Instant
	roamers  map[wire.ID]*roamer
	actions  []machine.LANAction
	// checkAt is when tickStations next checks the roamers.
	checkAt control.Instant
}

// A roamer is a station that has a record of its own. The router tracks it while it is here, just after it has left,
// and always if this is its home network.
type roamer struct {
	here  bool
	heard control.Instant
	// epoch is the latest that its record is known to have had.
	epoch wire.Boot
	// takeovers counts the times that the router has registered it since the last check.
	takeovers int
}

func (r *Router) isStation(id wire.ID) bool { return r.config.LAN.Stations.Contains(id.Loopback()) }

// inOwnNetwork reports whether an id is in the router's own network.
func (r *Router) inOwnNetwork(id wire.ID) bool {
	return r.config.LAN.Interface != "" && r.config.LAN.Network.Contains(id.Loopback())
}

// networkOf returns the id of a station's network, and any other id as it is. Servers are chosen by this id, so the
// record of a network and those of all its stations are on the same servers.
func (r *Router) networkOf(id wire.ID) wire.ID {
	if !r.isStation(id) {
		return id
	}
	return id &^ (r.networkSize() - 1)
}

func (r *Router) networkSize() wire.ID { return 1 << (32 - r.config.LAN.Network.Bits()) }

func (r *Router) registerNetwork() {
	if r.config.LAN.Interface != "" {
		r.RegisterProxy(wire.IDOf(r.config.LAN.Network.Addr()), r.boot)
	}
}

// SetBootTime implements machine.Gateway.
func (r *Router) SetBootTime(at control.Instant) { r.lan.bootTime = at }

// TakeLANActions implements machine.Gateway.
func (r *Router) TakeLANActions() []machine.LANAction {
	actions := r.lan.actions
	r.lan.actions = actions[:0]
	return actions
}

// ClearCache implements machine.Gateway. A look-up goes on only if packets or notices wait for it. One that only
// refreshes an entry is dropped too, or it would keep that entry's record in the cache.
func (r *Router) ClearCache() {
	maps.DeleteFunc(r.resolver.lookups, func(_ wire.ID, e *cacheEntry) bool {
		return len(e.queued)+len(e.notices) == 0
	})
	r.resolver.cache = maps.Clone(r.resolver.lookups)
}

func (r *Router) queueLANAction(kind machine.ActionKind, id wire.ID) {
	r.lan.actions = append(r.lan.actions, machine.LANAction{Kind: kind, Station: id.Loopback()})
}

// roamer returns what is known of a station, or nil if there is no room for another.
func (r *Router) roamer(id wire.ID) *roamer {
	l := &r.lan
	if l.roamers[id] == nil && len(l.roamers) < maxRoamers {
		if len(l.roamers) == 0 {
			l.roamers = map[wire.ID]*roamer{}
			l.checkAt = r.nextHello
		}
		l.roamers[id] = &roamer{heard: r.now}
	}
	return l.roamers[id]
}

// HearStation implements machine.Gateway.
func (r *Router) HearStation(now control.Instant, address netip.Addr, announced bool) {
	r.now = now
	id := wire.IDOf(address)
	// A station that stays at home and never announces itself needs no record.
	staysAtHome := !announced && r.inOwnNetwork(id) && r.lan.roamers[id] == nil
	if !r.started || r.networkOf(id) == id || staysAtHome {
		return
	}
	s := r.roamer(id)
	if s == nil {
		r.unforwarded++
		return
	}
	s.heard = now
	if s.here || s.takeovers == maxTakeoversPerHello {
		return
	}

	// The wall clock gives a later epoch than the last holder's without a query to the directory. If this router's
	// clock is behind, the directory answers with the later version, and the next attempt starts from that.
	wallClock := r.boot + wire.Boot(now.Sub(r.lan.bootTime).Milliseconds())
	s.epoch = max(s.epoch+1, roamingBit|wallClock)
	s.here = true
	s.takeovers++
	network := wire.IDOf(r.config.LAN.Network.Addr()) / r.networkSize()
	r.addProxy(id, wire.RecordVersion(s.epoch)<<epochShift|wire.RecordVersion(uint16(network)))
	r.queueLANAction(machine.RouteToLAN, id)
	r.report(control.Event{Kind: control.EventStationCame, Addresses: []string{address.String()}})
}

// handleRoamerVersion takes the news that another router, or an earlier incarnation of this one, has registered a
// station.
func (r *Router) handleRoamerVersion(id wire.ID, version wire.RecordVersion) {
	known := r.lan.roamers[id] != nil
	if epochOf(version) < roamingBit || !known && !r.inOwnNetwork(id) {
		return
	}
	s := r.roamer(id)
	if s == nil || epochOf(version) < s.epoch {
		return
	}
	s.epoch = epochOf(version)
	if s.here || !known {
		r.removeStation(id, s, "")
		// If the station answers, it is here after all, and the router registers it again.
		r.queueLANAction(machine.ProbeStation, id)
	}
}

func (r *Router) removeStation(id wire.ID, s *roamer, cause control.Cause) {
	s.here = false
	r.DropProxy(id)
	r.queueLANAction(machine.RouteAway, id)
	r.report(control.Event{Kind: control.EventStationLeft, Cause: cause, Addresses: []string{id.Loopback().String()}})
}

// tickStations probes the roamers that have gone quiet, and removes those that do not answer. It runs when the hello
// timer does, so it causes no wake-up of its own.
func (r *Router) tickStations() {
	l := &r.lan
	if len(l.roamers) == 0 || r.now < l.checkAt {
		return
	}
	l.checkAt = r.nextHello
	var quiet []wire.ID
	for id, s := range l.roamers {
		s.takeovers = 0
		if r.now.Sub(s.heard) > r.config.Doubt() && (s.here || !r.inOwnNetwork(id)) {
			quiet = append(quiet, id)
		}
	}
	slices.Sort(quiet)
	for _, id := range quiet {
		switch s := l.roamers[id]; {
		case !s.here:
			delete(l.roamers, id)
		case r.now.Sub(s.heard) > r.config.Dead():
			r.removeStation(id, s, control.CauseSilence)
		default:
			r.queueLANAction(machine.ProbeStation, id)
		}
	}
}

// announceMove runs at a server that has been sent the record given, when it had the record held. If a station has
// moved, it tells the router that lost the station, and the station's home.
func (r *Router) announceMove(given, held wire.Record) {
	network := r.networkOf(given.Router)
	tell := func(whom, what wire.Record) {
		if to := r.nearestOf(whom); !to.IsZero() {
			r.originate(wire.TypeAnswer, to, what.Append(nil))
		}
	}
	switch stored := r.directory.stored; {
	case !r.isStation(given.Router):
	case given.Version < held.Version:
		tell(given, held) // the sender is out of date
	case sameHolder(given.Version, held.Version):
	case given.Router != network:
		tell(held, given)
		if !slices.Equal(stored[network].Addresses, held.Addresses) {
			tell(stored[network], given)
		}
	default:
		// The network's router has restarted, and assumes that all its stations are at home.
		for id := network + 1; id < network+r.networkSize(); id++ {
			if record, away := stored[id]; away {
				tell(given, record)
			}
		}
	}
}

func (r *Router) nearestOf(record wire.Record) tra.Address {
	_, to := bestPair(r.self.addresses, record.Addresses)
	return to
}

// addStations adds the router's cache and roamers to its state.
func (r *Router) addStations(state *control.State) {
	if !r.config.LAN.Stations.IsValid() {
		return
	}
	here := control.Table{Name: "here"}
	away := control.Table{Name: "away"}
	cache := control.Table{Name: "cache"}
	for _, id := range slices.Sorted(maps.Keys(r.lan.roamers)) {
		if r.lan.roamers[id].here {
			here.Entries = append(here.Entries, tableRow(0, id))
		} else if r.inOwnNetwork(id) {
			away.Entries = append(away.Entries, tableRow(0, id))
		}
	}
	for _, id := range slices.Sorted(maps.Keys(r.resolver.cache)) {
		if addresses := r.resolver.cache[id].record.Addresses; len(addresses) > 0 {
			cache.Entries = append(cache.Entries, tableRow(0, id, addresses...))
		}
	}
	state.Tables = append(state.Tables, here, away, cache)
}

// cached counts the answers in the cache.
func (r *Router) cached() (count int) {
	for _, e := range r.resolver.cache {
		count += min(len(e.record.Addresses), 1)
	}
	return count
}

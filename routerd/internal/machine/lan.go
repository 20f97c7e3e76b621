package machine

import (
	"net/netip"

	"github.com/tierlab/tierlab/routerd/control"
)

// A Gateway is a Router that can have stations behind it. The kernel carries their packets between
// the LAN and SendIP or Effects.Delivered.
type Gateway interface {
	// SetBootTime gives the instant at which the wall clock, in milliseconds, read the router's boot number.
	SetBootTime(at control.Instant)
	// HearStation takes the sender of an ARP message on the LAN, and whether it announced its own address.
	HearStation(now control.Instant, address netip.Addr, announced bool)
	// TakeLANActions returns, in order, what must be done on the LAN since its last call. Call it after Flush, and
	// carry out its actions before Flush's effects, which it leaves valid.
	TakeLANActions() []LANAction
	// ClearCache empties the cache of look-ups.
	ClearCache()
}

// A LANAction is something that the daemon must do for one station.
type LANAction struct {
	Kind    ActionKind
	Station netip.Addr
}

// An ActionKind is the kind of a LANAction.
type ActionKind uint8

const (
	// RouteToLAN sends the packets for the station to the LAN.
	RouteToLAN ActionKind = iota
	// RouteAway sends them to SendIP instead, even those from other stations on the LAN.
	RouteAway
	// ProbeStation asks by ARP whether the station is there.
	ProbeStation
)

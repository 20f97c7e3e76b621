package control

import (
	"errors"
	"net/netip"
)

// A LAN says where stations, which are plain IP hosts, have their addresses. The zero value is a lab with none.
type LAN struct {
	// Stations holds every router's network. Those are all of one size.
	Stations netip.Prefix `json:"stations"`
	Network  netip.Prefix `json:"network"`
	// Interface is on the router's network, and the kernel forwards for it. It is empty if nothing is behind the
	// router.
	Interface string `json:"interface,omitempty"`
}

// OpForget empties the cache of look-ups.
const OpForget Op = "forget"

// A station has come to the router's LAN or left it. The event's Addresses hold its address. If the cause of its
// leaving is CauseSilence, the router timed it out. Otherwise the directory said that it had moved.
const (
	EventStationCame EventKind = "station-came"
	EventStationLeft EventKind = "station-left"
)

// smallestLANBits bounds the size of a network, since a server may have to scan all of its stations' records.
const smallestLANBits = 20

func (c Config) validateLAN() error {
	l := c.LAN
	stationsValid := l.Stations.IsValid() && l.Stations.Addr().Is4() && l.Stations == l.Stations.Masked()
	networkInside := l.Network == l.Network.Masked() && l.Stations.Contains(l.Network.Addr())
	switch {
	case l == LAN{}:
	case c.Variant.Clouded():
		return errors.New("a router of a cloud cannot have a lan")
	case !stationsValid || l.Stations.Overlaps(c.Loopback):
		return errors.New("lan.stations must be an IPv4 network apart from the loopbacks, such as 10.0.0.0/8")
	case !networkInside || l.Network.Bits() < max(l.Stations.Bits(), smallestLANBits) || l.Network.Bits() > 30:
		return errors.New("lan.network must be a network from /20 to /30 within lan.stations, such as 10.0.1.0/24")
	case l.Network.Bits()-l.Stations.Bits() > 16:
		return errors.New("lan.stations may hold at most 65,536 networks of the size of lan.network")
	}
	return nil
}

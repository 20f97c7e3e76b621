package topology

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// A StationKind says what a station runs, and whether it can move.
type StationKind string

const (
	// Legacy is a plain IP host under every protocol.
	Legacy StationKind = "legacy"
	// Static runs the protocol's own part for end hosts, if it has one.
	Static StationKind = "static"
	// Mobile is Static, and may move to another router.
	Mobile StationKind = "mobile"
)

// StationKinds lists the kinds.
var StationKinds = []StationKind{Legacy, Static, Mobile}

// A Station is an end host: an IP host on the LAN behind a router. "Host" alone means a machine that runs an agent.
// Its NodeID follows those of the routers, and is no index into Graph.Nodes.
type Station struct {
	Name string      `json:"name"`
	Kind StationKind `json:"kind"`
	Home NodeID      `json:"home"`
	// HostNumber is the last byte of its address, which it keeps wherever it goes.
	HostNumber uint8 `json:"seat"`
}

// The interfaces at the two sides of a LAN.
const (
	LANInterface     = "lan0"
	StationInterface = "eth0"
)

// A LAN is a /24. The router has host number 1, and stations have those from FirstHostNumber to LastHostNumber. A
// protocol may use the others.
const (
	LANBits         = 24
	FirstHostNumber = 10
	LastHostNumber  = 127
	// MaxStations bounds a lab's stations, and MaxLANs the routers of a lab that has any.
	MaxStations = 10_000
	MaxLANs     = 1<<16 - 1
)

// StationPrefix holds every LAN. Like Prefix, it exists only inside a lab.
var StationPrefix = netip.MustParsePrefix("10.0.0.0/8")

// OnLAN returns an address of a router's LAN. The router at 198.18.x.y has 10.x.y.0/24.
func OnLAN(router NodeID, hostNumber uint8) netip.Addr {
	return netip.AddrFrom4([4]byte{
		StationPrefix.Addr().As4()[0], byte((router + 1) >> 8), byte(router + 1), hostNumber,
	})
}

// LAN returns the network behind a router.
func LAN(router NodeID) netip.Prefix { return netip.PrefixFrom(OnLAN(router, 0), LANBits) }

// Gateway returns a router's address on its LAN.
func Gateway(router NodeID) netip.Addr { return OnLAN(router, 1) }

// Address returns the station's home address.
func (s Station) Address() netip.Addr { return OnLAN(s.Home, s.HostNumber) }

// Members returns the number of routers and stations, which is one more than the last NodeID.
func (g *Graph) Members() int { return len(g.Nodes) + len(g.Stations) }

// StationID returns the NodeID of Stations[index].
func (g *Graph) StationID(index int) NodeID { return NodeID(len(g.Nodes) + index) }

// Station returns the station that an id stands for, if it is one.
func (g *Graph) Station(id NodeID) (Station, bool) {
	if index := int(id) - len(g.Nodes); index >= 0 && index < len(g.Stations) {
		return g.Stations[index], true
	}
	return Station{}, false
}

// Name returns that of a router or a station.
func (g *Graph) Name(id NodeID) string {
	if station, ok := g.Station(id); ok {
		return station.Name
	}
	return g.Nodes[id].Name
}

// StationAt returns the station with a home address.
func (g *Graph) StationAt(address netip.Addr) (NodeID, bool) {
	index := slices.IndexFunc(g.Stations, func(s Station) bool { return s.Address() == address })
	return g.StationID(index), index >= 0
}

// IsHome reports whether a router is the home of a station.
func (g *Graph) IsHome(router NodeID) bool {
	return slices.ContainsFunc(g.Stations, func(s Station) bool { return s.Home == router })
}

// HasLAN reports whether a router has a LAN: it is a station's home, or a mobile station may visit it.
func (g *Graph) HasLAN(router NodeID) bool {
	return slices.ContainsFunc(g.Stations, func(s Station) bool { return s.Home == router || s.Kind == Mobile })
}

// FindStation returns the station that a user means, by its name in any case.
func (g *Graph) FindStation(name string) (NodeID, bool) {
	index := slices.IndexFunc(g.Stations, func(s Station) bool { return strings.EqualFold(s.Name, name) })
	return g.StationID(index), index >= 0
}

// FindMember returns the station or else the router that a user means.
func (g *Graph) FindMember(name string) (NodeID, error) {
	if id, ok := g.FindStation(name); ok {
		return id, nil
	}
	return g.Find(name)
}

// AddStations adds stations, and gives each the next address on its home LAN. CheckStations finds clashes of names.
func (g *Graph) AddStations(stations ...Station) error {
	if len(g.Stations)+len(stations) > MaxStations {
		return fmt.Errorf("the lab would have more than the limit of %d stations", MaxStations)
	}
	for _, s := range stations {
		s.HostNumber = FirstHostNumber
		for _, other := range g.Stations {
			if other.Home == s.Home {
				s.HostNumber++
			}
		}
		if s.HostNumber > LastHostNumber {
			return fmt.Errorf("%s would have more than the limit of %d stations",
				g.Nodes[s.Home].Name, LastHostNumber-FirstHostNumber+1)
		}
		if err := s.check(); err != nil {
			return err
		}
		g.Stations = append(g.Stations, s)
	}
	return nil
}

func (s Station) check() error {
	if !slices.Contains(StationKinds, s.Kind) {
		return fmt.Errorf("station %s is of the kind %s; use legacy, static or mobile",
			wording.Excerpt(s.Name), wording.Excerpt(string(s.Kind)))
	}
	return CheckName(s.Name)
}

// keptStations returns the stations of the chosen routers, whose new ids are in index.
func (g *Graph) keptStations(chosen []bool, index []NodeID) (kept []Station) {
	for _, s := range g.Stations {
		if chosen[s.Home] {
			s.Home = index[s.Home]
			kept = append(kept, s)
		}
	}
	return kept
}

// CheckStations reports the first station that breaks the rules of this package.
func (g *Graph) CheckStations() error {
	switch {
	case len(g.Stations) == 0:
		return nil
	case len(g.Stations) > MaxStations:
		return fmt.Errorf("%d stations are more than the limit of %d", len(g.Stations), MaxStations)
	case len(g.Nodes) > MaxLANs:
		return fmt.Errorf("a lab with stations may have at most %d routers", MaxLANs)
	}
	names, addresses := map[string]bool{}, map[netip.Addr]bool{}
	for _, n := range g.Nodes {
		names[strings.ToLower(n.Name)] = true
	}
	for _, s := range g.Stations {
		switch err := s.check(); {
		case err != nil:
			return err
		case names[strings.ToLower(s.Name)]:
			return fmt.Errorf("station %q has the name of a router or of another station", s.Name)
		case s.Home < 0 || int(s.Home) >= len(g.Nodes) || s.HostNumber < FirstHostNumber ||
			s.HostNumber > LastHostNumber ||
			addresses[s.Address()]:
			return fmt.Errorf("station %q has no place of its own behind a router", s.Name)
		}
		names[strings.ToLower(s.Name)], addresses[s.Address()] = true, true
	}
	return nil
}
